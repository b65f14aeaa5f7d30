# The methods that every answer has.

# The text of a result is written when it is wanted, since that simulates. Any other came with its answer.
text_of <- function(x, details = FALSE, level = NULL) {
  if (!inherits(x, "mixdirpy_result")) return(c(if (details) attr(x, "details"), attr(x, "text"))[1])
  without_python <- function(error) {
    c(
      utils::capture.output(print(as.data.frame(x), digits = 3)), sprintf("Caution: %s", x$cautions),
      paste("\nThe full summary needs Python:", conditionMessage(error))
    )
  }
  arguments <- given(level = level, details = details)
  tryCatch(of_answer("summary", x, arguments), mixdirpy_python_error = without_python)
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
  # The text of any other answer has its table in it.
  is_apart <- inherits(object, c("mixdirpy_prepared", "mixdirpy_backtest"))
  parts <- list(text = text_of(object, TRUE, level), table = table)
  structure(parts, print_table = is_apart, class = "summary.mixdirpy")
}

print.summary.mixdirpy <- function(x, digits = 3, ...) {
  writeLines(x$text)
  if (isTRUE(attr(x, "print_table")) && !is.null(x$table)) {
    cat("\n")
    print(x$table, digits = digits, ...)
  }
  invisible(x)
}

# An answer that holds a fit predicts and simulates by it.
fit_in <- function(object) {
  if (inherits(object, "mixdirpy_result")) return(object)
  if (is.null(object[["result"]])) fail("this ", class(object)[1], " holds no fit; see md_detect")
  object[["result"]]
}

predict.mixdirpy <- function(object, ...) stats::predict(fit_in(object), ...)

simulate.mixdirpy <- function(object, nsim = 1, seed = NULL, ...) {
  stats::simulate(fit_in(object), nsim, seed, ...)
}
