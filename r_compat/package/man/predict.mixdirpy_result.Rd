\name{predict.mixdirpy_result}
\alias{predict.mixdirpy_result}
\alias{simulate.mixdirpy_result}
\title{Probabilities and Draws from a Result}
\description{
\code{predict} gives the chance that, in one row, variables exceed their own quantiles.
\code{simulate} draws whole rows or, given any of \code{variables}, \code{level} and \code{data},
rows in which at least one of \code{variables} exceeds.
}
\usage{
\method{predict}{mixdirpy_result}(object, variables = NULL, level = 0.99,
  type = c("probability", "annual_probability", "return_period", "return_level"),
  given = NULL, se.fit = FALSE, ..., given_above = NULL, given_below = NULL)
\method{simulate}{mixdirpy_result}(object, nsim = 1, seed = NULL, variables = NULL,
  level = NULL, data = NULL, ...)
}
\arguments{
\item{object}{What \code{\link{md_detect}} or \code{md_fit} returned.}
\item{variables}{Names or positions; by default all. For \code{predict}, a list asks for several sets.}
\item{level}{The quantile level: one for all, one for each variable, or a named vector.}
\item{type}{The chance of one row, or an answer in years as \code{\link{md_return_level}} describes it.}
\item{given}{Variables that are all known to exceed.}
\item{given_above, given_below}{Thresholds by name that are all known to be passed.}
\item{se.fit}{Whether to give the standard error of the simulation too. For the uncertainty of the
  fit, see \code{\link{md_stability}}.}
\item{nsim}{The number of rows.}
\item{seed}{A whole number. \code{NULL} follows \code{set.seed}.}
\item{data}{The table whose scale the draws take.}
\item{\dots}{Further keywords of Python's \code{probability}, \code{return_period}, \code{sample} or
  \code{scenarios}, such as \code{how = "any"}, \code{how = 3}, thresholds in the units of the data as
  \code{above = c(Inn = 1200)} or, for a fit of the lower tail, as \code{below};
  \code{given_level} and \code{per_year}.}
}
\value{
\code{predict} returns one number a set, or with \code{se.fit} a list of \code{fit} and \code{se.fit}.

\code{simulate} returns a data frame. Whole rows have uniform margins. Rows with an exceedance are on
the scale of \code{data}, or else on the Pareto scale, where a variable exceeds 200 once in 200 rows.
}
\examples{
losses <- -diff(log(EuStockMarkets))
result <- md_detect(losses)
predict(result, list(c("DAX", "CAC"), c("DAX", "SMI", "FTSE")), level = 0.99)
predict(result, "CAC", given = "DAX")
predict(result, type = "return_period", per_year = 260)
simulate(result, 3, seed = 1, variables = "DAX", data = losses)
}
