# Fits of given directions, their standard errors, and comparisons.

# Names, from names or from positions among the columns that are analysed.
as_labels <- function(group, data, columns) {
  if (!is.numeric(group)) return(as_list(as.character(group)))
  labels <- colnames(md_empirical_chi(data, columns = columns))
  as_list(positions_as_names(group, labels, "a direction"))
}

as_directions <- function(directions, data, columns) {
  if (!is.list(directions)) fail("directions must be a list, as in list(c(\"a\", \"b\"), \"c\")")
  unname(lapply(directions, as_labels, data, columns))
}

md_fit_support <- function(data, directions, k = NULL, ..., columns = NULL) {
  arguments <- c(given(directions = as_directions(directions, data, columns), k = k), list(...))
  as_result(of_data("fit_support", data, columns, arguments))
}

md_direction_test <- function(data, directions, group, k = NULL, ..., columns = NULL) {
  groups <- list(
    directions = as_directions(directions, data, columns), group = as_labels(group, data, columns)
  )
  found <- of_data("direction_test", data, columns, c(groups, given(k = k), list(...)))
  structure(class = "htest", list(
    statistic = c(z = found$statistic), p.value = found$p_value,
    method = "Score test of an extreme direction", data.name = toString(groups$group),
    alternative = "the group is a direction"
  ))
}

md_inference <- function(result, weights = "identity", level = 0.95) {
  found <- of_result("inference", result, list(weights = weights, level = level))
  as_report(found, "mixdirpy_inference", covariance = found$covariance, result = result)
}

md_asymptotic_covariance <- function(result, points, tail_fraction = 0) {
  inputs <- list(answers = list(model = bare_result(result)))
  arguments <- list(points = points, tail_fraction = tail_fraction)
  call_by_name("of_models", "asymptotic_covariance", inputs, arguments)
}

md_compare <- function(data, results, ..., columns = NULL) {
  if (inherits(results, "mixdirpy") || !is.list(results)) fail("results must be a list of results")
  shown <- if (is.null(names(results))) character(length(results)) else names(results)
  names(results) <- make.unique(ifelse(nzchar(shown), shown, seq_along(results)))
  inputs <- c(as_input(data, columns), list(answers = list(results = lapply(results, bare_result))))
  call_by_name("of_data", "compare", inputs, list(...))
}

coef.mixdirpy_inference <- function(object, ...) {
  stats::setNames(object$table$estimate, row.names(object$table))
}

vcov.mixdirpy_inference <- function(object, ...) object$covariance

confint.mixdirpy_inference <- function(object, parm, level = 0.95, ...) {
  if (level != object$level) object <- md_inference(object$result, object$weights, level)
  ends <- as.matrix(object$table[c("low", "high")])
  colnames(ends) <- paste(format(50 * (1 + c(-level, level)), trim = TRUE, digits = 3), "%")
  if (missing(parm)) ends else ends[parm, , drop = FALSE]
}

# The estimates need no theory, so they come with no warning about it.
coef.mixdirpy_result <- function(object, ...) ask("estimates", result_input(object), list())

vcov.mixdirpy_result <- function(object, ...) stats::vcov(md_inference(object, ...))

confint.mixdirpy_result <- function(object, parm, level = 0.95, ...) {
  stats::confint(md_inference(object, level = level, ...), parm, level)
}
