\name{md_fit_cv}
\alias{md_fit_cv}
\alias{md_cross_validate}
\alias{md_penalized_loss}
\alias{plot.mixdirpy_cross_validation}
\title{Choose the Penalty by Cross-Validation}
\description{
\code{md_fit_cv} chooses the penalty and fits. \code{md_cross_validate} scores penalties, and
\code{md_penalized_loss} is the objective of \code{\link{md_fit}}.
}
\usage{
md_fit_cv(data, r, k = NULL, ..., columns = NULL)
md_cross_validate(data, r, lams = NULL, ..., columns = NULL)
md_penalized_loss(data, A, dependence, lam, ..., columns = NULL)
}
\arguments{
\item{data}{A table, as in \link{mixdirpy}.}
\item{k}{The number of extremes of each variable. Chosen from the number of rows by default.}
\item{\dots}{Further keywords of the Python function.}
\item{columns}{The names of the variables to use. By default all.}
\item{r}{The most columns of the matrix A.}
\item{lams}{The penalties to try. By default a grid that centres itself.}
\item{A, dependence}{As in \code{\link{md_model}}, but the rows of A need not sum to 1.}
\item{lam}{The weight of the penalty.}
}
\value{
A result; a list with the \code{table} of scores and the \code{best_lam}, which \code{plot} draws; or a number.
}
\examples{
losses <- -diff(log(EuStockMarkets))
md_fit_cv(losses, r = 2)$lambda_optim
md_cross_validate(losses, 2, c(0.01, 0.1))$table
}
