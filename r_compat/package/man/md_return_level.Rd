\name{md_return_level}
\alias{md_return_level}
\alias{md_annual_probability}
\alias{md_design_event}
\alias{md_design_curve}
\alias{md_catalogue}
\alias{md_at}
\alias{md_station_map}
\title{Answers in the Units of the Data}
\description{
\code{md_return_level} is the value that a variable exceeds once in so many years. \code{md_design_curve}
gives the thresholds of a pair that share a joint return period, and \code{md_design_event} the likeliest
of them, for any set. \code{md_catalogue} simulates the events of many years. \code{md_at} gives the result
for given values of the \code{covariates} of \code{\link{md_detect}}. \code{md_station_map} draws the groups,
or the chance that each station is extreme when one is. For the return period of thresholds, see
\code{\link{predict.mixdirpy_result}}.
}
\usage{
md_return_level(result, variables = NULL, years = 100, per_year = NULL)
md_annual_probability(result, variables = NULL, ...)
md_design_event(result, variables = NULL, years = 100, ...)
md_design_curve(result, variables = NULL, years = 100, ...)
md_catalogue(result, years = 10000, seed = 0, ...)
md_at(result, ...)
md_station_map(result, coordinates, given = NULL, level = 0.99, most = 8, ...)
}
\arguments{
\item{result}{A fit or a model, such as \code{\link{md_detect}} returns.}
\item{variables}{Names or positions; by default all.}
\item{years}{The return period, or the length of the catalogue.}
\item{per_year}{The rows in a year. By default it comes from their dates.}
\item{seed}{A whole number. \code{NULL} follows \code{set.seed}.}
\item{coordinates}{A data frame or a file with the names of the stations, and the columns lon and
  lat, or x and y.}
\item{given, level}{The station that is known to exceed, and its quantile level.}
\item{most}{The most groups to draw.}
\item{\dots}{Further keywords of the Python method, such as \code{how = "any"}; for \code{md_at}, a value for
  each covariate; for the map, arguments of \code{plot.default}.}
}
\value{
Return levels by variable and period; a named vector of thresholds; a data frame of thresholds; a
data frame with one row an event and its \code{year}; or a result.
}
\examples{
model <- md_model(rbind(Inn = c(0.8, 0.2), Isar = c(1, 0)), 0.4)
flows <- -300 * log(simulate(model, 1000, seed = 1)^-1 - 1) + 2000
result <- md_detect(flows)
md_return_level(result, years = c(10, 100), per_year = 10)
md_annual_probability(result, variables = NULL, ...)
md_design_event(result, years = 100, per_year = 10)
predict(result, above = c(Inn = 3500, Isar = 3600), type = "return_period", per_year = 10)
md_station_map(result, data.frame(name = c("Inn", "Isar"), lon = c(13, 12), lat = c(48.4, 48.6)))
}
