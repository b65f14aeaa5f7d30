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

# A public function or method of Python by its `name`. `verb` says what it belongs to or takes first.
call_by_name <- function(verb, name, inputs, arguments, table = FALSE) {
  found <- ask(verb, c(inputs, list(asked = list(name = name, table = table))), arguments)
  if (table) as_frame(found, remember = name %in% c("read_table", "to_losses")) else found
}

of_data <- function(name, data, columns, arguments, ...) {
  call_by_name("of_data", name, as_input(data, columns), arguments, ...)
}

# NULL stands for Python's default, so that no default is written twice.
given <- function(...) Filter(Negate(is.null), list(...))

as_report <- function(answer, class, ...) {
  tables <- Map(as_frame, answer$tables, names(answer$tables) == "residuals")
  structure(c(answer$fields, tables, list(...)), text = answer$text, class = c(class, "mixdirpy"))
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

as_path <- function(path) if (is.character(path)) path.expand(path) else path

md_load <- function(path) {
  as_result(call_by_name("function", "load", NULL, list(path = as_path(path))))
}

md_save <- function(result, path, rows = TRUE) {
  of_result("save", result, list(path = as_path(path), rows = rows))
  invisible(path)
}

md_write_report <- function(result, path, data = NULL, ...) {
  inputs <- c(result_input(result), if (!is.null(data)) as_input(data))
  ask("report", inputs, list(path = as_path(path), ...))
  invisible(path)
}

md_stability <- function(data, result = NULL, ..., seed = 0, columns = NULL) {
  request <- request_for(data, columns, list(seed = as_seed(seed), ...), result)
  found <- .mixdirpy$ask("stability", request)
  stability <- as_report(found, "mixdirpy_stability", result = as_result(found$result))
  structure(stability, request = request)
}

predict.mixdirpy_stability <- function(object, variables = NULL, level = 0.99, given = NULL, ...,
                                       type = c("probability", "return_period", "return_level"),
                                       given_above = NULL) {
  type <- match.arg(type)
  if (type == "return_level") {
    variables <- as.list(if (is.null(variables)) labels_of(object$result) else variables)
  }
  asked <- as_sets(variables, object$result)
  arguments <- list(...)
  if (type != "return_level") {
    arguments <- question(object$result, c(list(level = level), arguments), given, given_above)
  }
  inputs <- c(attr(object, "request"), list(asked = list(type = type, sets = asked$sets)))
  ends <- ask("intervals", inputs, arguments)$ends
  structure(ends, dimnames = list(shown_as(asked, arguments), c("fit", "lwr", "upr")))
}

md_validate <- function(data, result = NULL, ..., seed = 0, columns = NULL) {
  found <- analyse("validate", data, columns, list(seed = as_seed(seed), ...), result)
  as_report(found, "mixdirpy_validation", result = result)
}

md_k_path <- function(data, ks = NULL, ..., columns = NULL) {
  as_runs(of_data("k_path", data, columns, c(given(ks = as_list(ks)), list(...))), "mixdirpy_k_path")
}

md_rolling <- function(data, window, step = NULL, ..., columns = NULL) {
  arguments <- c(given(window = window, step = step), list(...))
  as_runs(of_data("rolling", data, columns, arguments), "mixdirpy_rolling")
}

as_runs <- function(found, class) as_report(found, class, results = lapply(found$results, as_result))

# R has no scalars, so a vector of length 1 would reach Python as a number.
as_list <- function(values) if (!is.null(values)) as.list(unname(values))
