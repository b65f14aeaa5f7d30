# Calls of the paper's own R code, from a checkout that the user gives. authors.py documents each.

checkouts <- new.env()

authors_load <- function(key, files, library) {
  loaded <- dyn.load(library)
  for (routine in c("SSR_row_log", "SSR_row_HR")) getNativeSymbolInfo(routine, loaded)
  # Their files use these names without attaching anything. The packages load only when needed.
  code <- new.env(parent = asNamespace("stats"))
  code$stdfEmp <- function(...) tailDepFun::stdfEmp(...)
  code$rmev <- function(...) mev::rmev(...)
  # Their fit returns no objective, so the last answer of the optimiser is kept.
  code$optim <- function(...) code$last_optimum <- stats::optim(...)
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
  found <- checkouts[[key]]$W_calculus(k, folds, data, points, nrow(points))
  lapply(found, function(each) do.call(rbind, each))
}

authors_fit <- function(key, start, lambda, p, points, target) {
  code <- checkouts[[key]]
  found <- code$param_estim_application(
    nrow(start), points, lambda, ncol(start), c(t(start)), "SSR_row_log", p, target
  )
  raw <- matrix(code$last_optimum$par, nrow(start), byrow = TRUE)
  list(A = found$matrix, alpha = found$dep, raw = raw, objective = code$last_optimum$value)
}

authors_scores <- function(key, data, start, lambdas, p, points, k, folds) {
  code <- checkouts[[key]]
  summaries <- code$W_calculus(k, folds, data, points, nrow(points))
  vapply(lambdas, function(lambda) {
    code$cross_validation_application(
      nrow(start), points, lambda, ncol(start), c(t(start)), "SSR_row_log", p, summaries, folds
    )
  }, numeric(1))
}

authors_ed_score <- function(key, estimated, true) checkouts[[key]]$EDS(estimated, true)

authors_sample <- function(key, A, dep, n) {
  code <- checkouts[[key]]
  if (is.matrix(dep)) code$N_generate_Mix_hr(n, A, dep / 4) else code$N_generate_Mix_log(n, A, dep)
}
