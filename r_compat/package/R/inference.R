# Fits of given directions, their standard errors, and comparisons.

# Names, from names or from positions among the columns that are analysed.
as_labels <- function(group, data, columns) {
  if (!is.numeric(group)) return(as_list(as.character(group)))
  as_list(positions_as_names(group, variables_in(data, columns), "a direction"))
}

as_directions <- function(directions, data, columns) {
  if (!is.list(directions)) fail("directions must be a list, as in list(c(\"a\", \"b\"), \"c\")")
  unname(lapply(directions, as_labels, data, columns))
}

md_fit_support <- function(data, directions, k = NULL, ..., columns = NULL) {
  arguments <- c(given(directions = as_directions(directions, data, columns), k = k), list(...))
  of_data("fit_support", data, columns, arguments)
}

md_direction_test <- function(data, directions, group, k = NULL, ..., columns = NULL) {
  groups <- list(
    directions = as_directions(directions, data, columns), group = as_labels(group, data, columns)
  )
  answer <- of_data("direction_test", data, columns, c(groups, given(k = k), list(...)))
  structure(class = "htest", list(
    statistic = c(z = answer$statistic), p.value = answer$p_value,
    method = "Score test of an extreme direction", data.name = toString(groups$group),
    alternative = "the group is a direction"
  ))
}

md_inference <- function(result, weights = "identity", level = 0.95) {
  answer <- of_result("inference", result, list(weights = weights, level = level))
  answer$result <- result
  answer
}

md_asymptotic_covariance <- function(result, points, tail_fraction = 0) {
  of_nothing("asymptotic_covariance", list(
    model = model_of(result), points = points, tail_fraction = tail_fraction
  ))
}

md_compare <- function(data, results, ..., columns = NULL) {
  if (inherits(results, "mixdirpy") || !is.list(results)) fail("results must be a list of results")
  shown <- if (is.null(names(results))) character(length(results)) else names(results)
  names(results) <- make.unique(ifelse(nzchar(shown), shown, as.character(seq_along(results))))
  results <- lapply(results, checked, "result", "each of results")
  of_data("compare", data, columns, list(results = results, ...))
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
coef.mixdirpy_result <- function(object, ...) value_of(python_call("estimates", list(model_of(object))))

vcov.mixdirpy_result <- function(object, ...) stats::vcov(md_inference(object, ...))

confint.mixdirpy_result <- function(object, parm, level = 0.95, ...) {
  stats::confint(md_inference(object, level = level, ...), parm, level)
}
