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

# R and the worker (exchange/worker.py) share a private folder. R writes its inputs and then
# request.rds, and the worker writes answer.rds. Only data cross, never code.
.mixdirpy <- local(envir = new.env(parent = baseenv()), {
  worker <- NULL
  unix <- .Platform$OS.type == "unix"
  # The package sets these: its version, and the Python that it was installed from.
  version <- NULL
  home <- NULL

  fail <- function(..., class = NULL) {
    stop(errorCondition(paste0(...), class = c(class, "mixdirpy_error")))
  }

  no_python <- function(...) fail(..., class = "mixdirpy_python_error")

  find_python <- function(python = NULL) {
    if (is.null(python)) python <- getOption("mixdirpy.python", Sys.getenv("MIXDIRPY_PYTHON"))
    if (!is.character(python) || length(python) != 1 || is.na(python)) {
      fail("python must be the name or the path of one program")
    }
    names <- if (nzchar(python)) path.expand(python) else c(home, "python3", "python")
    for (name in names) {
      found <- if (grepl("/", name) && utils::file_test("-f", name)) name else Sys.which(name)
      # A link is not followed, since it is what selects a virtual environment.
      if (nzchar(found)) return(file.path(normalizePath(dirname(found)), basename(found)))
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

  # Python takes a named vector as a dict.
  as_argument <- function(value, name) {
    if (is.factor(value)) value <- stats::setNames(as.character(value), names(value))
    if (is.null(value) || is.data.frame(value)) return(value)
    if (inherits(value, "integer64")) value <- stats::setNames(as.double(value), names(value))
    if (!is.list(value) && !is.atomic(value) || is.complex(value) || is.raw(value)) {
      fail(name, " must be numbers, text, TRUE or FALSE, not ", class(value)[1])
    }
    twice <- names(value)[duplicated(names(value))]
    if (length(twice)) fail(name, " has the name '", twice[1], "' twice")
    if (is.list(value)) lapply(value, as_argument, name)
    else if (!is.null(names(value))) as.list(value)
    else if (is.character(value)) enc2utf8(value)
    else value
  }

  as_arguments <- function(arguments) {
    named <- names(arguments)
    if (length(arguments) && (is.null(named) || !all(nzchar(named)) || anyDuplicated(named))) {
      fail("each further argument must have a name of its own, as in k = 50")
    }
    Map(as_argument, arguments, named)
  }

  # Each of `inputs` becomes a file, by whose content the worker knows what it has seen before.
  ask <- function(verb, inputs = list(), python = NULL) {
    force(inputs)  # it may hold a call of its own
    python <- find_python(python)
    answer <- NULL
    on.exit(if (is.null(answer)) end())  # an interrupt, or a worker that failed
    if (!running() || worker$python != python) {
      end()
      start(python)
    }
    worker$busy <- TRUE
    inputs <- Filter(Negate(is.null), inputs)
    request <- list(verb = verb, inputs = as.list(names(inputs)), directory = getwd())
    files <- c(inputs, list(draft = request))
    for (name in names(files)) {
      saveRDS(files[[name]], in_folder(paste0(name, ".rds")), compress = FALSE, version = 2)
    }
    file.rename(in_folder("draft.rds"), in_folder("request.rds"))
    if (!arrives("answer.rds")) {
      fail("Python ended before it answered; it may have run out of memory.\n", last_words())
    }
    answer <- readRDS(in_folder("answer.rds"))
    unlink(in_folder(paste0(c("answer", names(inputs)), ".rds")))
    worker$busy <- FALSE
    for (each in answer$warnings) {
      warning(warningCondition(each$message, class = c(each$class, "mixdirpy_warning")))
    }
    if (!is.null(answer$error)) fail(answer$error$message, class = answer$error$class)
    answer$value
  }

  bare <- function(verb, data, arguments, columns, python) {
    if (!is.data.frame(data) && !(is.matrix(data) && is.numeric(data))) {
      fail("data must be a data frame or a numeric matrix, not ", class(data)[1])
    }
    named <- !is.null(colnames(data))
    if (!is.null(columns) && !(named && is.character(columns))) {
      fail("columns must be names of columns of data")
    }
    if (is.data.frame(data)) data <- as.data.frame(data)
    inputs <- if (named) list(table = data, reading = list(columns = columns)) else list(array = data)
    ask(verb, c(inputs, list(arguments = as_arguments(arguments))), python)$fields
  }

  environment()
})
