# Base graphics of what Python computed. Further arguments replace those of the frame, such as main.

BLUE <- "#3a76af"
ORANGE <- "#d2691e"
GREY <- "#8a949e"
FAINT <- "#dde2e7"

frame_of <- function(defaults, ...) {
  arguments <- utils::modifyList(c(defaults, type = "n", bty = "n", las = 1), list(...))
  do.call(graphics::plot, arguments, quote = TRUE)
}

shortened <- function(text, width = 32) {
  ifelse(nchar(text) > width, paste0(substr(text, 1, width - 3), "..."), text)
}

# The lines of margin that some labels need, up to a share of the figure.
room_for <- function(labels, side = 1) {
  inches <- min(max(graphics::strwidth(labels, "inches")), 0.4 * graphics::par("fin")[side])
  inches / graphics::par("csi") + 1.5
}

# One row a name, the first on top. Returns the height of each, and the margins to put back.
rows_of <- function(names, defaults, ...) {
  names <- shortened(names)
  y <- rev(seq_along(names))
  before <- graphics::par(mar = c(4, room_for(names), 3, 1))
  frame_of(c(defaults, list(y = range(y) + c(-0.5, 0.5), yaxt = "n", ylab = "")), ...)
  graphics::axis(2, y, names, las = 1, tick = FALSE)
  list(y = y, before = before)
}

plot.mixdirpy_result <- function(x, which = c("groups", "chi", "return_levels", "design_curves", "lags",
                                              "simulated_year", "chi_by_level"), most = 20, ...) {
  which <- one_of(which)
  switch(which, groups = plot_groups(x, most, ...), chi = plot_chi(x, ...), drawn(which, x, ...))
  invisible(x)
}

# Groups come before single variables, which carry most of the weight where dependence fades.
plot_groups <- function(x, most, ...) {
  groups <- groups_of(x)
  shown <- utils::head(order(lengths(groups$positions) == 1), most)
  labels <- shortened(labels_of(x), 16)
  d <- length(labels)
  y <- rev(seq_along(shown))
  upright <- d > 6
  before <- graphics::par(mar = c(if (upright) room_for(labels, 2) else 3, 4.5, 3, 6))
  on.exit(graphics::par(before))
  title <- "Which variables are extreme together"
  if (length(shown) < length(groups$positions)) {
    title <- sprintf("%s (%d of %d)", title, length(shown), length(groups$positions))
  }
  limits <- list(x = c(0.5, d + 0.5), y = c(0.5, length(y) + 0.5))
  frame_of(c(limits, list(axes = FALSE, xlab = "", ylab = "", main = title)), ...)
  graphics::abline(h = y, col = FAINT)
  status <- ifelse(is.na(groups$status), "alone", groups$status)[shown]
  colours <- c(lasting = BLUE, fading = ORANGE, undecided = GREY, alone = "#22303c")[status]
  for (i in seq_along(shown)) {
    on <- groups$positions[[shown[i]]]
    graphics::lines(range(on), y[c(i, i)], col = colours[i], lwd = 2)
    graphics::points(on, rep(y[i], length(on)), pch = 19, col = colours[i], cex = min(1.6, 30 / d))
  }
  weight <- groups$weight[shown]
  size <- graphics::par("cex")
  graphics::axis(1, seq_len(d), labels, las = if (upright) 2 else 1, tick = FALSE)
  graphics::axis(2, y, ifelse(is.na(weight), "", sprintf("%.3f", weight)), las = 1, tick = FALSE)
  graphics::mtext("weight", 2, line = 1, at = graphics::par("usr")[4], las = 1, cex = size)
  graphics::mtext(status, 4, line = 0.5, at = y, las = 1, col = colours, cex = size)
}

plot_chi <- function(x, ...) {
  if (is.null(x$empirical_chi)) fail("this result holds no empirical chi")
  pairs <- upper.tri(x$empirical_chi)
  empirical <- x$empirical_chi[pairs]
  fitted <- x$fitted_chi[pairs]
  limits <- c(0, max(empirical, fitted, 0.1, na.rm = TRUE))
  titles <- list(xlab = "empirical chi", ylab = "fitted chi", main = "One point a pair")
  frame_of(c(list(x = limits, y = limits), titles), ...)
  graphics::abline(0, 1, col = GREY)
  # Of many pairs, those that would cover each other are drawn once.
  shown <- !duplicated(complex(real = round(empirical, 3), imaginary = round(fitted, 3)))
  graphics::points(empirical[shown], fitted[shown], pch = 19, col = BLUE, cex = if (length(empirical) > 100) 0.4 else 1)
}

