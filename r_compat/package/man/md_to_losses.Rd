\name{md_to_losses}
\alias{md_to_losses}
\alias{md_garch_filter}
\alias{md_select_months}
\title{Single Steps of the Preparation}
\description{
The two steps of \code{\link{md_prepare}}, and the choice of a season.
}
\usage{
md_to_losses(data, input, ..., columns = NULL)
md_garch_filter(data, ..., columns = NULL)
md_select_months(data, months, columns = NULL)
}
\arguments{
\item{data}{A table, as in \link{mixdirpy}.}
\item{\dots}{Further keywords of the Python function.}
\item{columns}{The names of the variables to use. By default all.}
\item{input}{\code{"prices"}, \code{"returns"}, \code{"levels"} or \code{"values"}.}
\item{months}{Numbers from 1 to 12, or a span such as \code{"11-3"}.}
}
\value{
A data frame. \code{md_garch_filter} returns a list of the \code{residuals}, the \code{volatility} and the \code{table}
of parameters.
}
\examples{
losses <- md_to_losses(EuStockMarkets[, 1:2], "prices")
md_garch_filter(losses)$table
}
