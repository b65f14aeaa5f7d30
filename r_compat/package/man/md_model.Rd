\name{md_model}
\alias{md_model}
\alias{md_stdf}
\alias{md_ed_score}
\alias{md_smse}
\alias{md_chi_to_gamma}
\alias{md_gamma_to_chi}
\title{Build a Mixture Model, and Score Estimates of It}
\description{
\code{md_model} builds a model, which predicts and simulates as a fit does. \code{md_stdf} evaluates its
stable tail dependence function. \code{md_ed_score} and \code{md_smse} are the two scores of Mourahib,
Kiriliouk and Segers (2025). The last two convert between chi and the variogram of the Husler-Reiss
family.
}
\usage{
md_model(A, dependence = NULL, family = "logistic")
md_stdf(result, points)
md_ed_score(estimated, true)
md_smse(estimates, true)
md_chi_to_gamma(chi)
md_gamma_to_chi(gamma)
}
\arguments{
\item{result}{A fit or a model, such as \code{\link{md_detect}} returns.}
\item{points}{A matrix with one row a point, and one column a variable.}
\item{A}{A matrix with one row a variable. Each row sums to 1.}
\item{dependence}{alpha for the logistic family, gamma for \code{"husler-reiss"}, and nothing for \code{"max-
  linear"}.}
\item{family}{\code{"logistic"}, \code{"husler-reiss"} or \code{"max-linear"}.}
\item{estimated, estimates}{A result, and a list of results.}
\item{true}{The model that they estimate.}
\item{chi, gamma}{Numbers, or a matrix of them.}
}
\value{
\code{md_model} returns a result with no data. The others return numbers.
}
\examples{
model <- md_model(rbind(a = c(1, 0), b = c(0.5, 0.5), c = c(0, 1)), 0.3)
md_stdf(model, rbind(c(1, 1, 0), c(1, 1, 1)))
md_ed_score(md_fit_cv(simulate(model, 3000, seed = 1), r = 2), model)
md_gamma_to_chi(1)
}
