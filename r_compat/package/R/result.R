# What a result answers.

of_result <- function(name, result, arguments, ...) {
  call_by_name("of_result", name, result_input(result), arguments, ...)
}

md_group_frame <- function(result, level = 0.99, most = NULL) {
  of_result("group_frame", result, given(level = level, most = most))
}

labels_of <- function(result) {
  A <- result$Estimation$matrix
  if (is.null(rownames(A))) paste0("V", seq_len(nrow(A))) else rownames(A)
}

# The directions, heaviest first, and then the groups that fade.
groups_of <- function(result) {
  positions <- unique(c(result$positions, result$groups$positions))
  list(
    positions = positions,
    weight = c(result$weights, rep(NA, length(positions) - length(result$weights))),
    status = as.character(result$groups$status)[match(positions, result$groups$positions)]
  )
}

as.data.frame.mixdirpy_result <- function(x, row.names = NULL, optional = FALSE, ...) {
  groups <- groups_of(x)
  labels <- labels_of(x)
  data.frame(
    variables = vapply(groups$positions, function(j) paste(labels[j], collapse = ", "), ""),
    size = lengths(groups$positions), weight = groups$weight, status = groups$status,
    row.names = row.names
  )
}

# Names, from names or from positions that count from 1.
as_names <- function(variables, result, name = "variables") {
  positions_as_names(variables, labels_of(result), name)
}

positions_as_names <- function(variables, labels, name) {
  if (is.factor(variables)) variables <- as.character(variables)
  if (is.null(variables) || is.character(variables)) return(unname(variables))
  if (!is.numeric(variables) || !all(variables %in% seq_along(labels))) {
    fail(
      name, " must be names, or positions from 1 to ", length(labels), "; got ",
      if (is.atomic(variables)) toString(variables, width = 60) else class(variables)[1]
    )
  }
  labels[variables]
}

# One set of variables, or a list of sets.
as_sets <- function(variables, result) {
  if (is.data.frame(variables)) fail("variables must name variables; a prediction needs no data")
  sets <- lapply(if (is.list(variables)) variables else list(variables), as_names, result)
  shown <- vapply(sets, function(x) if (is.null(x)) "all" else paste(x, collapse = ", "), "")
  if (!is.null(names(sets))) shown <- ifelse(nzchar(names(sets)), names(sets), shown)
  list(sets = unname(sets), shown = unname(shown))
}

# Python's `given` takes both the variables that exceed their quantiles, and thresholds.
question <- function(result, arguments, given, given_above) {
  if (!is.null(given) && !is.null(given_above)) fail("give given or given_above, but not both")
  arguments$given <- if (is.null(given)) given_above else as_names(given, result, "given")
  arguments
}

shown_as <- function(asked, arguments) {
  above <- arguments[["above"]]
  if (is.null(above)) asked$shown else paste(names(above), ">", above, collapse = ", ")
}

predict.mixdirpy_result <- function(object, variables = NULL, level = 0.99,
                                    type = c("probability", "return_period"), given = NULL,
                                    se.fit = FALSE, ..., given_above = NULL) {
  asked <- as_sets(variables, object)
  arguments <- question(object, list(level = level, ...), given, given_above)
  asked$shown <- shown_as(asked, arguments)
  inputs <- c(result_input(object), list(asked = list(type = match.arg(type), sets = asked$sets)))
  found <- ask("predict", inputs, arguments)
  fit <- stats::setNames(found$fit, asked$shown)
  if (isTRUE(se.fit)) list(fit = fit, se.fit = stats::setNames(found$se, asked$shown)) else fit
}

simulate.mixdirpy_result <- function(object, nsim = 1, seed = NULL, variables = NULL, level = NULL,
                                     data = NULL, ...) {
  seed <- as_seed(seed)
  arguments <- list(n = nsim, seed = seed, ...)
  found <- if (is.null(variables) && is.null(level) && is.null(data)) {
    ask("sample", result_input(object), arguments)
  } else {
    inputs <- c(result_input(object), if (!is.null(data)) as_input(data))
    event <- given(variables = as_names(variables, object), level = level)
    ask("scenarios", c(inputs, list(asked = list(name = "scenarios", table = TRUE))), c(arguments, event))
  }
  structure(as_frame(found, remember = FALSE), seed = seed)
}

md_gamma <- function(result, package = c("graphicalExtremes", "mev"), direction = NULL) {
  result_input(result)
  package <- match.arg(package)
  if (result$family != "husler-reiss") {
    fail("a ", result$family, " result has no Gamma; fit with family = \"husler-reiss\"")
  }
  count <- length(result$positions)
  if (is.null(direction)) direction <- which(lengths(result$positions) > 1)[1]
  if (identical(direction, NA_integer_)) fail("no direction of this result has two variables")
  if (!is.numeric(direction) || length(direction) != 1 || !direction %in% seq_len(count)) {
    fail("direction must be a number from 1 to ", count, "; got ", toString(direction, width = 60))
  }
  on <- result$positions[[direction]]
  gamma <- result$Estimation$dep
  if (is.list(gamma)) {
    A <- result$Estimation$matrix
    columns <- which(apply(A > 0, 2, function(member) setequal(which(member), on)))
    if (length(columns) > 1) {
      fail("columns ", toString(columns), " of A share this direction; see result$Estimation$dep")
    }
    gamma <- gamma[[columns]]
  }
  gamma <- gamma[on, on, drop = FALSE]
  dimnames(gamma) <- rep(list(labels_of(result)[on]), 2)
  if (package == "mev") gamma / 4 else gamma
}
