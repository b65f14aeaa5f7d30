# The methods that every answer has.

# The text of a result is written when it is wanted. Any other came with its answer.
text_of <- function(x, ...) {
  if (!inherits(x, "mixdirpy_result")) return(attr(x, "text"))
  tryCatch(ask("summary", result_input(x), given(...))$text, mixdirpy_python_error = function(error) {
    c(
      utils::capture.output(print(as.data.frame(x), digits = 3)), sprintf("Caution: %s", x$cautions),
      paste("\nThe full summary needs Python:", conditionMessage(error))
    )
  })
}

print.mixdirpy <- function(x, ...) {
  writeLines(text_of(x))
  invisible(x)
}

as.data.frame.mixdirpy <- function(x, row.names = NULL, optional = FALSE, ...) {
  field <- switch(class(x)[1], mixdirpy_prepared = "data", mixdirpy_risk = "assets", "table")
  as.data.frame(x[[field]], row.names = row.names)
}

summary.mixdirpy <- function(object, level = NULL, ...) {
  table <- switch(class(object)[1],
    mixdirpy_prepared = object$garch,
    mixdirpy_backtest = object$tests,
    as.data.frame(object)
  )
  text <- text_of(object, level = level, details = TRUE)
  structure(list(text = text, table = table), class = "summary.mixdirpy")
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
