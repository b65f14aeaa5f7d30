# Times the R side of speed.py. Usage: Rscript peers.R TASK.json ANSWER.json

paths <- commandArgs(trailingOnly = TRUE)
task <- jsonlite::read_json(paths[1], simplifyVector = TRUE)
data <- if (!is.null(task$data)) matrix(readBin(task$data, "double", prod(task$shape)), task$shape[1])

seconds <- function(work) system.time(work)[["elapsed"]]

# The authors' functions. Their second minimisation of each fit is the update of A, whose value
# is mixdirpy's `objective`; `minima` records every minimisation.
minima <- c()
authors <- function() {
  dyn.load(task$library)
  code <- new.env()
  code$stdfEmp <- tailDepFun::stdfEmp
  code$print <- function(...) NULL
  code$optim <- function(...) {
    found <- stats::optim(...)
    minima <<- c(minima, found$value)
    found
  }
  for (file in c("Help_functions.R", "main_applications.R", "param_estim.R")) {
    sys.source(file.path(task$checkout, "R", file), code)
  }
  code
}

empirical <- function() {
  ranks <- apply(data, 2, rank)
  apply(task$points, 1, function(point) tailDepFun::stdfEmp(ranks, task$k, point))
}

fit <- function() {
  code <- authors()
  d <- ncol(data)
  r <- ncol(task$start)
  start <- c(t(task$start))
  time <- seconds(if (task$family == "logistic") {
    code$param_estim_application(d, task$points, task$lams, r, start, "SSR_row_log", task$p, empirical())
  } else {
    code$param_estim(d, r, task$start, task$points, task$lams, r, start, "SSR_row_HR", task$p, empirical())
  })
  list(seconds = time, objectives = minima[2])
}

cross_validate <- function() {
  code <- authors()
  time <- seconds({
    folds <- code$W_calculus(task$k, task$folds, data, task$points, nrow(task$points))
    for (lam in task$lams) {
      code$cross_validation_application(
        ncol(data), task$points, lam, ncol(task$start), c(t(task$start)), "SSR_row_log", task$p,
        folds, task$folds
      )
    }
  })
  list(seconds = time, objectives = minima[c(FALSE, TRUE)])
}

stdf <- function() {
  loadNamespace("tailDepFun")
  time <- seconds(values <- empirical())
  list(seconds = time, values = values)
}

simulate <- function() {
  loadNamespace("mev")
  list(seconds = seconds(if (task$family == "logistic") {
    mev::rmev(task$n, task$d, param = task$dependence, model = "log")
  } else {
    mev::rmev(task$n, task$d, sigma = task$dependence / 4 * (1 - diag(task$d)), model = "hr")
  }))
}

jsonlite::write_json(match.fun(task$name)(), paths[2], digits = NA, auto_unbox = TRUE)
