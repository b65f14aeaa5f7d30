# The risk of a portfolio, and what can be asked of it.

md_portfolio_risk <- function(prices, weights = NULL, input = "prices", level = 0.99, horizon = 1,
                              seed = 0, ..., result = NULL, columns = NULL) {
  arguments <- with_result(
    result, weights = weights, input = input, level = level, horizon = horizon, seed = as_seed(seed), ...
  )
  of_data("portfolio_risk", prices, columns, arguments)
}

of_risk <- function(name, risk, ...) of_answer(name, checked(risk, "risk"), ...)

md_stress <- function(risk, moves, exactly = FALSE) {
  if (!length(moves) || is.null(names(moves))) {
    fail("moves must be returns by name, as in c(DAX = -0.1)", arguments = "moves")
  }
  of_risk("stress", risk, list(moves = moves, exactly = exactly))
}

md_as_in <- function(risk, start, end = NULL) of_risk("as_in", risk, given(start = start, end = end))

md_with_positions <- function(risk, positions = NULL, holdings = NULL, add = FALSE) {
  of_risk("with_positions", risk, given(positions = positions, holdings = holdings, add = add))
}

# The function stays in R. Python sends it returns whenever it needs the book's gains.
md_revalued <- function(risk, gains) {
  if (!is.function(gains)) {
    fail("gains must be a function of a data frame of returns", arguments = "gains")
  }
  f <- pricer(gains)
  of_risk("revalued", risk, list(gains = .mixdirpy$part("mixdirpy_function", name = new_name(), f = f)))
}

pricer <- function(gains) {
  force(gains)
  function(table) {
    returns <- as_frame(table)
    answer <- gains(returns)
    if (is.data.frame(answer)) answer <- as.matrix(answer)
    if (!is.numeric(answer) || NROW(answer) != nrow(returns)) {
      fail(
        "gains must return one number for each of the ", nrow(returns), " rows of returns, not ",
        class(answer)[1], " of length ", length(answer), arguments = "gains"
      )
    }
    matrix(as.double(answer), nrow(returns))
  }
}

md_reverse_stress <- function(risk, loss) of_risk("reverse_stress", risk, list(loss = loss))

md_replay <- function(risk, start, end = NULL) of_risk("replay", risk, given(start = start, end = end))

md_worst_days <- function(risk, n = 10) of_risk("worst_days", risk, list(n = n))

md_hedges <- function(risk) of_risk("hedges", risk)

md_covar <- function(risk, assets = NULL) of_risk("covar", risk, given(assets = assets))

md_by_desk <- function(risk, desks) of_risk("by_desk", risk, list(desks = desks))

md_changes <- function(risk, earlier) {
  of_risk("changes", risk, list(earlier = checked(earlier, "risk", "earlier")))
}

md_write_risk_report <- function(risk, path, earlier = NULL, ..., covar = FALSE, reverse = NULL,
                                 replays = NULL) {
  of_it <- function(name, ...) python_call(name, list(...), on = risk)
  replayed <- function(days) of_it("replay", days[[1]], if (length(days) > 1) days[[2]])
  first <- list(checked(risk, "risk"), as_path(path))
  if (length(replays) && is.null(names(replays))) {
    fail("replays must be days by name, as in list(Lehman = \"2008-09-15\")", arguments = "replays")
  }
  sections <- given(
    earlier = earlier,
    covar = if (!isFALSE(covar)) of_it("covar", if (!isTRUE(covar)) covar),
    reverse = if (!is.null(reverse)) of_it("reverse_stress", reverse),
    replays = if (length(replays)) lapply(replays, replayed)
  )
  value_of(python_call("write_risk_report", first, c(sections, list(...))))
  invisible(path)
}

md_read_positions <- function(path, prices, money = FALSE, column = NULL, units = FALSE,
                              decimal = NULL, encoding = NULL) {
  arguments <- given(money = money, units = units, column = column, decimal = decimal, encoding = encoding)
  answer <- value_of(python_call("positions", list(as_path(path), as_data(prices)), arguments))
  message(paste(strwrap(answer$read, 96, exdent = 2), collapse = "\n"))
  answer$book
}

simulate.mixdirpy_risk <- function(object, nsim = 1, seed = NULL, ...) {
  seed <- as_seed(seed)
  arguments <- list(n = as_count(nsim, "nsim"), seed = seed, ...)
  structure(of_risk("scenarios", object, arguments, table = TRUE), seed = seed)
}

md_backtest <- function(prices, weights = NULL, input = "prices", level = 0.99, ...,
                        columns = NULL) {
  of_data("backtest", prices, columns, list(weights = weights, input = input, level = level, ...))
}

md_risk_history <- function(prices, weights = NULL, ..., columns = NULL) {
  of_data("risk_history", prices, columns, list(weights = weights, ...))
}
