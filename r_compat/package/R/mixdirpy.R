# The link to Python: one worker for each R process. The package rests on this file. It also stands
# alone, with base R and a Python in which mixdirpy is installed:
#
#   source(system2("python3", c("-m", "mixdirpy.r_compat"), stdout = TRUE))
#   result <- mixdirpy_detect(levels, k = 50)
#   result$directions
#
# data     A data frame or a numeric matrix, in which large values are the extreme ones. Columns of
#          dates, years and row numbers are left out. NA is a missing value.
# ...      Named arguments of mixdirpy's detect or fit, such as k, family and seed.
# columns  The names of the variables to use. By default all.
# python   The Python program. By default MIXDIRPY_PYTHON, or else python3 or python on the PATH.
#
# Both return a bare list: directions, weights, Estimation$matrix, Estimation$dep, and more.

mixdirpy_detect <- function(data, ..., columns = NULL, python = NULL) {
  .mixdirpy$bare("detect", data, list(...), columns, python)
}

mixdirpy_fit <- function(data, r, lam, ..., columns = NULL, python = NULL) {
  .mixdirpy$bare("fit", data, list(r = r, lam = lam, ...), columns, python)
}

# R and the worker (exchange/worker.py) share a private folder. R writes the parts of a call and then
# request.rds, and the worker writes answer.rds. Only data cross, never code.
.mixdirpy <- local(envir = new.env(parent = baseenv()), {
  worker <- NULL
  unix <- .Platform$OS.type == "unix"
  # The package sets these: its version, and the Python that it was installed from.
  version <- NULL
  home <- NULL

  fail <- function(..., class = "mixdirpy_input_error", arguments = character()) {
    class <- c(class, "mixdirpy_error")
    stop(errorCondition(paste0(...), arguments = arguments, class = class, call = users_call()))
  }

  # A condition is reported for the latest call of a public function from outside the package.
  users_call <- function() {
    public <- "^(mixdirpy::)?(md_|mixdirpy_)|[.]mixdirpy(_[a-z_]+)?$"
    calls <- sys.calls()
    parents <- sys.parents()
    for (i in rev(seq_along(calls))) {
      is_own <- environmentName(topenv(sys.frame(parents[i]))) == "mixdirpy"
      if (!is_own && grepl(public, deparse(calls[[i]][[1]], nlines = 1))) return(calls[[i]])
    }
  }

  no_python <- function(...) fail(..., class = "mixdirpy_python_error")

  find_python <- function(python = NULL) {
    if (is.null(python)) python <- getOption("mixdirpy.python", Sys.getenv("MIXDIRPY_PYTHON"))
    if (!is.character(python) || length(python) != 1 || is.na(python)) {
      fail("python must be the name or the path of one program")
    }
    names <- if (nzchar(python)) path.expand(python) else c(home, "python3", "python")
    for (name in names) {
      path <- if (grepl("/", name) && utils::file_test("-f", name)) name else Sys.which(name)
      # A link is not followed, since it is what selects a virtual environment.
      if (nzchar(path)) return(file.path(normalizePath(dirname(path)), basename(path)))
    }
    no_python(
      "cannot find ", if (nzchar(python)) python else "python3", ". Install Python 3.11 or later, ",
      "run `python3 -m pip install .` in a clone of mixdirpy, and ", how_to_choose
    )
  }

  how_to_choose <- "name that Python in R with Sys.setenv(MIXDIRPY_PYTHON = \"/path/to/python\")"

  # R puts the system's libraries first, and a Python with its own libpython would load the wrong one.
  library_path <- function() {
    folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
    system <- grepl("^(/usr(/local)?)?/lib(64)?(/[^/]+-linux-[^/]+)?/?$", folders)
    paste(folders[nzchar(folders) & !system], collapse = ":")
  }

  in_folder <- function(name) file.path(worker$folder, name)
  ours <- function() !is.null(worker) && worker$owner == Sys.getpid()  # not a forked copy
  running <- function() ours() && dir.exists(worker$folder) && !file.exists(in_folder("ended"))

  start <- function(python) {
    folder <- tempfile("mixdirpy", tempdir(check = TRUE))
    dir.create(folder, mode = "0700")
    worker <<- list2env(list(python = python, folder = folder, owner = Sys.getpid()))
    reg.finalizer(worker, function(old) if (identical(old, worker)) end(), onexit = TRUE)
    # -P keeps the files of the working folder from being imported.
    run <- paste(
      shQuote(python), "-P -m mixdirpy.r_compat --work", shQuote(folder), Sys.getpid(),
      ">", shQuote(in_folder("log")), "2>&1"
    )
    mark <- paste("echo ended >", shQuote(in_folder("ended")))
    if (unix) {
      path <- paste0("LD_LIBRARY_PATH=", shQuote(library_path()))
      system(paste("(", path, run, ";", mark, ") < /dev/null > /dev/null 2>&1"), wait = FALSE)
    } else {
      system(paste0("cmd /c \"", run, " & ", mark, "\""), wait = FALSE)
    }
    if (!arrives("started")) {
      no_python(
        python, " did not start mixdirpy. It must be Python 3.11 or later, with mixdirpy",
        if (!is.null(version)) paste0(" ", version), ". In a clone of mixdirpy, run\n  ",
        shQuote(python), " -m pip install .\nor else find the Python that has it, and ",
        how_to_choose, ". It said:\n", last_words()
      )
    }
    started <- readLines(in_folder("started"))
    worker$pid <- as.integer(started[1])
    worker$version <- started[2]
    if (!is.null(version) && version != worker$version) {
      no_python(
        "this R package is mixdirpy ", version, ", but ", python, " has mixdirpy ", worker$version,
        ". To install the R package that goes with it, run\n  R CMD INSTALL \"$(", shQuote(python),
        " -m mixdirpy.r_compat --package)\"\nand restart R"
      )
    }
  }

  # The worker leads a process group, which holds every process that it starts. One that has not
  # yet told its number ends when it finds its folder gone.
  end <- function() {
    if (ours()) suspendInterrupts({
      if (!is.null(worker$pid) && (running() || isTRUE(worker$busy))) {
        if (unix) system2("kill", c("-s TERM --", -worker$pid), stderr = FALSE)
        else system2("taskkill", c("/f /t /pid", worker$pid), stdout = FALSE, stderr = FALSE)
        arrives("ended", seconds = 5)
      }
      unlink(worker$folder, recursive = TRUE)
    })
    worker <<- NULL
    invisible()
  }

  # Whether a file appears before the worker ends. R can be interrupted while it sleeps.
  arrives <- function(name, seconds = Inf) {
    waited <- 0
    while (!file.exists(in_folder(name)) && running() && waited < seconds) {
      pause <- min(0.002 + waited / 20, 0.02)
      Sys.sleep(pause)
      waited <- waited + pause
    }
    file.exists(in_folder(name))
  }

  last_words <- function() {
    log <- in_folder("log")
    paste(if (file.exists(log)) utils::tail(readLines(log, warn = FALSE), 5), collapse = "\n")
  }

  is_time <- function(x) inherits(x, c("Date", "POSIXt"))

  # The parts of a request. Each becomes a file, and exchange/requests.py describes them.
  part <- function(kind, ...) structure(list(...), class = c(kind, "mixdirpy_part"))

  python_call <- function(name, first = list(), arguments = list(), on = NULL) {
    named <- names(arguments)
    if (length(arguments) && (is.null(named) || !all(nzchar(named)) || anyDuplicated(named))) {
      fail("each further argument must have a name of its own, as in k = 50")
    }
    part(
      "mixdirpy_call", name = name, on = on, first = lapply(first, as_argument, "data"),
      arguments = Map(as_argument, arguments, named)
    )
  }

  # Python takes a named vector as a dict, and a day as text.
  as_argument <- function(value, name) {
    if (is.null(value) || inherits(value, "mixdirpy_part")) return(value)
    if (is.data.frame(value) || inherits(value, "zoo")) return(plain_frame(value))
    if (is.factor(value)) value <- stats::setNames(as.character(value), names(value))
    if (is_time(value) && length(value) == 1) value <- format(value)
    if (inherits(value, "integer64")) value <- stats::setNames(as.double(value), names(value))
    if (!is.list(value) && !is.atomic(value) || is.complex(value) || is.raw(value)) {
      fail(name, " must be numbers, text, TRUE or FALSE, not ", class(value)[1], arguments = name)
    }
    twice <- names(value)[duplicated(names(value))]
    if (length(twice)) fail(name, " has the name '", twice[1], "' twice", arguments = name)
    if (is.list(value) || !is.null(names(value))) {
      items <- lapply(unname(value), as_argument, name)
      attr(items, "currencies") <- attr(value, "currencies") # of a book from md_read_positions
      if (is.null(names(value))) items else stats::setNames(items, enc2utf8(names(value)))
    } else if (is.character(value)) {
      enc2utf8(value)
    } else {
      value
    }
  }

  # A table of observations. Python finds its dates and checks it, as it does any DataFrame.
  as_data <- function(data, columns = NULL) {
    if (inherits(data, "mixdirpy_prepared")) data <- data$data
    if (!is.null(columns) && !is.character(columns)) {
      fail("columns must be names of columns of data", arguments = "columns")
    }
    frame <- plain_frame(data)
    attrs <- attr(data, "mixdirpy_attrs")
    times <- names(frame)[vapply(frame, is_time, NA)]
    index <- intersect(c(attr(data, "mixdirpy_index"), times), names(frame))
    part(
      "mixdirpy_data", data = frame, index = if (length(index) == 1) index, attrs = attrs,
      columns = if (!is.null(columns)) enc2utf8(columns)
    )
  }

  # Any table as a data frame of plain columns, with no attribute but the names of its rows.
  plain_frame <- function(data) {
    if (is.data.frame(data)) {
      columns <- lapply(unclass(data), plain_column, is.null(attr(data, "mixdirpy_attrs")))
      rows <- attr(data, "row.names")
    } else {
      values <- plain_matrix(data)
      columns <- lapply(seq_len(ncol(values)), function(j) as.double(values[, j]))
      names(columns) <- if (is.null(colnames(values))) character(ncol(values)) else colnames(values)
      rows <- rownames(values)
    }
    unnamed <- is.na(names(columns)) | !nzchar(names(columns))
    names(columns) <- enc2utf8(replace(names(columns), unnamed, paste0("V", which(unnamed))))
    times <- lapply(times_of(data), plain_column, TRUE)
    rows <- if (is.character(rows) && !length(times)) enc2utf8(rows) else .set_row_names(NROW(data))
    structure(c(times, columns), row.names = rows, class = "data.frame")
  }

  plain_matrix <- function(data) {
    values <- data
    if (inherits(data, "zoo")) {
      loadNamespace(if (inherits(data, "xts")) "xts" else "zoo")
      values <- as.matrix(zoo::coredata(data))
    } else if (stats::is.ts(data)) {
      values <- as.matrix(unclass(data))
    }
    if (inherits(values, "integer64")) fail("a matrix of integer64 cannot be read; make it a data frame")
    if (!is.matrix(values) || !is.numeric(values)) {
      kind <- if (is.matrix(values)) paste("a matrix of", typeof(values)) else class(values)[1]
      fail("data must be a data frame, a numeric matrix, or a ts, zoo or xts series, not ", kind)
    }
    values
  }

  # The times of a series, as a list of one column or of none. A ts has them if it counts in years
  # of the calendar, and its rows are years, quarters, months, weeks or days.
  times_of <- function(series) {
    if (inherits(series, "zoo")) {
      index <- zoo::index(series)
      if (is_time(index) || inherits(index, c("yearmon", "yearqtr"))) return(list(date = index))
      if (inherits(series, "zooreg") && zoo::is.regular(series, TRUE)) series <- stats::as.ts(series)
    }
    if (!stats::is.ts(series) || stats::tsp(series)[1] < 1000) return(list())
    years <- as.numeric(stats::time(series))
    first <- as.Date(ISOdate(floor(years[1]), 1, 1)) + round(365 * years[1] %% 1)
    switch(as.character(floor(stats::frequency(series))),
      "1" = list(year = floor(years)),
      "4" = ,
      "12" = list(date = first_days(years)),
      "52" = list(date = first + 7 * (seq_along(years) - 1)),
      "365" = list(date = first + seq_along(years) - 1)
    )
  }

  first_days <- function(years) {
    months <- round(12 * as.numeric(years))
    as.Date(ISOdate(months %/% 12, months %% 12 + 1, 1))
  }

  # Python looks for years and row numbers only among integers, which R users type as doubles.
  plain_column <- function(x, typed) {
    if (inherits(x, c("yearmon", "yearqtr"))) return(first_days(unclass(x)))
    if (inherits(x, "POSIXt")) return(in_named_zone(as.POSIXct(x)))
    if (is.character(x)) return(enc2utf8(as.vector(x)))
    if (is.object(x) || !is.double(x) || NCOL(x) > 1) return(x)
    whole <- typed && isTRUE(all(x == round(x) & abs(x) <= .Machine$integer.max))
    if (whole) as.integer(x) else as.vector(x)
  }

  # Times in a zone that has no name go as the clock shows them, which Python reads from "UTC".
  in_named_zone <- function(times) {
    zone <- c(attr(times, "tzone"), "")[[1]]
    if (!nzchar(zone)) zone <- suppressWarnings(Sys.timezone())
    if (zone %in% OlsonNames()) return(.POSIXct(as.numeric(times), zone))
    clock <- as.POSIXlt(times)
    seconds <- 3600 * clock$hour + 60 * clock$min + clock$sec
    .POSIXct(86400 * as.numeric(as.Date(clock)) + seconds, "UTC")
  }

  put <- function(value, name) {
    saveRDS(value, in_folder("draft"), compress = FALSE, version = 2)
    if (missing(name)) name <- unname(tools::md5sum(in_folder("draft")))
    file.rename(in_folder("draft"), in_folder(paste0(name, ".rds")))
    name
  }

  # Writes each part within a value to a file, and leaves the digest of that file in its place.
  # `sent` holds the parts by digest. A function stays in R, and only its name goes.
  written <- function(value, sent) {
    is_call <- inherits(value, "mixdirpy_call")
    if (is_call || is.list(value) && !is.object(value)) value[] <- lapply(value, written, sent)
    if (!inherits(value, "mixdirpy_part")) return(value)
    digest <- if (!is_call) Find(function(old) identical(sent[[old]], value), sent$large)
    if (is.null(digest)) {
      digest <- put(if (inherits(value, "mixdirpy_function")) replace(value, "f", NULL) else value)
      sent[[digest]] <- value
      if (!is_call) sent$large <- c(sent$large, digest)
    }
    structure(digest, class = "mixdirpy_digest")
  }

  exchange <- function(request) {
    put(request, "request")
    if (!arrives("answer.rds")) {
      said <- last_words()
      fail("Python ended before it answered; it may have run out of memory.\n", said, class = NULL)
    }
    on.exit(unlink(in_folder("answer.rds")))
    readRDS(in_folder("answer.rds"))
  }

  # Returns the values of a list of calls. With `table`, they are tables of data.
  ask <- function(calls, table = FALSE, python = NULL) {
    force(calls)  # they may hold a request of their own
    if (ours() && isTRUE(worker$busy)) fail("a function that mixdirpy calls cannot call mixdirpy")
    python <- find_python(python)
    on.exit(if (ours() && !isFALSE(worker$busy)) end())  # an interrupt, or a worker that failed
    if (!running() || worker$python != python) {
      end()
      start(python)
    }
    worker$busy <- TRUE
    sent <- new.env()
    digests <- vapply(calls, written, "", sent, USE.NAMES = FALSE)
    answer <- exchange(list(calls = digests, table = table, directory = getwd()))
    failure <- NULL
    while (!is.null(answer$callback)) {
      f <- sent[[answer$callback]]$f
      answer <- exchange(tryCatch(f(answer$table), error = function(error) {
        failure <<- error
        NULL
      }))
    }
    unlink(in_folder(paste0(setdiff(names(sent), "large"), ".rds")))
    worker$busy <- FALSE
    if (!is.null(failure)) stop(failure)
    for (each in answer$warnings) {
      class <- c(each$class, "mixdirpy_warning")
      warning(warningCondition(each$message, class = class, call = users_call()))
    }
    error <- answer$error
    if (!is.null(error)) fail(error$message, class = error$class, arguments = error$arguments)
    answer$values
  }

  # Here a matrix with no names keeps none, so that its directions are positions.
  bare <- function(name, data, arguments, columns, python) {
    unnamed <- is.matrix(data) && is.null(colnames(data)) && is.null(columns)
    data <- if (unnamed) unname(plain_matrix(data)) else as_data(data, columns)
    unclass(ask(list(python_call(name, list(data), arguments)), python = python)[[1]])
  }

  environment()
})
