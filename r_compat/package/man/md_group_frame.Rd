\name{md_group_frame}
\alias{md_group_frame}
\title{How Often Each Group Is Extreme}
\description{
One row for each group of a result, after the smallest group that holds it.
}
\usage{
md_group_frame(result, level = 0.99, most = NULL)
}
\arguments{
\item{result}{A fit or a model, such as \code{\link{md_detect}} returns, or what \code{\link{md_stability}} returns.}
\item{level}{The quantile level.}
\item{most}{The most groups to keep.}
}
\value{
A data frame. \code{all} and \code{most} are the chances that all, and that more than half, of a group exceed.
\code{tightness} is the chance that one exceeds when another does. \code{far} is the same at one row in a
million, and \code{limit_low} and \code{limit_high} are its range. The \code{status} is \code{"lasting"} if at
least half of the tightness remains there, \code{"fading"} if less does, and \code{"undecided"} if the data
cannot tell.
}
\examples{
losses <- -diff(log(EuStockMarkets))
md_group_frame(md_detect(losses[, 1:2]))
}
