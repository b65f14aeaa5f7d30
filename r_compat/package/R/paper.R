# The published estimator, its rivals and scores, and the summaries of the tail.

md_fit_cv <- function(data, r, k = NULL, ..., columns = NULL) {
  of_data("fit_cv", data, columns, c(given(r = r, k = k), list(...)))
}

md_cross_validate <- function(data, r, lams = NULL, ..., columns = NULL) {
  of_data("cross_validate", data, columns, c(given(r = r, lams = lams), list(...)))
}

md_penalized_loss <- function(data, A, dependence, lam, ..., columns = NULL) {
  of_data("penalized_loss", data, columns, list(A = A, dependence = dependence, lam = lam, ...))
}

md_damex <- function(data, k = NULL, ..., columns = NULL) {
  of_data("damex", data, columns, c(given(k = k), list(...)))
}

md_cluster_variables <- function(data, n_clusters, k = NULL, columns = NULL) {
  of_data("cluster_variables", data, columns, given(n_clusters = n_clusters, k = k))
}

md_empirical_chi <- function(data, k = NULL, columns = NULL) {
  by_pair("empirical_chi", data, k, columns)
}

md_empirical_variogram <- function(data, k = NULL, columns = NULL) {
  by_pair("empirical_variogram", data, k, columns)
}

by_pair <- function(name, data, k, columns) {
  pairwise <- of_data(name, data, columns, given(k = k))
  structure(pairwise, dimnames = rep(list(variables_in(data, columns)), 2))
}

variables_in <- function(data, columns) of_data("variables", data, columns, list())

md_empirical_stdf <- function(data, points, k, ..., columns = NULL) {
  of_data("empirical_stdf", data, columns, list(points = points, k = k, ...))
}

md_make_grid <- function(d, values, nonzero = c(2, 3)) {
  of_nothing("make_grid", list(d = d, values = values, nonzero = nonzero))
}

md_chi_to_gamma <- function(chi) entry_by_entry("chi_to_gamma", list(chi = chi))

md_gamma_to_chi <- function(gamma) entry_by_entry("gamma_to_chi", list(gamma = gamma))

entry_by_entry <- function(name, argument) {
  values <- argument[[1]]
  values[] <- of_nothing(name, lapply(argument, unname))
  values
}

md_model <- function(A, dependence = NULL, family = "logistic") {
  if (!is.matrix(A)) fail("A must be a matrix with one row a variable, not ", class(A)[1])
  if (is.null(rownames(A))) rownames(A) <- paste0("V", seq_len(nrow(A)))
  of_nothing("model", given(A = A, dependence = unname(dependence), family = family))
}

md_stdf <- function(result, points) of_answer("stdf", model_of(result), list(points = points))

md_ed_score <- function(estimated, true) {
  of_nothing("ed_score", list(estimated = model_of(estimated, "estimated"), true = model_of(true, "true")))
}

md_smse <- function(estimates, true) {
  models <- unname(lapply(estimates, model_of, "each of estimates"))
  of_nothing("smse", list(estimates = models, true = model_of(true, "true")))
}

model_of <- function(result, name = "result") python_call("model", on = checked(result, "result", name))
