# Plots whose lines and points Python computes (exchange/drawing.py), drawn with base graphics.

plot.mixdirpy_k_path <- function(x, ...) drawn("k_path", x, ...)

plot.mixdirpy_rolling <- function(x, ...) drawn("rolling", x, ...)

plot.mixdirpy_cross_validation <- function(x, ...) drawn("cross_validation", x, ...)

plot.mixdirpy_risk_history <- function(x, which = c("crash_chance", "systemic_risk"), ...) {
  which <- one_of(which)
  drawn(which, x, ...)
}

# Of `...`, what plot.default or par knows goes to the frame, and the rest to Python's plot.
drawn <- function(which, x, ..., data = NULL) {
  arguments <- list(...)
  if (is.null(names(arguments))) names(arguments) <- character(length(arguments))
  for_frame <- names(arguments) %in% c(names(formals(graphics::plot.default)), names(graphics::par()))
  asked <- c(arguments[!for_frame], given(data = as_data(data)))
  if (which == "return_levels" && is.null(asked[["variable"]])) asked[["variable"]] <- 1
  for (name in intersect(c("variable", "variables"), names(asked))) {
    asked[[name]] <- as_names(asked[[name]], x, name)
  }
  figure <- value_of(python_call(paste0("plots.", which), list(x), asked))
  if (names(grDevices::dev.cur()) %in% c("pdf", "postscript", "null device")) {
    figure <- rapply(figure, spelt_out, "character", how = "replace")
  }
  keys <- vapply(figure$legend, function(key) shortened(key$text, 40), "")
  margins <- c(4, room_for(c("", figure$y$labels)) + 1.5, 3, if (length(keys)) room_for(keys) + 2 else 1)
  before <- graphics::par(mar = margins)
  on.exit(graphics::par(before))
  frame <- list(
    x = figure$x$limits, y = figure$y$limits, xlim = figure$x$limits, ylim = figure$y$limits,
    log = paste0(if (figure$x$log) "x", if (figure$y$log) "y", ""), xaxs = "i", yaxs = "i", axes = FALSE,
    xlab = figure$x$title, ylab = "", main = figure$titles$center, cex.main = 1
  )
  settings <- arguments[for_frame]
  do.call(frame_of, c(list(frame), settings[names(settings) != "ylab"]), quote = TRUE)
  graphics::title(ylab = c(settings$ylab, figure$y$title)[1], line = margins[2] - 1.5)
  graphics::mtext(c(figure$titles$left, figure$titles$right), adj = c(0, 1), cex = graphics::par("cex"))
  draw_axis(1, figure$x, !is.null(settings$xlim))
  draw_axis(2, figure$y, !is.null(settings$ylim))
  for (mark in figure$marks) draw_mark(mark)
  if (length(keys)) draw_legend(figure$legend, keys)
  invisible(x)
}

# The fonts of pdf() and postscript() lack these signs.
spelt_out <- function(text) {
  signs <- c("\u2212", "\u03c7", "\u03bb", "\u0394", "\u25c6")
  words <- c("-", "chi", "lambda", "Delta ", "a diamond")
  for (i in seq_along(signs)) text <- gsub(signs[i], words[i], text, fixed = TRUE)
  text
}

# An axis that the user has set, or whose labels are Matplotlib's formulas, gets R's own ticks.
draw_axis <- function(side, axis, is_users) {
  is_formula <- any(startsWith(axis$labels, "$\\mathdefault"))
  if (is_users || is_formula) return(graphics::axis(side, las = 1))
  graphics::axis(side, axis$at, axis$labels, las = 1)
}

draw_mark <- function(mark) {
  if (!is.null(mark$text)) {
    graphics::text(mark$xy, labels = mark$text, col = mark$col, cex = 0.7)
  } else if (!is.null(mark$fill)) {
    graphics::polygon(mark$xy, col = mark$fill, border = NA)
  } else {
    graphics::lines(mark$xy, col = mark$col, lty = mark$lty, lwd = mark$lwd)
    graphics::points(mark$xy, col = mark$col, pch = mark$pch, cex = mark$cex)
  }
}

draw_legend <- function(legend, keys) {
  area <- function(key) list(col = key$fill, lty = 0, lwd = 1, pch = 15)
  styles <- lapply(legend, function(key) if (is.null(key$fill)) key else area(key))
  each <- function(name) unlist(lapply(styles, `[[`, name))
  graphics::legend(
    "left", keys, col = each("col"), lty = each("lty"), lwd = each("lwd"), pch = each("pch"),
    inset = c(1, 0), xpd = TRUE, bty = "n", cex = 0.85, seg.len = 1.2
  )
}
