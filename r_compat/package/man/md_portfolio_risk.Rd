\name{md_portfolio_risk}
\alias{md_portfolio_risk}
\alias{md_stress}
\alias{md_backtest}
\alias{plot.mixdirpy_risk}
\alias{simulate.mixdirpy_risk}
\alias{plot.mixdirpy_backtest}
\title{Value at Risk and Expected Shortfall of a Portfolio}
\description{
Each asset gets a GARCH filter and generalized Pareto tails, and \code{\link{md_detect}} fits their
dependence. Markets that close hours apart, or on different holidays, are aligned first.
\code{md_stress} gives the same figures, given that some assets make certain moves.
\code{md_backtest} makes forecasts as they would have been made, and tests them.
}
\usage{
md_portfolio_risk(prices, weights = NULL, input = "prices", level = 0.99, horizon = 1,
  seed = 0, ..., result = NULL, columns = NULL)
md_stress(risk, moves, exactly = FALSE)
md_backtest(prices, weights = NULL, input = "prices", level = 0.99, ..., columns = NULL)
}
\arguments{
\item{prices}{A table, as in \link{mixdirpy}.}
\item{weights}{Fractions of the portfolio's value, by name or in order; negative if short. By default equal.}
\item{input}{\code{"prices"}, \code{"returns"} or \code{"levels"}, or a vector of them by name.}
\item{level}{The level of the value at risk.}
\item{horizon}{The number of rows ahead, such as 10 for ten days.}
\item{seed}{A whole number. \code{NULL} follows \code{set.seed}.}
\item{\dots}{Further keywords of the Python function, such as \code{positions} in money, \code{holdings},
  \code{currencies}, \code{draws}, \code{window} and, for a backtest, \code{step} and
  \code{horizon}. \code{currencies = c(SAP = "EURUSD", Sony = "1/USDJPY")} multiplies one price by
  a column of rates, and divides the other. The keywords of \code{\link{md_prepare}} settle a refusal of the prices.}
\item{result}{A fit to these assets' filtered losses, to use in place of a new one.}
\item{columns}{The names of the variables to use. By default all.}
\item{risk}{What \code{md_portfolio_risk} or \code{md_stress} returned.}
\item{moves}{Simple returns by name: -0.1 is a fall of a tenth or more. A foreign asset moves in its
  own currency.}
\item{exactly}{Whether to take just these moves, and no larger ones.}
}
\value{
A \code{mixdirpy_risk} has \code{var} and \code{es}, as positive fractions of the portfolio's value or as money;
\code{by_asset} and \code{by_group}, which each sum to \code{es}; the tables \code{assets} and
\code{groups}; the \code{probability} of any stress; and the fit, \code{result}. \code{leaders} lists
the assets that each asset follows by a day, and \code{repairs} what was mended in the data and the book.
\code{summary} adds the details to the printed answer.
\code{plot(risk, "groups")} draws the split by group, and \code{simulate} draws the assets' returns.
It keeps a copy of the prices, from which another R process computes it again when asked.

A \code{mixdirpy_backtest} has a \code{table} of each day's \code{loss}, \code{var} and \code{es}, the
number of \code{breaches}, and the \code{tests}.
}
\examples{
risk <- md_portfolio_risk(EuStockMarkets, c(DAX = 0.5, CAC = 0.3, FTSE = 0.2), draws = 5000)
risk$by_asset
plot(risk)
md_stress(risk, c(SMI = -0.03))$mean_loss
simulate(risk, 3, seed = 1)

test <- md_backtest(EuStockMarkets[, 1:2], window = 1600, step = 300, draws = 5000)
plot(test)
}
