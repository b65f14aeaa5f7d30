\name{print.mixdirpy}
\alias{print.mixdirpy}
\alias{summary.mixdirpy}
\alias{print.summary.mixdirpy}
\alias{as.data.frame.mixdirpy}
\alias{as.data.frame.mixdirpy_result}
\alias{plot.mixdirpy_result}
\alias{predict.mixdirpy}
\alias{simulate.mixdirpy}
\title{Print, Plot and Tabulate an Answer}
\description{
\code{print} answers the question in a sentence and one table, and \code{summary} adds the details of the
method, with every repair and caution. \code{predict} and \code{simulate} go to the fit that an answer holds;
see \code{\link{predict.mixdirpy_result}}.

Every answer is a list of plain values, which \code{saveRDS} keeps. A result holds no row of the data.
Without Python, it prints as its table, and has the plots \code{"groups"} and \code{"chi"}.
}
\usage{
\method{print}{mixdirpy}(x, ...)
\method{summary}{mixdirpy}(object, level = NULL, ...)
\method{as.data.frame}{mixdirpy}(x, row.names = NULL, optional = FALSE, ...)
\method{plot}{mixdirpy_result}(x, which = c("groups", "chi", "return_levels",
  "design_curves", "lags", "simulated_year", "chi_by_level"), most = 20, ...)
}
\arguments{
\item{x, object}{What an \code{md_} function returned.}
\item{row.names, optional}{As for the generic.}
\item{level}{For a result, the quantile level of its groups' probabilities; by default 0.99.}
\item{which}{The groups and their weights; the fitted against the empirical chi; the return levels of one
  \code{variable}; the design curves of two \code{variables}; the lags; a simulated year beside a real one;
  or how chi falls with the level. The last two need \code{data}, which adds the record to return levels
  and design curves.}
\item{most}{The most rows to draw.}
\item{\dots}{For \code{plot}, arguments of \code{plot.default}, such as \code{main}, and those of the
  chosen plot, such as \code{data}, \code{variables} and \code{years}.}
}
\value{
\code{summary} returns the printed \code{text} and a full \code{table}. The data frame of a result has
one row for each direction or group; one that fades has no weight.
}
\examples{
losses <- -diff(log(EuStockMarkets[, 1:3]))
result <- md_detect(losses)
summary(result)
plot(result, "chi")
}
