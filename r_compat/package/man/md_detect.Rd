\name{md_detect}
\alias{md_detect}
\alias{md_fit}
\alias{md_load}
\title{Find the Groups of Variables That Are Extreme Together}
\description{
\code{md_detect} needs no tuning, and takes up to 10,000 variables. Its rows may be raw hours, days, weeks or
months: it then finds their season, how long extremes last, and the lags between variables.
\code{md_fit} is the published estimator, at a given number of
columns and penalty. \code{md_load} opens a saved result.
}
\usage{
md_detect(data, k = NULL, ..., columns = NULL)
md_fit(data, r, lam, k = NULL, ..., columns = NULL)
md_load(path)
}
\arguments{
\item{data}{A table, as in \link{mixdirpy}.}
\item{k}{The number of extremes of each variable. Chosen from the number of rows by default.}
\item{r}{The most columns of the matrix A.}
\item{lam}{The weight of the penalty. Larger values give more zeros.}
\item{\dots}{Further keywords of the Python function, such as \code{seed}, \code{n_jobs},
  \code{tail = "lower"} for droughts and frosts, \code{family = "husler-reiss"}, or for \code{md_detect} \code{covariates},
  \code{fading = FALSE} and \code{method = "cv"}.}
\item{columns}{The names of the variables to use. By default all.}
\item{path}{A JSON or \file{.rds} file that Python, \code{saveRDS} or the authors' code wrote. The authors'
  files name no variables. If their Gamma is no variogram, it is moved to a near one, and \code{notes} says how far.}
}
\value{
A list of class \code{mixdirpy_result}. It has these \link[=print.mixdirpy]{methods}, and among its fields:
\item{groups}{The \code{variables} of each group, and its \code{status}: \code{"lasting"} if it stays
  together at ever higher levels, \code{"fading"} if it comes apart, or \code{"undecided"}.
  \code{\link{md_group_frame}} gives the ranges from which these words follow.}
\item{lags}{How many rows after the start of an event each variable peaks.}
\item{directions, weights}{The groups and single variables of the mixture model, and the share of extreme
  events in each, heaviest first.}
\item{Estimation}{The \code{matrix} A, and the dependence parameter \code{dep}: alpha, Gamma, a
  list with one Gamma a column, or \code{NULL} for the max-linear family. Beyond 1,000
  variables, \code{entries} holds the \code{rows}, \code{columns} and \code{values} of A in place of the matrix.}
\item{empirical_chi, fitted_chi, chi}{For each pair, the chance that one is extreme if the other is:
  in the data, as fitted, and in the limit. Beyond 1,000 variables, they are of a sample of 1,000.}
\item{repairs}{What was mended in the data.}
\item{cautions}{Any reasons to doubt the result.}
}
\references{
Mourahib, Kiriliouk and Segers (2025), \doi{10.48550/arXiv.2506.15272}.
}
\examples{
losses <- -diff(log(EuStockMarkets))
result <- md_detect(losses)
as.data.frame(result)
plot(result)

md_fit(losses, r = 3, lam = 0.02, k = 150, columns = c("DAX", "CAC", "FTSE"))$Estimation
}
