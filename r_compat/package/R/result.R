# What a result answers.

of_result <- function(name, result, ...) of_answer(name, checked(result, "result"), ...)

# A stability answers many of a result's questions, and adds intervals.
either <- function(result) checked(result, c("result", "stability"))

md_group_frame <- function(result, level = 0.99, most = NULL) {
  of_answer("group_frame", either(result), given(level = level, most = most))
}

labels_of <- function(result) {
  A <- fit_in(result)$Estimation$matrix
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
      if (is.atomic(variables)) toString(variables, width = 60) else class(variables)[1], arguments = name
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

predict.mixdirpy_result <- function(object, variables = NULL, level = 0.99,
                                    type = c("probability", "annual_probability", "return_period",
                                             "return_level"),
                                    given = NULL, se.fit = FALSE, ..., given_above = NULL,
                                    given_below = NULL) {
  type <- one_of(type)
  if (type == "return_level") return(md_return_level(object, variables, ...))
  # Python's `given` takes both the variables that exceed their quantiles, and thresholds.
  known <- Filter(Negate(is.null), list(as_names(given, object, "given"), given_above, given_below))
  if (length(known) > 1) fail("give only one of given, given_above and given_below")
  if (length(c(given_above, given_below)) && is.null(given_below) == is_lower(object)) {
    side <- if (is_lower(object)) c("low", "given_below") else c("high", "given_above")
    fail("this fit is of the ", side[1], " values, so it takes ", side[2], arguments = side[2])
  }
  question <- list(level = level, ...)
  for (side in c("above", "below")) {
    if (length(question[[side]]) && is.null(names(question[[side]]))) {
      example <- deparse(stats::setNames(1200, labels_of(object)[1]))
      fail(side, " must be thresholds by name, as in ", example, arguments = side)
    }
  }
  if (length(known)) question$given <- known[[1]]
  asked <- as_sets(variables, object)
  on <- in_python(object)
  answers <- .mixdirpy$ask(lapply(asked$sets, function(set) python_call(type, list(set), question, on)))
  shown <- question_names(asked$shown, question, answers)
  if (inherits(object, "mixdirpy_stability")) return(as_intervals(answers, shown))
  fit <- stats::setNames(unlist(answers), shown)
  if (!isTRUE(se.fit)) return(fit)
  list(fit = fit, se.fit = stats::setNames(vapply(answers, attr, 0, "se"), shown))
}

predict.mixdirpy_stability <- function(object, variables = NULL, level = 0.99, given = NULL, ...) {
  predict.mixdirpy_result(object, variables, level, given = given, ...)
}

is_lower <- function(result) isTRUE(fit_in(result)$lower)

# Each answer is named by its question, and by the time within which the fit took it for one event.
question_names <- function(shown, question, answers) {
  signs <- c(above = ">", below = "<")
  for (side in intersect(names(signs), names(Filter(length, question)))) {
    thresholds <- unlist(question[[side]])
    shown <- paste(names(thresholds), signs[side], signif(thresholds, 6), collapse = ", ")
  }
  spans <- vapply(answers, function(x) c(attr(x, "within"), "")[1], "")
  paste0(shown, ifelse(nzchar(spans), sprintf(" (within %s)", spans), ""))
}

as_intervals <- function(answers, shown) {
  ends <- do.call(rbind, lapply(answers, function(x) cbind(x$estimate, x$low, x$high)))
  structure(ends, dimnames = list(shown, c("fit", "lwr", "upr")))
}

simulate.mixdirpy_result <- function(object, nsim = 1, seed = NULL, variables = NULL, level = NULL,
                                     data = NULL, ...) {
  seed <- as_seed(seed)
  arguments <- list(n = as_count(nsim, "nsim"), seed = seed, ...)
  event <- given(variables = as_names(variables, object), level = level, data = as_data(data))
  call <- if (length(event)) {
    python_call("scenarios", list(), c(arguments, event), on = object)
  } else {
    python_call("sample", list(object), arguments)
  }
  structure(value_of(call, table = TRUE), seed = seed)
}

md_gamma <- function(result, package = c("graphicalExtremes", "mev"), direction = NULL) {
  checked(result, "result")
  package <- one_of(package)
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
