\name{md_prepare}
\alias{md_prepare}
\alias{md_decluster}
\alias{[.mixdirpy_frame}
\alias{plot.mixdirpy_prepared}
\title{Turn Prices into Losses, or Days into Events}
\description{
\code{md_prepare} turns prices or returns into losses, and removes their changing volatility by a
GARCH(1,1) filter. \code{md_decluster} turns a daily series into events, whose peaks at different
places may be days apart; \code{\link{md_detect}} does not need that.
}
\usage{
md_prepare(data, input = NULL, ..., columns = NULL)
md_decluster(data, window = NULL, ..., columns = NULL)
}
\arguments{
\item{data}{A table, as in \link{mixdirpy}.}
\item{input}{What the table holds: \code{"prices"}, \code{"returns"}, \code{"levels"} or \code{"values"}.
  By default values, which are refused if they wander like prices.}
\item{window}{The most days in an event; by default 9.}
\item{\dots}{Further keywords of the Python function, such as \code{tail = "upper"} and
  \code{filter = FALSE}, or for \code{md_decluster} \code{months = 6:8}.}
\item{columns}{The names of the variables to use. By default all.}
}
\section{Repairs and refusals}{
Where a flaw in the data has one reading, it is mended and listed in \code{repairs}. Where it has two, the
table is refused, and the message names one of these keywords, which settles it.
\describe{
\item{\code{na_values}, \code{keep_codes}}{A value such as 999 may be a code for a missing one.}
\item{\code{duplicates}}{A date has two different rows.}
\item{\code{keep_twins}}{Two columns are the same series.}
\item{\code{splits}, \code{spikes}}{A jump in a price may be a split or a wrong quote.}
\item{\code{gaps}, \code{spacing}}{The dates jump, or their step changes.}
\item{\code{input}}{The values wander like prices.}
}
}
\value{
\code{md_prepare} returns a list of class \code{mixdirpy_prepared}, which any function takes as its
table: \code{data}, the \code{unfiltered} losses, the \code{garch} parameters, any \code{flaws} in the
prices, \code{notes}, and the \code{repairs} among them, which a fit keeps.

\code{md_decluster} returns a data frame with one row an event. With dates, its attribute
\code{per_year} is the number of events in a year.
}
\examples{
losses <- md_prepare(EuStockMarkets, "prices")
losses$garch
plot(losses)

flows <- cbind(up = c(1, 9, 3, 2, 1, 1, 2, 4, 1), down = c(2, 3, 4, 8, 3, 2, 2, 3, 5))
md_decluster(flows, window = 5)
}
