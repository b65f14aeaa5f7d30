\name{md_risk_history}
\alias{md_risk_history}
\alias{plot.mixdirpy_risk_history}
\title{The Risk of Joint Crashes Through Time}
\description{
Each day has the forecasts that the days before it gave.
}
\usage{
md_risk_history(prices, weights = NULL, ..., columns = NULL)
}
\arguments{
\item{\dots}{Further keywords of the Python function.}
\item{columns}{The names of the variables to use. By default all.}
\item{prices}{A table, as in \link{mixdirpy}.}
\item{weights}{As in \code{\link{md_portfolio_risk}}.}
}
\value{
A list of data frames by day: the \code{table} of the chances that most of a group crash, and \code{covar},
\code{delta_covar} and \code{mes} by asset. \code{plot(history)} draws the chances, and
\code{plot(history, "systemic_risk")} draws \code{delta_covar}.
}
\examples{
md_risk_history(EuStockMarkets[1:650, 1:2], window = 600, draws = 2000)
}
