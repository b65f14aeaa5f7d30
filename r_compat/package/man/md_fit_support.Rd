\name{md_fit_support}
\alias{md_fit_support}
\alias{md_inference}
\alias{md_direction_test}
\alias{md_asymptotic_covariance}
\alias{coef.mixdirpy_result}
\alias{vcov.mixdirpy_result}
\alias{confint.mixdirpy_result}
\alias{coef.mixdirpy_inference}
\alias{vcov.mixdirpy_inference}
\alias{confint.mixdirpy_inference}
\title{Standard Errors and Tests for Given Directions}
\description{
\code{md_fit_support} fits directions of your choice by least squares, with no penalty. \code{md_inference}
gives asymptotic standard errors and a test of fit, after Einmahl, Kiriliouk and Segers (2018). It
refuses a fit for which that theory does not hold: one whose directions were selected on the same
rows, whose rows are serially dependent or have many gaps or ties, or whose estimator is
\code{"bias-corrected"}. So \code{vcov} and \code{confint} need a fit of \code{md_fit_support}, while \code{coef}
takes any. For the uncertainty of \code{\link{md_detect}}, see \code{\link{md_stability}}.

\code{md_direction_test} tests whether one more group is a direction.
\code{md_asymptotic_covariance} is the limit of k times the covariance of the empirical stdf under a model.
}
\usage{
md_fit_support(data, directions, k = NULL, ..., columns = NULL)
md_inference(result, weights = "identity", level = 0.95)
md_direction_test(data, directions, group, k = NULL, ..., columns = NULL)
md_asymptotic_covariance(result, points, tail_fraction = 0)
\method{coef}{mixdirpy_result}(object, ...)
\method{vcov}{mixdirpy_result}(object, ...)
\method{confint}{mixdirpy_result}(object, parm, level = 0.95, ...)
}
\arguments{
\item{data}{A table, as in \link{mixdirpy}.}
\item{k}{The number of extremes of each variable. Chosen from the number of rows by default.}
\item{result}{What \code{md_fit_support} returned, or for \code{md_asymptotic_covariance} any fit or model.}
\item{points}{A matrix with one row a point, and one column a variable.}
\item{\dots}{Further keywords of the Python function, such as \code{family}, \code{points} and \code{estimator}.}
\item{columns}{The names of the variables to use. By default all.}
\item{directions}{A list of groups, each given by names or positions.}
\item{group}{The names or positions of the group to test.}
\item{weights}{\code{"identity"}, or \code{"optimal"} for the inverse of the covariance of the estimated
  stdf.}
\item{tail_fraction}{k / n. The default gives the limit.}
\item{level}{The confidence level.}
\item{object}{A result, or what \code{md_inference} returned.}
\item{parm}{The names or positions of the parameters. By default all.}
}
\value{
\code{md_fit_support} returns a result, as \code{md_detect} does. \code{md_inference} returns a list with the
\code{table} of estimates and intervals, their \code{covariance}, and the \code{p_value} of the test of fit.
\code{md_direction_test} returns an \code{htest}. \code{coef}, \code{vcov} and \code{confint} cover the dependence parameter,
the entries of A and the weights.
}
\examples{
model <- md_model(rbind(a = c(1, 0), b = c(0.5, 0.5), c = c(0, 1)), 0.3)
x <- simulate(model, 4000, seed = 1)
fit <- md_fit_support(x, list(c("a", "b"), c("b", "c")), k = 200)
md_inference(fit)
confint(fit, "alpha")
md_direction_test(x, fit$directions, c("a", "c"), k = 200)
}
