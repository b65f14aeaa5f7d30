# R's tables to the worker's inputs, and back. exchange/r_tables.py is the other side.

fail <- function(...) .mixdirpy$fail(..., class = "mixdirpy_input_error")

is_time <- function(x) inherits(x, c("Date", "POSIXt"))

# The inputs of a request that hold `data`.
as_input <- function(data, columns = NULL) {
  if (inherits(data, "mixdirpy_prepared")) data <- data$data
  if (!is.null(columns) && !is.character(columns)) fail("columns must be names of columns of data")
  attrs <- attr(data, "mixdirpy_attrs")
  index <- index_name <- NULL
  if (is.data.frame(data)) {
    data <- as.data.frame(data)
    data[] <- lapply(data, plain_column)
    times <- vapply(data, is_time, NA)
    if (!is.null(attrs)) times <- times | names(data) %in% attr(data, "mixdirpy_index")
    variables <- vapply(data[!times], is_variable, NA, !is.null(attrs))
    if (sum(times) > 1 || !all(variables) || anyDuplicated(names(data))) {
      return(list(table = data, reading = list(columns = columns)))
    }
    if (any(times)) {
      index <- data[[which(times)]]
      index_name <- names(data)[times]
    }
    labels <- names(data)[!times]
    data <- as.matrix(data[!times], rownames.force = is.character(attr(data, "row.names")))
    colnames(data) <- labels
  } else if (inherits(data, "integer64")) {
    fail("a matrix of integer64 cannot be read; make it a data frame")
  } else if (inherits(data, "zoo")) {
    loadNamespace(if (inherits(data, "xts")) "xts" else "zoo")
    index <- zoo::index(data)
    if (inherits(index, c("yearmon", "yearqtr"))) index <- zoo::as.Date(index)
    if (!is_time(index)) index <- NULL
    data <- as.matrix(zoo::coredata(data))
  } else if (stats::is.ts(data)) {
    index <- months_of(data)
    data <- as.matrix(unclass(data))
  }
  if (!is.matrix(data) || !is.numeric(data)) {
    kind <- if (is.matrix(data)) paste("a matrix of", typeof(data)) else class(data)[1]
    fail("data must be a data frame, a numeric matrix, or a ts, zoo or xts series, not ", kind)
  }
  labels <- if (is.null(colnames(data))) character(ncol(data)) else colnames(data)
  unnamed <- is.na(labels) | !nzchar(labels)
  labels[unnamed] <- paste0("V", which(unnamed))
  kept <- if (is.null(columns)) seq_along(labels) else match(columns, labels)
  if (anyNA(kept)) fail("data has no column '", columns[is.na(kept)][1], "'")
  if (is.null(index)) index <- rownames(data)
  list(series = list(
    values = matrix(as.double(data[, kept]), nrow(data), length(kept)),
    names = enc2utf8(labels[kept]), index = as_index(index), index_name = index_name, attrs = attrs
  ))
}

# What scale() and zoo's months leave in a data frame. Python's reader takes integer64.
plain_column <- function(x) {
  if (inherits(x, c("yearmon", "yearqtr"))) return(first_days(unclass(x)))
  if (inherits(x, "POSIXlt")) return(as.POSIXct(x))
  if (is.matrix(x) && ncol(x) == 1 && !is.object(x)) x[, 1] else x
}

first_days <- function(years) {
  months <- round(12 * as.numeric(years))
  as.Date(ISOdate(months %/% 12, months %% 12 + 1, 1))
}

# Whole numbers may be years, dates or row numbers, which Python's reader tells from variables.
is_variable <- function(x, known) {
  is.numeric(x) && is.null(dim(x)) && !is.object(x) && (known || any(x != round(x), na.rm = TRUE))
}

months_of <- function(series) {
  if (!stats::frequency(series) %in% c(4, 12) || stats::tsp(series)[1] < 1000) return(NULL)
  first_days(stats::time(series))
}

# Times go as the clock shows them, so that each keeps the date that R prints.
as_index <- function(index) {
  if (is.character(index) && all(grepl("^[0-9]{4}-[0-9]{2}-[0-9]{2}$", index))) {
    dates <- as.Date(index, "%Y-%m-%d")
    if (!anyNA(dates)) return(dates)
  }
  if (!inherits(index, "POSIXt")) return(index)
  clock <- as.POSIXlt(index)
  seconds <- 3600 * clock$hour + 60 * clock$min + clock$sec
  .POSIXct(86400 * as.numeric(as.Date(clock)) + seconds, "UTC")
}

# A data frame, with any dates in its first column. It remembers what Python noted of it.
as_frame <- function(table, remember = TRUE) {
  values <- table$values
  values[is.na(values)] <- NA
  columns <- c(as.list(table$index), lapply(seq_len(ncol(values)), function(j) values[, j]))
  structure(
    lapply(columns, unname),
    names = c(names(table$index), colnames(values)),
    row.names = .row_names_info(table$index, 0L),
    class = "data.frame",
    mixdirpy_attrs = if (remember) table$attrs,
    mixdirpy_index = if (remember && length(table$index)) names(table$index)
  )
}
