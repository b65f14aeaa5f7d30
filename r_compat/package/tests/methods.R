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
  all.equal(md_annual_probability(result, "a", per_year = 10)[[1]], 1 - exp(-0.1), 0.01),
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
plot(stable, "return_levels", variable = "b", per_year = 20, data = x, xlim = c(1, 50))
plot(risk, "groups")
stopifnot(identical(graphics::par("mar", "mfrow"), margins))

# A second stress on one asset adds to the first, and one asset needs no names.
stopifnot(
  md_stress(fall, c(DAX = -0.01))$given == c(DAX = -0.03),
  md_portfolio_risk(prices[1:2], 1, draws = 5000)$es > 0
)
book <- md_portfolio_risk(prices, positions = c(DAX = 6e5, SMI = 4e5), draws = 5000)
smaller <- md_portfolio_risk(prices, positions = c(DAX = 3e5, SMI = 2e5), draws = 5000)
linear <- md_revalued(book, function(returns) 6e5 * returns$DAX + 4e5 * returns$SMI)
stopifnot(
  all.equal(md_with_positions(smaller, c(DAX = 3e5, SMI = 2e5), add = TRUE)$es, book$es),
  all.equal(linear$by_asset, book$by_asset, 1e-5), all.equal(linear$var, book$var, 1e-5),
  !length(book$leaders), grepl("standard error", summary(book)$text)
)
page <- md_write_risk_report(
  book, tempfile(fileext = ".html"), smaller, trades = list(repriced = linear), reverse = 5e4,
  replays = list(August = days[c(30, 40)])
)
page <- readLines(page, encoding = "UTF-8")
stopifnot(
  all.equal(book$es, 1e6 * risk$es), all.equal(md_changes(book, smaller)[["positions"]], book$es / 2),
  md_hedges(book)$es < book$es, all.equal(sum(md_reverse_stress(book, 5e4) * c(6e5, 4e5)), -5e4),
  all.equal(sum(md_replay(book, as.Date(names(md_worst_days(book, 1))))), md_worst_days(book, 1)[[1]]),
  all.equal(md_by_desk(book, c(DAX = "all", SMI = "all")), c(all = book$es)),
  md_covar(book, "SMI")$covar > book$var, md_as_in(book, days[10], days[60])$es > book$es,
  all.equal(simulate(md_stress(book, c(DAX = -0.03), TRUE), 2)$DAX, c(-0.03, -0.03)),
  vapply(c("What changed", "repriced", "August"), function(words) any(grepl(words, page)), NA)
)
plot(book)

# Standard errors, as R's own functions give them.
model <- md_model(rbind(a = c(1, 0), b = c(0.5, 0.5), c = c(0, 1)), 0.3)
u <- simulate(model, 4000, seed = 1)
own <- md_fit_support(u, list(1:2, c("b", "c")), k = 200)
ends <- confint(own, "alpha", level = 0.999)
stopifnot(
  coef(own)[["alpha"]] == own$Estimation$dep, ends[1] < 0.3, 0.3 < ends[2],
  all.equal(diff(ends[1, ])[[1]], 2 * stats::qnorm(0.9995) * sqrt(vcov(own)["alpha", "alpha"])),
  identical(names(coef(own)), rownames(vcov(own))), md_ed_score(own, model) == 0,
  md_direction_test(u, list(1:2, "c"), 2:3, 200)$p.value < 1e-6,
  all.equal(md_stdf(model, c(1, 0, 1)), 2), md_empirical_chi(u, 200)["a", "c"] < 0.15,
  all.equal(md_chi_to_gamma(md_gamma_to_chi(2)), 2), md_smse(list(own, own), model) < 0.1,
  dim(md_asymptotic_covariance(model, md_make_grid(3, 1))) == 4,
  nrow(md_compare(u, list(own, own))) == 2,
  md_cluster_variables(x, 2)$cost > 0, md_penalized_loss(u, own$Estimation$matrix, 0.3, 0) > 0
)

# Answers in the data's units, for the dates' own number of rows in a year.
flows <- data.frame(day = as.Date("1950-01-01") + 7 * seq_len(4000), -100 * log(1 - u))
rivers <- md_detect(flows)
levels <- md_return_level(rivers, years = c(10, 100))
event <- md_design_event(rivers, 1:2, 20)
reopened <- md_load(md_save(rivers, tempfile(fileext = ".json")))
stopifnot(
  abs(levels[, "10"] / (100 * log(522)) - 1) < 0.15, identical(md_return_level(reopened), levels[, 2]),
  abs(predict(rivers, above = event, type = "return_period") / 20 - 1) < 0.01,
  predict(rivers, above = c(a = 400), given_above = c(b = 500)) > 0.4,
  range(md_catalogue(rivers, 10)$year) == c(1, 10), dim(md_design_curve(rivers, 1:2, points = 5)) == c(5, 2)
)
year <- as.numeric(format(flows$day, "%Y"))
flows[-1] <- flows[-1] * (year - 1900) / 50
trend <- md_detect(flows, covariates = data.frame(year))
stopifnot(md_return_level(md_at(trend, year = 2020)) > 1.5 * md_return_level(md_at(trend, year = 1955)))
winter <- events[format(events$days, "%m") %in% c("12", "01", "02"), ]
stopifnot(abs(attr(winter, "per_year") / attr(events, "per_year") - 0.25) < 0.05)

# Columns that scale() made are plain numbers.
scaled <- as.data.frame(x)
scaled$b <- scale(scaled$b)
stopifnot(identical(fit(scaled), expected))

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
refused(predict(result, above = 3), "by name, as in c(a = 1200)")
refused(predict(result, type = "odds"), "type must be one of")
refused(md_detect(x, fading = 2), "TRUE or FALSE, got 2")
refused(simulate(result, 0), "nsim")
refused(md_revalued(book, function(returns) 1), "one number for each")
refused(md_revalued(book, function(returns) md_gamma_to_chi(1)), "cannot call mixdirpy")
refusal <- tryCatch(md_detect(prices), error = identity)
stopifnot(
  "input" %in% refusal$arguments, identical(conditionCall(refusal), quote(md_detect(prices))),
  tryCatch(md_revalued(book, function(returns) stop("my own")), error = conditionMessage) == "my own",
  identical(names(md_prepare(data.frame(x, note = "text"))$data), colnames(x)),
  md_python()$pid == worker
)

# A forked R has a worker of its own, and leaves its parent's alone.
if (.Platform$OS.type == "unix") {
  forked <- parallel::mccollect(parallel::mcparallel(list(predict(result, "d"), md_python()$pid)))[[1]]
  stopifnot(forked[[1]] == chance[3], forked[[2]] != worker, md_python()$pid == worker)
}

options(mixdirpy.python = "absent")
stopifnot(any(grepl("a, b", utils::capture.output(print(result)))))
