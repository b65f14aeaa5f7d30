# From files, prices and days to the table that is analysed.

md_read_table <- function(path, ...) {
  call_by_name("function", "read_table", NULL, list(path = as_path(path), ...), table = TRUE)
}

md_prepare <- function(data, input = NULL, ..., columns = NULL) {
  found <- analyse("prepare", data, columns, c(given(input = input), list(...)))
  tables <- lapply(found[c("data", "unfiltered")], as_frame)
  size <- dim(found$data$values)
  text <- c(sprintf("%d rows of %d variables, ready for md_detect", size[1], size[2]), found$notes)
  fields <- c(tables, found[c("garch", "flaws", "notes", "repairs")])
  as_report(list(fields = fields, text = strwrap(text, 96, exdent = 2)), "mixdirpy_prepared")
}

md_to_losses <- function(data, input, ..., columns = NULL) {
  of_data("to_losses", data, columns, list(input = input, ...), table = TRUE)
}

md_garch_filter <- function(data, ..., columns = NULL) {
  as_report(of_data("garch_filter", data, columns, list(...)), "mixdirpy_garch")
}

md_decluster <- function(data, window = NULL, ..., columns = NULL) {
  as_events(analyse("decluster", data, columns, c(given(window = window), list(...))))
}

md_select_months <- function(data, months, columns = NULL) {
  as_events(analyse("select_months", data, columns, list(months = months)))
}

as_events <- function(found) {
  events <- structure(as_frame(found), per_year = found$per_year)
  class(events) <- c("mixdirpy_events", class(events))
  events
}

# Taking some of the rows changes the rows in a year, unless whole years go.
`[.mixdirpy_events` <- function(x, ...) {
  part <- NextMethod()
  if (is.null(attr(part, "per_year")) || nrow(part) == nrow(x)) return(part)
  rate <- function(events) {
    when <- events[[1]]
    nrow(events) / length(unique(if (is_time(when)) format(when, "%Y") else when))
  }
  structure(part, per_year = attr(x, "per_year") * rate(part) / rate(x))
}
