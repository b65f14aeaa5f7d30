\name{md_compare}
\alias{md_compare}
\title{Compare Results on the Same Held-Out Rows}
\description{
A result that was fitted to these data is fitted again without each part of the rows, and predicts
the joint extremes of that part. Any other result or model is scored as it is.
}
\usage{
md_compare(data, results, ..., columns = NULL)
}
\arguments{
\item{data}{A table, as in \link{mixdirpy}.}
\item{\dots}{Further keywords of the Python function.}
\item{columns}{The names of the variables to use. By default all.}
\item{results}{A list of results or models, with or without names.}
}
\value{
A data frame with each \code{score} (lower is better), its \code{difference} from the best, and the
\code{standard_error} of that difference.
}
\examples{
losses <- -diff(log(EuStockMarkets))
together <- md_fit_support(losses, list(1:4))
pairs <- md_fit_support(losses, list(1:2, 3:4))
md_compare(losses, list(together = together, pairs = pairs), parts = 2)
}
