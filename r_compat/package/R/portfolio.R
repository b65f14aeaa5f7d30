# A risk keeps the request that made it, so that any R process can stress it or draw from it.

md_portfolio_risk <- function(prices, weights = NULL, input = "prices", level = 0.99, horizon = 1,
                              seed = 0, ..., result = NULL, columns = NULL) {
  arguments <- list(
    weights = weights, input = input, level = level, horizon = horizon, seed = as_seed(seed), ...
  )
  request <- request_for(prices, columns, arguments, result)
  found <- .mixdirpy$ask("risk", request)
  as_risk(found, as_result(found$result), request)
}

as_risk <- function(found, result, request) {
  risk <- as_report(
    found, "mixdirpy_risk",
    by_asset = stats::setNames(found$fields$assets$contribution, found$fields$assets$asset),
    by_group = stats::setNames(found$fields$groups$contribution, found$fields$groups$group),
    given = unlist(request$moves), result = result
  )
  structure(risk, request = request)
}

md_stress <- function(risk, moves) {
  if (!inherits(risk, "mixdirpy_risk")) {
    fail("risk must come from md_portfolio_risk, not be ", class(risk)[1])
  }
  if (!length(moves) || is.null(names(moves))) {
    fail("moves must be returns by name, as in c(DAX = -0.1)")
  }
  request <- attr(risk, "request")
  request$moves <- utils::modifyList(as.list(request$moves), .mixdirpy$as_argument(moves, "moves"))
  as_risk(.mixdirpy$ask("stress", request), risk$result, request)
}

simulate.mixdirpy_risk <- function(object, nsim = 1, seed = NULL, ...) {
  seed <- as_seed(seed)
  found <- ask("returns", attr(object, "request"), list(n = nsim, seed = seed, ...))
  structure(as_frame(found, remember = FALSE), seed = seed)
}

md_backtest <- function(prices, weights = NULL, input = "prices", level = 0.99, ...,
                        columns = NULL) {
  arguments <- list(weights = weights, input = input, level = level, ...)
  found <- analyse("backtest", prices, columns, arguments)
  as_report(found, "mixdirpy_backtest", table = as_frame(found$table, remember = FALSE))
}