plot.mixdirpy_stability <- function(x, which = c("weights", "return_levels"), most = 20, ...) {
  if (one_of(which) == "return_levels") return(drawn("return_levels", x, ...))
  table <- utils::head(x$table, most)
  limits <- c(0, max(table$weight, table$high, na.rm = TRUE))
  title <- sprintf("Weights, with %g%% intervals", 100 * x$level)
  frequencies <- ifelse(is.na(table$frequency), "", sprintf(" (%.0f%%)", 100 * table$frequency))
  below <- if (any(nzchar(frequencies))) "weight; in brackets, how often it was found" else "weight"
  rows <- rows_of(
    paste0(shortened(table$direction, 25), frequencies),
    list(x = limits, xlab = below, main = title), ...
  )
  on.exit(graphics::par(rows$before))
  graphics::segments(table$low, rows$y, table$high, col = BLUE, lwd = 2)
  graphics::points(table$weight, rows$y, pch = ifelse(table$weight > 0, 19, 1), col = BLUE)
  invisible(x)
}

plot.mixdirpy_validation <- function(x, ...) {
  table <- x$table
  ratios <- cbind(table$expected, table$counting) / pmax(table$observed, 0.5)
  error <- 2 * table$standard_error / pmax(table$observed, 0.5)
  limits <- range(0.5, 2, ratios[ratios > 0])
  names <- sprintf("%g%%, sets of %d", 100 * table$level, table$size)
  titles <- list(xlab = "predicted over observed", main = "Held-out joint extremes")
  rows <- rows_of(names, c(list(x = limits, log = "x"), titles), ...)
  on.exit(graphics::par(rows$before))
  low <- pmax(1 - error, limits[1] / 2)
  graphics::rect(low, rows$y - 0.4, 1 + error, rows$y + 0.4, col = FAINT, border = NA)
  graphics::abline(v = 1, col = GREY)
  graphics::matpoints(pmax(ratios, limits[1]), rows$y, pch = c(19, 4), col = c(BLUE, ORANGE))
  graphics::legend(
    "bottom", c("fit", "counting", "2 standard errors"), pch = c(19, 4, 15),
    col = c(BLUE, ORANGE, FAINT), horiz = TRUE, bty = "n", inset = 0.97, xpd = TRUE, cex = 0.85
  )
  invisible(x)
}

# Shares of the portfolio's value are drawn in percent, and money as it is.
scale_of <- function(x) if (isTRUE(x$in_money)) 1 else 100

plot.mixdirpy_risk <- function(x, which = c("assets", "groups"), most = 20, ...) {
  parts <- scale_of(x) * if (one_of(which) == "assets") x$by_asset else x$by_group
  parts <- parts[utils::head(order(-abs(parts)), most)]
  title <- sprintf("Expected shortfall at %g%%: %.2f%%", 100 * x$level, 100 * x$es)
  below <- "contribution, in % of the portfolio's value"
  if (isTRUE(x$in_money)) {
    title <- sprintf("Expected shortfall at %g%%: %s", 100 * x$level, prettyNum(signif(x$es, 4), ","))
    below <- "contribution, in money"
  }
  rows <- rows_of(names(parts), list(x = range(0, parts), xlab = below, main = title), ...)
  on.exit(graphics::par(rows$before))
  colours <- ifelse(parts < 0, ORANGE, BLUE)
  graphics::rect(0, rows$y - 0.35, parts, rows$y + 0.35, col = colours, border = NA)
  invisible(x)
}

plot.mixdirpy_backtest <- function(x, ...) {
  days <- x$table
  days[c("loss", "var")] <- scale_of(x) * days[c("loss", "var")]
  dated <- is_time(days[[1]])
  when <- if (dated) days[[1]] else as.numeric(row.names(days))
  title <- sprintf("%d breaches, where %.1f were expected", x$breaches, x$expected_breaches)
  side <- paste0("loss and value at risk", if (!isTRUE(x$in_money)) ", %")
  titles <- list(xlab = if (dated) "" else "row", ylab = side, main = title)
  frame_of(c(list(x = range(when), y = range(days$loss, days$var)), titles), ...)
  breached <- days$loss > days$var
  graphics::lines(when, days$loss, type = "h", col = GREY)
  graphics::lines(when, days$var, col = BLUE, lwd = 2)
  graphics::points(when[breached], days$loss[breached], pch = 19, col = ORANGE)
  invisible(x)
}

plot.mixdirpy_prepared <- function(x, most = 6, ...) {
  times <- vapply(x$data, is_time, NA)
  when <- if (any(times)) x$data[[which(times)]] else seq_len(nrow(x$data))
  shown <- utils::head(setdiff(names(x$data), attr(x$data, "mixdirpy_index")), most)
  before <- graphics::par(mfrow = c(length(shown), 1), mar = c(2, 4, 0.5, 1))
  on.exit(graphics::par(before))
  for (name in shown) {
    limits <- list(x = range(when), y = range(x$data[[name]], na.rm = TRUE))
    frame_of(c(limits, list(xlab = "", ylab = shortened(name, 16))), ...)
    graphics::lines(when, x$data[[name]], col = BLUE)
  }
  invisible(x)
}
