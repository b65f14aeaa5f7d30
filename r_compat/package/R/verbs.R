# The functions that analyse data. Each asks the worker, and gives its answer a class.

# The inputs of an analysis.
request_for <- function(data, columns, arguments, result = NULL) {
  c(
    as_input(data, columns), if (!is.null(result)) result_input(result),
    list(arguments = .mixdirpy$as_arguments(arguments))
  )
}

analyse <- function(verb, ...) .mixdirpy$ask(verb, request_for(...))

# A question about an earlier answer, which `inputs` hold or let the worker compute again.
ask <- function(verb, inputs, arguments) {
  .mixdirpy$ask(verb, c(inputs, list(further = .mixdirpy$as_arguments(arguments))))
}

# NULL stands for Python's default, so that no default is written twice.
given <- function(...) Filter(Negate(is.null), list(...))

as_report <- function(answer, class, ...) {
  structure(c(answer$fields, list(...)), text = answer$text, class = c(class, "mixdirpy"))
}

as_result <- function(answer) if (!is.null(answer)) as_report(answer, "mixdirpy_result")

# A seed of NULL follows set.seed.
as_seed <- function(seed) if (is.null(seed)) sample.int(.Machine$integer.max, 1) else seed

# The input of a request that holds a result.
result_input <- function(result) {
  if (!inherits(result, "mixdirpy_result")) {
    fail("result must come from md_detect, md_fit or md_load, not be ", class(result)[1])
  }
  # In the package every variable has a name, even if the result came from Python without.
  rownames(result$Estimation$matrix) <- labels_of(result)
  list(result = unclass(result))
}

md_detect <- function(data, k = NULL, ..., columns = NULL) {
  as_result(analyse("detect", data, columns, c(given(k = k), list(...))))
}

md_fit <- function(data, r, lam, k = NULL, ..., columns = NULL) {
  as_result(analyse("fit", data, columns, c(given(k = k), list(r = r, lam = lam, ...))))
}

md_load <- function(path) {
  as_result(ask("load", NULL, list(path = if (is.character(path)) path.expand(path) else path)))
}

md_prepare <- function(data, input = "values", ..., columns = NULL) {
  found <- analyse("prepare", data, columns, list(input = input, ...))
  tables <- lapply(found[c("data", "unfiltered")], as_frame)
  size <- dim(found$data$values)
  text <- c(sprintf("%d rows of %d variables, ready for md_detect", size[1], size[2]), found$notes)
  fields <- c(tables, found[c("garch", "flaws", "notes")])
  as_report(list(fields = fields, text = strwrap(text, 96, exdent = 2)), "mixdirpy_prepared")
}

md_decluster <- function(data, window = NULL, ..., columns = NULL) {
  found <- analyse("decluster", data, columns, c(given(window = window), list(...)))
  structure(as_frame(found), per_year = found$per_year)
}

md_stability <- function(data, result = NULL, ..., seed = 0, columns = NULL) {
  request <- request_for(data, columns, list(seed = as_seed(seed), ...), result)
  found <- .mixdirpy$ask("stability", request)
  stability <- as_report(found, "mixdirpy_stability", result = as_result(found$result))
  structure(stability, request = request)
}

predict.mixdirpy_stability <- function(object, variables = NULL, level = 0.99, given = NULL, ...) {
  asked <- as_sets(variables, object$result)
  arguments <- list(level = level, ...)
  arguments$given <- as_names(given, object$result, "given")
  inputs <- c(attr(object, "request"), list(asked = asked["sets"]))
  ends <- ask("intervals", inputs, arguments)$ends
  structure(ends, dimnames = list(asked$shown, c("fit", "lwr", "upr")))
}

md_validate <- function(data, result = NULL, ..., seed = 0, columns = NULL) {
  found <- analyse("validate", data, columns, list(seed = as_seed(seed), ...), result)
  as_report(found, "mixdirpy_validation", result = result)
}
