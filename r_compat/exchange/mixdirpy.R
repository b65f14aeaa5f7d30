# Call mixdirpy from R. This needs base R, and a Python in which mixdirpy is installed:
#
#   source(system2("python3", c("-m", "mixdirpy.r_compat"), stdout = TRUE))
#   result <- mixdirpy_detect(levels, k = 50)
#   result$directions
#
# data     A data frame or a numeric matrix, in which large values are the extreme ones. Columns of
#          dates, years and row numbers are left out. NA is a missing value; the rest of its row
#          is used.
# ...      Named arguments of mixdirpy's detect or fit, such as k, family and seed.
# columns  The names of the variables to use. By default all.
# python   The Python program. By default MIXDIRPY_PYTHON, or else python3 or python on the PATH.
#
# Both return a list: directions, weights, Estimation$matrix, Estimation$dep, and more.

mixdirpy_detect <- function(data, ..., columns = NULL, python = NULL) {
  .mixdirpy_run("detect", data, list(...), columns, python)
}

mixdirpy_fit <- function(data, r, lam, ..., columns = NULL, python = NULL) {
  .mixdirpy_run("fit", data, list(r = r, lam = lam, ...), columns, python)
}

.mixdirpy_python <- function(python) {
  if (is.null(python)) python <- Sys.getenv("MIXDIRPY_PYTHON")
  if (!is.character(python) || length(python) != 1) {
    stop("python must be the name or the path of one program", call. = FALSE)
  }
  names <- if (nzchar(python)) path.expand(python) else c("python3", "python")
  found <- Filter(nzchar, Sys.which(names))
  if (length(found) == 0) {
    stop("cannot find ", names[1], "; give python =, or set MIXDIRPY_PYTHON", call. = FALSE)
  }
  found[[1]]
}

.mixdirpy_run <- function(verb, data, arguments, columns, python) {
  if (!is.data.frame(data) && !(is.matrix(data) && is.numeric(data))) {
    stop("data must be a data frame or a numeric matrix, not ", class(data)[1], call. = FALSE)
  }
  named <- !is.null(colnames(data))
  if (!is.null(columns) && !(named && is.character(columns))) {
    stop("columns must be names of columns of data", call. = FALSE)
  }
  python <- .mixdirpy_python(python)
  folder <- tempfile("mixdirpy")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  request <- list(verb = verb, arguments = arguments, columns = columns, named = named)
  saveRDS(request, file.path(folder, "request.rds"), version = 2)
  if (is.data.frame(data)) data <- as.data.frame(data)
  saveRDS(data, file.path(folder, "data.rds"), compress = FALSE, version = 2)

  # -P keeps the files of the working folder from being imported.
  log <- file.path(folder, "log.txt")
  call <- c("-P", "-m", "mixdirpy.r_compat", "--serve", shQuote(folder))
  status <- suppressWarnings(system2(python, call, stdout = log, stderr = log))
  if (status != 0 || !file.exists(file.path(folder, "answer.rds"))) {
    stop(
      python, " did not run mixdirpy. Is mixdirpy installed in it? If not, give another with",
      " python = or MIXDIRPY_PYTHON. It said:\n",
      paste(utils::tail(readLines(log, warn = FALSE), 5), collapse = "\n"),
      call. = FALSE
    )
  }
  answer <- readRDS(file.path(folder, "answer.rds"))
  for (message in answer$warnings) warning(message, call. = FALSE)
  if (!is.null(answer$error)) stop(answer$error, call. = FALSE)
  answer$value
}
