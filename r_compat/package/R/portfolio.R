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
  found$fields$given <- unlist(found$fields$given)
  risk <- as_report(
    found, "mixdirpy_risk",
    by_asset = stats::setNames(found$fields$assets$contribution, found$fields$assets$asset),
    by_group = stats::setNames(found$fields$groups$contribution, found$fields$groups$group),
    result = result
  )
  structure(risk, request = request, details = found$details)
}

summary.mixdirpy_risk <- function(object, ...) {
  # A risk that an earlier release saved has all its details in its text.
  text <- c(attr(object, "details"), attr(object, "text"))[1]
  structure(list(text = text, table = as.data.frame(object)), class = "summary.mixdirpy")
}

request_of <- function(risk, name = "risk") {
  if (!inherits(risk, "mixdirpy_risk")) {
    fail(name, " must come from md_portfolio_risk, not be ", class(risk)[1])
  }
  attr(risk, "request")
}

with_earlier <- function(risk, earlier) {
  if (is.null(earlier)) return(request_of(risk))
  before <- request_of(earlier, "earlier")
  c(request_of(risk), stats::setNames(before, paste0("earlier_", names(before))))
}

# A risk that follows from another by one of Python's methods.
after_step <- function(risk, name, arguments) {
  request <- request_of(risk)
  step <- list(name = name, arguments = .mixdirpy$as_arguments(arguments))
  request$steps <- c(request$steps, list(step))
  as_risk(.mixdirpy$ask("stress", request), risk$result, request)
}

of_risk <- function(name, risk, arguments = list(), ...) {
  call_by_name("of_risk", name, request_of(risk), arguments, ...)
}

as_day <- function(day) if (is_time(day)) format(day) else day

md_stress <- function(risk, moves, exactly = FALSE) {
  request_of(risk)
  if (!length(moves) || is.null(names(moves))) {
    fail("moves must be returns by name, as in c(DAX = -0.1)")
  }
  after_step(risk, "stress", list(moves = moves, exactly = exactly))
}

md_as_in <- function(risk, start, end = NULL) {
  after_step(risk, "as_in", given(start = as_day(start), end = as_day(end)))
}

md_with_positions <- function(risk, positions = NULL, holdings = NULL, add = FALSE) {
  after_step(risk, "with_positions", given(positions = positions, holdings = holdings, add = add))
}

# Python cannot call an R function, so the scenarios are priced here.
md_revalued <- function(risk, gains, nsim = 20000, seed = 0) {
  request_of(risk)
  if (!is.function(gains)) fail("gains must be a function of a data frame of returns")
  losses_of <- function(returns) {
    found <- gains(returns)
    if (length(dim(found)) == 2) found <- rowSums(found)
    if (!is.numeric(found) || length(found) != nrow(returns) || !all(is.finite(found))) {
      fail("gains must return one finite number for each of the ", nrow(returns), " rows of returns")
    }
    -as.vector(found)
  }
  returns <- stats::simulate(risk, nsim, seed)
  losses <- losses_of(returns)
  worst <- order(losses, decreasing = TRUE)[seq_len(max(round(nsim * (1 - risk$level)), 1))]
  es <- mean(losses[worst])
  in_tail <- returns[worst, , drop = FALSE]
  # Each asset gets the loss that its move adds, in the order of the columns and in its reverse.
  added <- function(assets) {
    moved <- in_tail * 0
    totals <- mean(losses_of(moved))
    for (asset in assets) {
      moved[[asset]] <- in_tail[[asset]]
      totals <- c(totals, mean(losses_of(moved)))
    }
    stats::setNames(diff(totals), assets)[names(returns)]
  }
  parts <- (added(names(returns)) + added(rev(names(returns)))) / 2
  held <- parts != 0
  parts[held] <- parts[held] + (es - sum(parts)) / sum(held)
  list(var = min(losses[worst]), es = es, mean_loss = mean(losses), by_asset = parts)
}

md_reverse_stress <- function(risk, loss) of_risk("reverse_stress", risk, list(loss = loss))

md_replay <- function(risk, start, end = NULL) {
  of_risk("replay", risk, given(start = as_day(start), end = as_day(end)))
}

md_worst_days <- function(risk, n = 10) of_risk("worst_days", risk, list(n = n))

md_hedges <- function(risk) of_risk("hedges", risk)

md_covar <- function(risk, assets = NULL) of_risk("covar", risk, given(assets = assets))

md_by_desk <- function(risk, desks) of_risk("by_desk", risk, list(desks = desks))

md_changes <- function(risk, earlier) {
  call_by_name("of_risk", "changes", with_earlier(risk, earlier), list())
}

md_write_risk_report <- function(risk, path, earlier = NULL, ...) {
  inputs <- with_earlier(risk, earlier)
  call_by_name("risk_report", "write_risk_report", inputs, list(path = as_path(path), ...))
  invisible(path)
}

md_read_positions <- function(path, prices, money = FALSE, column = NULL, units = FALSE,
                              decimal = NULL, encoding = NULL) {
  arguments <- given(
    path = as_path(path), money = money, units = units, column = column, decimal = decimal,
    encoding = encoding
  )
  found <- ask("positions", as_input(prices), arguments)
  message(paste(strwrap(found$read, 96, exdent = 2), collapse = "\n"))
  found$book
}

simulate.mixdirpy_risk <- function(object, nsim = 1, seed = NULL, ...) {
  seed <- as_seed(seed)
  structure(of_risk("scenarios", object, list(n = nsim, seed = seed, ...), table = TRUE), seed = seed)
}

md_backtest <- function(prices, weights = NULL, input = "prices", level = 0.99, ...,
                        columns = NULL) {
  arguments <- list(weights = weights, input = input, level = level, ...)
  as_report(of_data("backtest", prices, columns, arguments), "mixdirpy_backtest")
}

md_risk_history <- function(prices, weights = NULL, ..., columns = NULL) {
  found <- of_data("risk_history", prices, columns, list(weights = weights, ...))
  as_report(found, "mixdirpy_risk_history")
}
