# The package as a user meets it. The project's Python tests compare its numbers with Python's.
library(mixdirpy)
grDevices::pdf(NULL)

refused <- function(code, words) {
  said <- tryCatch({ code; "no error" }, mixdirpy_error = conditionMessage)
  if (!grepl(words, said, fixed = TRUE)) stop("expected '", words, "', got: ", said)
}

# Two pairs that each share a factor, so that every answer is known.
set.seed(1)
n <- 2000
shared <- matrix(1 / stats::rexp(2 * n), n)
x <- shared[, c(1, 1, 2, 2)] * exp(stats::rnorm(4 * n, sd = 0.3))
colnames(x) <- c("a", "b", "c", "d")
x[1:50, "a"] <- NA
result <- md_detect(x, k = 100, fading = FALSE)
stopifnot(
  setequal(result$directions, list(c("a", "b"), c("c", "d"))),
  setequal(as.data.frame(result)$variables, c("a, b", "c, d")),
  as.data.frame(result)$status == "lasting",
  any(grepl("a, b", utils::capture.output(print(result)))),
  grepl("95%", summary(result, level = 0.95)$text),
  identical(summary(result)$table, as.data.frame(result))
)

chance <- predict(result, list(pair = c("a", "b"), c(1, 3), "d"), 0.99)
stopifnot(
  identical(names(chance), c("pair", "a, c", "d")),
  chance[1] > 0.007, abs(chance[2:3] / c(1e-4, 0.01) - 1) < 1e-6,
  all.equal(predict(result, 1:2, type = "return")[[1]], 1 / chance[[1]]),
  all.equal(predict(result, "b", given = 1)[[1]], chance[[1]] / 0.01),
  all.equal(predict(result, c("a", "c"), c(c = 0.9, a = 0.99))[[1]], 1e-3),
  predict(result, "a", se.fit = TRUE)$se.fit == 0
)

set.seed(2)
rows <- simulate(result, 2000)
set.seed(2)
stopifnot(
  identical(rows, simulate(result, 2000)), !identical(rows$a, simulate(result, 2000)$a),
  identical(names(rows), colnames(x)), abs(colMeans(rows) - 0.5) < 0.03,
  simulate(result, 50, 1, "c", 0.99, data = x)$c > stats::quantile(x[, "c"], 0.98)
)

# Every kind of table gives the same fit.
days <- as.Date("2001-01-01") + seq_len(n)
tables <- list(
  as.data.frame(x), data.frame(day = days, x), data.frame(day = format(days), x),
  data.frame(year = 1900 + seq_len(n) %/% 20, x), stats::ts(x, 1850, frequency = 12),
  `rownames<-`(x, format(days))
)
if (requireNamespace("xts", quietly = TRUE)) {
  tables <- c(tables, list(zoo::zoo(x), zoo::zoo(x, days), xts::xts(x, days)))
  midnights <- as.POSIXct(format(days), "Asia/Tokyo")
  stopifnot(md_prepare(xts::xts(x, midnights))$data$date == days)
}
fit <- function(table, ...) md_fit(table, 2, 0.02, 100, n_starts = 1, ...)$Estimation
expected <- fit(x)
for (table in tables) stopifnot(identical(fit(table), expected))
stopifnot(
  rownames(fit(unname(x))$matrix) == paste0("V", 1:4),
  rownames(fit(x, columns = c("d", "a", "c"))$matrix) == c("d", "a", "c")
)

# Dates survive, whichever way the rows run.
prices <- data.frame(day = days[1:600], EuStockMarkets[1:600, 1:2])
prices$SMI[300] <- NA
losses <- md_prepare(prices[600:1, ], "prices", filter = FALSE)
stopifnot(
  losses$data$day == days[2:600], is.na(losses$data$SMI[299]),
  all.equal(losses$data$DAX, -diff(log(prices$DAX)))
)
events <- md_decluster(data.frame(days, x), 5)
stopifnot(nrow(events) < n / 2, max(events$d) == max(x[, "d"]), attr(events, "per_year") > 30)

gaussian <- md_fit(x, 2, 0.02, 100, family = "husler-reiss", n_starts = 3)
gamma <- md_gamma(gaussian)
stopifnot(
  identical(rownames(gamma), gaussian$directions[[1]]),
  all.equal(2 - 2 * stats::pnorm(sqrt(gamma) / 2), gaussian$chi[rownames(gamma), rownames(gamma)]),
  identical(md_gamma(gaussian, "mev"), gamma / 4)
)

stable <- md_stability(x, result, n_resamples = 4, reselect = FALSE)
stopifnot(with(as.data.frame(stable), low <= weight & weight <= high))
ends <- predict(stable, list(1:2, 3:4))
stopifnot(ends[1, "fit"] == chance[1], ends[, "lwr"] < ends[, "fit"], ends[, "fit"] < ends[, "upr"])

held <- md_validate(x, result, levels = c(0.9, 0.95), parts = 2)
stopifnot(with(held$table[held$table$size == 2, ], abs(expected / observed - 1) < 0.2))

risk <- md_portfolio_risk(prices, c(SMI = 0.4, DAX = 0.6), draws = 5000)
fall <- md_stress(risk, c(DAX = -0.03))
stopifnot(
  risk$var < risk$es, all.equal(sum(risk$by_asset), risk$es), all.equal(sum(risk$by_group), risk$es),
  as.data.frame(risk)$weight == c(0.6, 0.4), fall$mean_loss > 0.6 * 0.03,
  simulate(fall, 20, seed = 1)$DAX <= -0.03
)

margins <- graphics::par("mar", "mfrow")
for (each in list(result, losses, stable, held, risk)) {
  plot(each, main = "any title")
  stopifnot(length(utils::capture.output(summary(each))) > 1, nrow(as.data.frame(each)) > 1)
}
plot(result, "chi")
plot(risk, "groups")
stopifnot(identical(graphics::par("mar", "mfrow"), margins))

# Bad input is explained, and costs no worker.
worker <- md_python()$pid
refused(md_detect(1:3), "not integer")
refused(md_detect(matrix("a", 2, 2)), "a matrix of character")
refused(md_detect(x[, c(1, 1, 2)]), "'a'")
refused(md_detect(x, columns = "e"), "no column 'e'")
refused(md_detect(x, k = -1), "got -1")
refused(md_detect(x, sed = 1), "sed")
refused(md_detect(x, 100, "logistic"), "a name of its own")
refused(md_detect(x, seed = mean), "not function")
refused(predict(result, "e"), "'e'")
refused(predict(result, 0:1), "from 1 to 4")
refused(predict(result, as.data.frame(x)), "needs no data")
refused(md_gamma(result), "husler-reiss")
refused(md_gamma(gaussian, direction = 9), "got 9")
refused(md_stress(risk, -0.1), "by name")
refused(md_portfolio_risk(prices, c(DAX = 0.5, DAX = 0.5)), "'DAX' twice")
stopifnot(
  md_python()$pid == worker,
  inherits(tryCatch(md_prepare(data.frame(x, note = "text")), warning = identity), "mixdirpy_warning")
)

# A forked R has a worker of its own, and leaves its parent's alone.
if (.Platform$OS.type == "unix") {
  forked <- parallel::mccollect(parallel::mcparallel(list(predict(result, "d"), md_python()$pid)))[[1]]
  stopifnot(forked[[1]] == chance[3], forked[[2]] != worker, md_python()$pid == worker)
}

options(mixdirpy.python = "absent")
stopifnot(any(grepl("a, b", utils::capture.output(print(result)))))
