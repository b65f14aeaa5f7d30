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
\item{result}{A fit or a model, such as \code{\link{md_detect}} returns.}
\item{level}{The quantile level.}
\item{most}{The most groups to keep.}
}
\value{
A data frame. \code{all} and \code{most} are the chances that all, and that more than half, of a group exceed.
\code{tightness} is the chance that one exceeds when another does, and \code{limit_low} and \code{limit_high} bound
what remains of it at ever higher levels.
}
\examples{
losses <- -diff(log(EuStockMarkets))
md_group_frame(md_detect(losses[, 1:2]))
}
