# Detection, its files, and the checks of how far to trust it.

md_detect <- function(data, k = NULL, ..., columns = NULL) {
  of_data("detect", data, columns, c(given(k = k), list(...)))
}

md_fit <- function(data, r, lam, k = NULL, ..., columns = NULL) {
  of_data("fit", data, columns, c(given(k = k), list(r = r, lam = lam, ...)))
}

md_load <- function(path) of_nothing("load", list(path = as_path(path)))

md_save <- function(result, path, rows = FALSE) {
  of_result("save", result, list(path = as_path(path), rows = rows))
  invisible(path)
}

md_write_report <- function(result, path, data = NULL, ...) {
  first <- list(checked(result, "result"), as_path(path))
  value_of(python_call("write_report", first, list(data = as_data(data), ...)))
  invisible(path)
}

md_stability <- function(data, result = NULL, ..., seed = 0, columns = NULL) {
  of_data("stability", data, columns, with_result(result, seed = as_seed(seed), ...))
}

md_validate <- function(data, result = NULL, ..., seed = 0, columns = NULL) {
  validation <- of_data("validate", data, columns, with_result(result, seed = as_seed(seed), ...))
  validation$result <- result
  validation
}

with_result <- function(result, ...) {
  c(list(...), if (!is.null(result)) list(result = checked(result, "result")))
}

md_k_path <- function(data, ks = NULL, ..., columns = NULL) {
  of_data("k_path", data, columns, c(given(ks = as_list(ks)), list(...)))
}

md_rolling <- function(data, window, step = NULL, ..., columns = NULL) {
  of_data("rolling", data, columns, c(given(window = window, step = step), list(...)))
}
