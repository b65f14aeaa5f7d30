\name{md_k_path}
\alias{md_k_path}
\alias{md_rolling}
\alias{plot.mixdirpy_k_path}
\alias{plot.mixdirpy_rolling}
\title{Repeat the Detection over k or over Time}
\description{
\code{md_k_path} repeats \code{\link{md_detect}} with several numbers of extremes, and \code{md_rolling} in
moving windows of the rows.
}
\usage{
md_k_path(data, ks = NULL, ..., columns = NULL)
md_rolling(data, window, step = NULL, ..., columns = NULL)
}
\arguments{
\item{data}{A table, as in \link{mixdirpy}.}
\item{\dots}{Further keywords of the Python function.}
\item{columns}{The names of the variables to use. By default all.}
\item{ks}{The numbers of extremes. By default ten.}
\item{window, step}{The rows in a window, and between the starts of two.}
}
\value{
A list with a \code{table} of the weights in each run, and the \code{results} of the runs. \code{plot} draws it.
That of \code{md_rolling} also has the \code{failures} of any windows, and the variables that some \code{left_out}.
}
\examples{
losses <- -diff(log(EuStockMarkets))
plot(md_k_path(losses[, 1:2], c(80, 160), fading = FALSE))
md_rolling(losses[, 1:2], 900, 900, fading = FALSE)
}
