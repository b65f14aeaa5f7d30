# The methods that every answer has. Python wrote its text, so printing needs no worker.

print.mixdirpy <- function(x, ...) {
  writeLines(attr(x, "text"))
  invisible(x)
}

as.data.frame.mixdirpy <- function(x, row.names = NULL, optional = FALSE, ...) {
  field <- switch(class(x)[1], mixdirpy_prepared = "data", mixdirpy_risk = "assets", "table")
  as.data.frame(x[[field]], row.names = row.names)
}

summary.mixdirpy <- function(object, ...) {
  table <- switch(class(object)[1],
    mixdirpy_prepared = object$garch,
    mixdirpy_backtest = object$tests,
    as.data.frame(object)
  )
  structure(list(text = attr(object, "text"), table = table), class = "summary.mixdirpy")
}

print.summary.mixdirpy <- function(x, digits = 3, ...) {
  writeLines(x$text)
  if (!is.null(x$table)) {
    cat("\n")
    print(x$table, digits = digits, ...)
  }
  invisible(x)
}

# An answer that holds a fit predicts and simulates by it.
fit_in <- function(object) {
  if (is.null(object[["result"]])) fail("this ", class(object)[1], " holds no fit; see md_detect")
  object[["result"]]
}

predict.mixdirpy <- function(object, ...) stats::predict(fit_in(object), ...)

simulate.mixdirpy <- function(object, nsim = 1, seed = NULL, ...) {
  stats::simulate(fit_in(object), nsim, seed, ...)
}
