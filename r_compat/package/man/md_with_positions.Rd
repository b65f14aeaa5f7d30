\name{md_with_positions}
\alias{md_with_positions}
\alias{md_revalued}
\title{Another Book on the Same Fit}
\description{
\code{md_with_positions} gives the risk of other positions, or of the book after a trade, with no new
fit. \code{md_revalued} gives that of a book that your own function prices, such as one of options or bonds.
}
\usage{
md_with_positions(risk, positions = NULL, holdings = NULL, add = FALSE)
md_revalued(risk, gains)
}
\arguments{
\item{risk}{What \code{\link{md_portfolio_risk}} or \code{md_stress} returned.}
\item{positions, holdings}{The whole new book by name, in money and in units.}
\item{add}{Whether to add them to the book of \code{risk}, as a trade.}
\item{gains}{A function that takes a data frame of the assets' simple returns, and returns the gain
  in money for each row. To split the risk among the assets, it is called a few times for each,
  with the returns of some set to 0. It cannot call a function of this package.}
}
\value{
A risk, which can be printed, plotted and stressed like any other.
}
\examples{
risk <- md_portfolio_risk(EuStockMarkets[1:800, 1:2], positions = c(DAX = 2e6), draws = 5000)
md_with_positions(risk, c(SMI = -1e6), add = TRUE)$es
md_revalued(risk, function(returns) 2e6 * pmax(returns$DAX, -0.02))$es
}
