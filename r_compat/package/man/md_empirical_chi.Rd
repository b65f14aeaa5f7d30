\name{md_empirical_chi}
\alias{md_empirical_chi}
\alias{md_empirical_stdf}
\alias{md_empirical_variogram}
\alias{md_make_grid}
\alias{md_cluster_variables}
\alias{md_damex}
\title{Summaries of the Tail That Need No Model}
\description{
The empirical tail dependence coefficients, stable tail dependence function and extremal variogram;
a grid of points for the stdf; clusters of variables around medoids; and the directions of the DAMEX
algorithm.
}
\usage{
md_empirical_chi(data, k = NULL, columns = NULL)
md_empirical_stdf(data, points, k, ..., columns = NULL)
md_empirical_variogram(data, k = NULL, columns = NULL)
md_make_grid(d, values, nonzero = c(2, 3))
md_cluster_variables(data, n_clusters, k = NULL, columns = NULL)
md_damex(data, k = NULL, ..., columns = NULL)
}
\arguments{
\item{data}{A table, as in \link{mixdirpy}.}
\item{k}{The number of extremes of each variable. Chosen from the number of rows by default.}
\item{points}{A matrix with one row a point, and one column a variable.}
\item{\dots}{Further keywords of the Python function.}
\item{columns}{The names of the variables to use. By default all.}
\item{d}{The number of variables.}
\item{values}{The values that a non-zero entry takes.}
\item{nonzero}{The numbers of non-zero entries.}
\item{n_clusters}{The number of clusters.}
}
\value{
A matrix by pair, one number a point, or a matrix of points. \code{md_cluster_variables} returns a list
with the \code{groups} and their \code{medoids}, and \code{md_damex} one with the \code{directions} and their \code{weights}.
}
\examples{
losses <- -diff(log(EuStockMarkets))
md_empirical_chi(losses, k = 100)
md_empirical_stdf(losses, md_make_grid(4, 1, 2), k = 100)
md_damex(losses)
}
