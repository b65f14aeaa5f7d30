\name{md_hedges}
\alias{md_hedges}
\alias{md_changes}
\alias{md_reverse_stress}
\alias{md_replay}
\alias{md_worst_days}
\alias{md_as_in}
\alias{md_covar}
\alias{md_by_desk}
\title{What to Do About the Risk of a Portfolio}
\description{
\code{md_hedges} gives the trade in each asset that lowers the expected shortfall most. \code{md_changes}
splits its change since an earlier date or book. \code{md_reverse_stress} gives the likeliest moves that
lose an amount. \code{md_replay} and \code{md_worst_days} put the book through real days, and \code{md_as_in} gives
it the volatility and dependence of a past period. \code{md_covar} is its risk when one asset falls by
its own value at risk or more. \code{md_by_desk} sums the parts of the shortfall.
}
\usage{
md_hedges(risk)
md_changes(risk, earlier)
md_reverse_stress(risk, loss)
md_replay(risk, start, end = NULL)
md_worst_days(risk, n = 10)
md_as_in(risk, start, end = NULL)
md_covar(risk, assets = NULL)
md_by_desk(risk, desks)
}
\arguments{
\item{risk}{What \code{\link{md_portfolio_risk}} or \code{md_stress} returned.}
\item{earlier}{The risk of another date or book.}
\item{loss}{A share of the value of the portfolio, or money.}
\item{start, end}{Dates, or the numbers of rows that have none.}
\item{n}{The number of days.}
\item{assets}{Names; by default all.}
\item{desks}{A named vector with the desk or sector of each asset.}
}
\value{
\code{md_hedges} and \code{md_covar} return a data frame by asset, and \code{md_as_in} a risk. The others return a
named vector. That of \code{md_replay} names in its attribute \code{estimated} the assets that had no
prices then, and whose moves come from their relation to the others.
That of \code{md_reverse_stress} has the attributes \code{probability} and \code{by_group}.
}
\examples{
risk <- md_portfolio_risk(EuStockMarkets[1:800, 1:2], positions = c(DAX = 2e6), draws = 5000)
md_hedges(risk)
md_reverse_stress(risk, 1e5)
md_worst_days(risk, 3)
}
