# How the package's functions ask Python, and what they make of its answers.

fail <- function(...) .mixdirpy$fail(...)
is_time <- function(x) .mixdirpy$is_time(x)
as_data <- function(data, columns = NULL) if (!is.null(data)) .mixdirpy$as_data(data, columns)

# NULL stands for Python's default, so that no default is written twice.
given <- function(...) Filter(Negate(is.null), list(...))

# R has no scalars, so a vector of length 1 would reach Python as a number.
as_list <- function(values) if (!is.null(values)) as.list(unname(values))

as_path <- function(path) if (is.character(path)) path.expand(path) else path

# A seed of NULL follows set.seed.
as_seed <- function(seed) if (is.null(seed)) sample.int(.Machine$integer.max, 1) else seed

as_count <- function(value, name) {
  if (!is.numeric(value) || length(value) != 1 || !isTRUE(value >= 1 && value == round(value))) {
    fail(name, " must be a whole number from 1, got ", toString(value, width = 60), arguments = name)
  }
  value
}

# As match.arg, but the first of several matches counts, and a refusal is a condition of this package.
one_of <- function(value) {
  name <- as.character(substitute(value))
  choices <- eval(formals(sys.function(sys.parent()))[[name]])
  if (identical(value, choices)) return(choices[1])
  matches <- if (is.character(value) && length(value) == 1) choices[which(startsWith(choices, value))]
  if (length(matches)) return(matches[1])
  listed <- toString(dQuote(choices, FALSE))
  fail(name, " must be one of ", listed, "; got ", toString(value), arguments = name)
}

# A call of Python's function or method `name`. Its arguments may be earlier answers.
python_call <- function(name, first = list(), arguments = list(), on = NULL) {
  .mixdirpy$python_call(name, in_python(first), in_python(arguments), in_python(on))
}

# The value of a call. With `table`, it is a table of data.
value_of <- function(call, table = FALSE) {
  value <- from_python(.mixdirpy$ask(list(call), table)[[1]])
  if (inherits(value, "mixdirpy")) with_origin(value, call) else value
}

of_nothing <- function(name, arguments, ...) value_of(python_call(name, list(), arguments), ...)

of_data <- function(name, data, columns, arguments, ...) {
  value_of(python_call(name, list(.mixdirpy$as_data(data, columns)), arguments), ...)
}

of_answer <- function(name, answer, arguments = list(), ...) {
  value_of(python_call(name, list(), arguments, on = answer), ...)
}

from_python <- function(value) {
  if (inherits(value, "mixdirpy_table")) return(as_frame(value))
  is_report <- inherits(value, "mixdirpy") && !inherits(value, "mixdirpy_result")
  if (is_report || is.list(value) && !is.object(value)) value[] <- lapply(value, from_python)
  value
}

# What stands for earlier answers in a call. A result is sent whole. Any other answer is named by the
# call that made it, which the worker repeats if it no longer has that answer.
in_python <- function(value) {
  if (inherits(value, "mixdirpy_result")) {
    # In the package every variable has a name, even if the result came from Python without.
    rownames(value$Estimation$matrix) <- labels_of(value)
    return(structure(value, class = c("mixdirpy_result", "mixdirpy_part")))
  }
  if (inherits(value, "mixdirpy_prepared")) return(as_data(value))
  if (inherits(value, "mixdirpy")) return(origin_of(value))
  if (is.list(value) && !is.object(value)) lapply(value, in_python) else value
}

# A call holds the user's data. These answers carry theirs, so that they work in a later session.
SELF_CONTAINED <- c("mixdirpy_risk", "mixdirpy_stability", "mixdirpy_inference")
# The calls of these answers stay in `origins` while the answers live, and saveRDS does not write them.
IN_SESSION <- paste0(
  "mixdirpy_", c("validation", "k_path", "rolling", "cross_validation", "backtest", "risk_history")
)
origins <- new.env()

