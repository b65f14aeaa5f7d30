# From files, prices and days to the table that is analysed.

md_read_table <- function(path, ...) {
  of_nothing("read_table", list(path = as_path(path), ...), table = TRUE)
}

md_dataset <- function(name = c("markets", "danube", "portfolios"), path = NULL) {
  name <- one_of(name)
  of_nothing(paste0("load_", name), given(path = as_path(path)), table = TRUE)
}

md_prepare <- function(data, input = NULL, ..., columns = NULL) {
  of_data("prepare", data, columns, c(given(input = input), list(...)))
}

md_to_losses <- function(data, input, ..., columns = NULL) {
  of_data("to_losses", data, columns, list(input = input, ...), table = TRUE)
}

md_garch_filter <- function(data, ..., columns = NULL) {
  of_data("garch_filter", data, columns, list(...))
}

md_decluster <- function(data, window = NULL, ..., columns = NULL) {
  of_data("decluster", data, columns, c(given(window = window), list(...)), table = TRUE)
}

md_select_months <- function(data, months, columns = NULL) {
  of_data("select_months", data, columns, list(months = months), table = TRUE)
}
