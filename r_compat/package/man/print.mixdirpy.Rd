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
Every answer is a list of plain values, which \code{saveRDS} keeps whole. Plotting and
tabulating need no Python, and without it a result prints as its table. \code{predict} and \code{simulate} go to the fit that an answer holds;
see \code{\link{predict.mixdirpy_result}}.
}
\usage{
\method{print}{mixdirpy}(x, ...)
\method{summary}{mixdirpy}(object, level = NULL, ...)
\method{as.data.frame}{mixdirpy}(x, row.names = NULL, optional = FALSE, ...)
\method{plot}{mixdirpy_result}(x, which = c("groups", "chi"), most = 20, ...)
}
\arguments{
\item{x, object}{What an \code{md_} function returned.}
\item{row.names, optional}{As for the generic.}
\item{level}{For a result, the quantile level of its groups' probabilities; by default 0.99.}
\item{which}{The groups and their weights, or the fitted against the empirical chi.}
\item{most}{The most rows to draw.}
\item{\dots}{For \code{plot}, arguments of \code{plot.default}, such as \code{main}.}
}
\value{
\code{summary} returns the printed \code{text} and a full \code{table}. The data frame of a result has
one row for each direction or group; one that fades has no weight.
}
\examples{
losses <- -diff(log(EuStockMarkets))
result <- md_detect(losses)
summary(result)
plot(result, "chi")
}