new_name <- function() basename(tempfile(format(Sys.time(), "%s")))

with_origin <- function(answer, call) {
  if (inherits(answer, SELF_CONTAINED)) attr(answer, "origin") <- call
  if (inherits(answer, IN_SESSION)) {
    ticket <- list2env(list(name = new_name()), parent = emptyenv())
    origins[[ticket$name]] <- call
    reg.finalizer(ticket, function(old) rm(list = old$name, envir = origins))
    attr(answer, "origin") <- ticket
  }
  answer
}

origin_of <- function(answer) {
  if (!is.null(attr(answer, "request"))) return(origin_before_0_4(answer))
  origin <- attr(answer, "origin")
  if (is.environment(origin)) origin <- origins[[origin$name]]
  if (is.null(origin)) fail("a saved ", class(answer)[1], " holds no data; compute it again for this")
  origin
}

# A risk or a stability that was saved before version 0.4.0 has its inputs in another layout.
origin_before_0_4 <- function(answer) {
  old <- attr(answer, "request")
  data <- old$table
  if (is.null(data)) {
    data <- stats::setNames(as.data.frame(old$series$values), old$series$names)
    index <- if (is.null(old$series$index_name)) "date" else old$series$index_name
    data[[index]] <- old$series$index
    data <- structure(data, mixdirpy_index = index, mixdirpy_attrs = old$series$attrs)
  }
  result <- if (!is.null(old$result)) structure(old$result, class = "mixdirpy_result")
  name <- if (inherits(answer, "mixdirpy_risk")) "portfolio_risk" else "stability"
  first <- list(as_data(data, old$reading$columns))
  call <- python_call(name, first, c(old$arguments, given(result = result)))
  if (!is.null(old$moves)) call <- python_call("stress", list(old$moves), on = call)
  for (step in old$steps) call <- python_call(step$name, list(), step$arguments, on = call)
  call
}

# Returns an answer if it is of one of these kinds, and else names the argument that it was given as.
checked <- function(answer, kinds, name = kinds[1]) {
  if (!inherits(answer, paste0("mixdirpy_", kinds))) {
    makers <- c(result = "md_detect, md_fit or md_load", risk = "md_portfolio_risk")
    fail(name, " must come from ", makers[kinds[1]], ", not be ", class(answer)[1], arguments = name)
  }
  answer
}

# A data frame, with any dates in its first column. It remembers what Python noted of it.
as_frame <- function(table) {
  values <- table$values
  values[is.na(values)] <- NA
  columns <- c(as.list(table$index), lapply(seq_len(ncol(values)), function(j) values[, j]))
  frame <- structure(
    lapply(columns, unname),
    names = c(names(table$index), colnames(values)),
    row.names = .row_names_info(table$index, 0L),
    class = c(if (!is.null(table$attrs)) "mixdirpy_frame", "data.frame"),
    mixdirpy_attrs = table$attrs,
    mixdirpy_index = if (length(table$index)) names(table$index)
  )
  for (name in names(table$shown)) attr(frame, name) <- table$shown[[name]]
  frame
}

# A part of a table remembers as much as the whole, such as that its columns are filtered.
`[.mixdirpy_frame` <- function(x, ...) {
  part <- NextMethod()
  if (!is.data.frame(part)) return(part)
  for (name in setdiff(names(attributes(x)), names(attributes(part)))) attr(part, name) <- attr(x, name)
  index <- intersect(attr(x, "mixdirpy_index"), names(part))
  if (is.null(attr(x, "per_year")) || nrow(part) == nrow(x) || !length(index)) return(part)
  # Taking some of the rows changes the rows in a year, unless whole years go.
  rate <- function(events) {
    when <- events[[index]]
    nrow(events) / length(unique(if (is_time(when)) format(when, "%Y") else when))
  }
  structure(part, per_year = attr(x, "per_year") * rate(part) / rate(x))
}
