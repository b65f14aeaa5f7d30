# The published estimator, its rivals and scores, and the summaries of the tail.

md_fit_cv <- function(data, r, k = NULL, ..., columns = NULL) {
  as_result(of_data("fit_cv", data, columns, c(given(r = r, k = k), list(...))))
}

md_cross_validate <- function(data, r, lams = NULL, ..., columns = NULL) {
  found <- of_data("cross_validate", data, columns, c(given(r = r, lams = lams), list(...)))
  as_report(found, "mixdirpy_cross_validation")
}

md_penalized_loss <- function(data, A, dependence, lam, ..., columns = NULL) {
  of_data("penalized_loss", data, columns, list(A = A, dependence = dependence, lam = lam, ...))
}

md_damex <- function(data, k = NULL, ..., columns = NULL) {
  as_report(of_data("damex", data, columns, c(given(k = k), list(...))), "mixdirpy_damex")
}

md_cluster_variables <- function(data, n_clusters, k = NULL, columns = NULL) {
  found <- of_data("cluster_variables", data, columns, given(n_clusters = n_clusters, k = k))
  as_report(found, "mixdirpy_clusters")
}

md_empirical_chi <- function(data, k = NULL, columns = NULL) {
  by_pair("empirical_chi", data, k, columns)
}

md_empirical_variogram <- function(data, k = NULL, columns = NULL) {
  by_pair("empirical_variogram", data, k, columns)
}

by_pair <- function(name, data, k, columns) {
  data <- md_prepare(data, filter = FALSE, columns = columns)$data
  labels <- setdiff(names(data), attr(data, "mixdirpy_index"))
  structure(of_data(name, data, NULL, given(k = k)), dimnames = list(labels, labels))
}

md_empirical_stdf <- function(data, points, k, ..., columns = NULL) {
  of_data("empirical_stdf", data, columns, list(points = points, k = k, ...))
}

md_make_grid <- function(d, values, nonzero = c(2, 3)) {
  call_by_name("function", "make_grid", NULL, list(d = d, values = values, nonzero = nonzero))
}

md_chi_to_gamma <- function(chi) entry_by_entry("chi_to_gamma", list(chi = chi))

md_gamma_to_chi <- function(gamma) entry_by_entry("gamma_to_chi", list(gamma = gamma))

entry_by_entry <- function(name, argument) {
  values <- argument[[1]]
  values[] <- call_by_name("function", name, NULL, lapply(argument, unname))
  values
}

md_model <- function(A, dependence = NULL, family = "logistic") {
  if (!is.matrix(A)) fail("A must be a matrix with one row a variable, not ", class(A)[1])
  if (is.null(rownames(A))) rownames(A) <- paste0("V", seq_len(nrow(A)))
  as_result(ask("model", NULL, given(A = A, dependence = unname(dependence), family = family)))
}

md_stdf <- function(result, points) {
  call_by_name("of_model", "stdf", result_input(result), list(points = points))
}

md_ed_score <- function(estimated, true) {
  answers <- list(estimated = bare_result(estimated), true = bare_result(true))
  call_by_name("of_models", "ed_score", list(answers = answers), list())
}

md_smse <- function(estimates, true) {
  answers <- list(estimates = unname(lapply(estimates, bare_result)), true = bare_result(true))
  call_by_name("of_models", "smse", list(answers = answers), list())
}

bare_result <- function(result) result_input(result)$result
