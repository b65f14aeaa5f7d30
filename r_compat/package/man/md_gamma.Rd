\name{md_gamma}
\alias{md_gamma}
\title{The Variogram of a Direction, for Other Packages}
\description{
The matrix Gamma of one direction of a Hüsler-Reiss fit. graphicalExtremes has the scale of
mixdirpy, on which a pair has \code{chi = 2 - 2 * pnorm(sqrt(Gamma) / 2)}. mev takes a quarter of
that: as \code{sigma} in \code{rmev(model = "hr")}, and as \code{Lambda} in \code{expme(model = "br")}.
}
\usage{
md_gamma(result, package = c("graphicalExtremes", "mev"), direction = NULL)
}
\arguments{
\item{result}{A fit with \code{family = "husler-reiss"}.}
\item{package}{Whose scale to use.}
\item{direction}{Its place in \code{result$directions}. By default the heaviest one of two or
  more variables.}
}
\value{
A valid variogram, with the names of the direction's variables.
}
\encoding{UTF-8}
\examples{
losses <- -diff(log(EuStockMarkets))
result <- md_fit(losses, r = 1, lam = 0, family = "husler-reiss")
md_gamma(result, "graphicalExtremes")
md_gamma(result, "mev")
}
