# The R side of session.py. A request and its answer are serialised lists of plain values.

serve <- function(raw) {
  request <- unserialize(raw)
  callee <- get(request$name, envir = parent.env(environment()), inherits = FALSE)
  answer <- tryCatch(
    list(value = quietly(with_seed(request$seed, do.call(callee, request$arguments, quote = TRUE)))),
    error = function(error) list(error = enc2utf8(conditionMessage(error)))
  )
  pack(answer)
}

# Format 2 writes every vector out in full.
pack <- function(value) serialize(only_data(value), NULL, version = 2)

only_data <- function(value) {
  if (is.null(value) || is.raw(value) || isS4(value) || !(is.atomic(value) || typeof(value) == "list")) {
    return(NULL)
  }
  if (inherits(value, "POSIXt")) value <- as_printed(as.POSIXct(value))
  if (inherits(value, "xts")) attr(value, "index") <- xts_times(value)
  kept <- Filter(Negate(is.null), lapply(attributes(value), only_data))
  attributes(value) <- NULL
  if (is.list(value)) value <- lapply(value, only_data)
  if (is.character(value)) value <- enc2utf8(value)
  attributes(value) <- kept
  value
}

# Times in a zone that only this R knows, such as the session's, go as the clock shows them there.
# They are marked as UTC, which Python reads as no zone.
as_printed <- function(times) {
  zone <- c(attr(times, "tzone"), "")[[1]]
  if (zone == "UTC" || (nzchar(zone) && zone %in% OlsonNames())) return(times)
  clock <- as.POSIXlt(times)
  days <- as.numeric(as.Date(clock))
  .POSIXct(86400 * days + 3600 * clock$hour + 60 * clock$min + clock$sec, "UTC")
}

# xts keeps bare seconds. Their zone is an attribute of the index or, in old objects, of the series.
xts_times <- function(series) {
  index <- attr(series, "index")
  zone <- c(attr(index, "tzone"), attr(series, "tzone"), attr(series, ".indexTZ"), "")[[1]]
  kind <- c(attr(index, "tclass"), attr(series, "tclass"), attr(series, ".indexCLASS"))
  .POSIXct(as.numeric(index), if ("Date" %in% kind) "UTC" else zone)
}

quietly <- function(code) {
  sink(nullfile())
  on.exit(sink())
  suppressMessages(suppressWarnings(code))
}

# The user's own stream of random numbers goes on as if nothing had been drawn.
with_seed <- function(seed, code) {
  if (!is.null(seed)) {
    home <- globalenv()
    before <- home$.Random.seed
    on.exit(if (is.null(before)) rm(".Random.seed", envir = home) else home$.Random.seed <- before)
    set.seed(seed, kind = "default", normal.kind = "default", sample.kind = "default")
  }
  code
}

installed_version <- function(package) {
  if (!nzchar(system.file(package = package))) return(NULL)
  unname(getNamespaceVersion(loadNamespace(package)))
}

call_exported <- function(package, name, arguments) {
  do.call(getExportedValue(package, name), arguments, quote = TRUE)
}
