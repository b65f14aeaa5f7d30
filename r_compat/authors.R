# Calls of the paper's own R code, from a checkout that the user gives. authors.py documents each.

checkouts <- new.env()

authors_load <- function(key, files, library) {
  loaded <- dyn.load(library)
  for (routine in c("SSR_row_log", "SSR_row_HR")) getNativeSymbolInfo(routine, loaded)
  # Their files use these names without attaching anything. The packages load only when needed.
  code <- new.env(parent = asNamespace("stats"))
  code$stdfEmp <- function(...) tailDepFun::stdfEmp(...)
  code$rmev <- function(...) mev::rmev(...)
  for (file in files) eval(parse(file, keep.source = FALSE, encoding = "UTF-8"), code)
  checkouts[[key]] <- code
  NULL
}

authors_loss <- function(key, routine, A, dep, lambda, p, points, target) {
  .C(
    routine, p, lambda, c(t(A)), nrow(A), ncol(A), nrow(points), dep, target, c(t(points)),
    loss = 0
  )$loss
}

authors_folds <- function(key, data, points, k, folds) {
  answer <- checkouts[[key]]$W_calculus(k, folds, data, points, nrow(points))
  lapply(answer, function(each) do.call(rbind, each))
}

# Their fit, which also reports the optimiser's last answer. With `complete`, it keeps A within
# [0, 1] and ends with an update of alpha, as Algorithm 1 does.
watched_fit <- function(key, complete) {
  fit <- checkouts[[key]]$param_estim_application
  last <- NULL
  environment(fit) <- list2env(parent = checkouts[[key]], list(optim = function(...) {
    last <<- if (complete) stats::optim(..., upper = 1) else stats::optim(...)
  }))
  function(d, points, lambda, r, start, type, p, w) {
    answer <- fit(d, points, lambda, r, start, type, p, w)
    if (complete) {
      loss <- function(alpha) authors_loss(key, type, answer$matrix, rep(alpha, r), 0, p, points, w)
      answer$dep <- stats::optimize(loss, c(0.01, 0.999), tol = 1e-8)$minimum
    }
    c(answer, list(raw = matrix(last$par, d, byrow = TRUE), objective = last$value))
  }
}

authors_fit <- function(key, start, lambda, p, points, target, complete) {
  fit <- watched_fit(key, complete)
  fit(nrow(start), points, lambda, ncol(start), c(t(start)), "SSR_row_log", p, target)
}

authors_scores <- function(key, data, start, lambdas, p, points, k, folds, complete) {
  code <- checkouts[[key]]
  summaries <- code$W_calculus(k, folds, data, points, nrow(points))
  fit <- watched_fit(key, complete)
  fits <- list()
  score <- code$cross_validation_application
  environment(score) <- list2env(parent = code, list(param_estim_application = function(...) {
    fits[[length(fits) + 1]] <<- fit(...)
  }))
  scores <- vapply(lambdas, function(lambda) {
    score(nrow(start), points, lambda, ncol(start), c(t(start)), "SSR_row_log", p, summaries, folds)
  }, numeric(1))
  list(scores = scores, fits = fits)
}

authors_ed_score <- function(key, estimated, true) checkouts[[key]]$EDS(estimated, true)

authors_sample <- function(key, A, dep, n) {
  code <- checkouts[[key]]
  if (is.matrix(dep)) code$N_generate_Mix_hr(n, A, dep / 4) else code$N_generate_Mix_log(n, A, dep)
}
