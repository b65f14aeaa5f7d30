\name{md_return_level}
\alias{md_return_level}
\alias{md_annual_probability}
\alias{md_return_period}
\alias{md_design_event}
\alias{md_design_curve}
\alias{md_catalogue}
\alias{md_at}
\alias{md_station_map}
\title{Answers in Years, and in the Units of the Data}
\description{
These count separate events, so that a flood of five days is one flood.
\code{md_return_level} is the value that a variable passes once in so many years.
\code{md_annual_probability} is the chance that a year has an event, and \code{md_return_period} the mean wait
between two. \code{md_design_curve} gives the thresholds of a pair that share a joint return period, and
\code{md_design_event} the likeliest of them, for any set. \code{md_catalogue} simulates many years.

\code{md_at} gives the result for given values of the \code{covariates} of \code{\link{md_detect}}.
\code{md_station_map} draws the groups, or the chance that each station is extreme when one is.
}
\usage{
md_return_level(result, variables = NULL, years = 100, per_year = NULL)
md_annual_probability(result, variables = NULL, level = 0.99, ...)
md_return_period(result, variables = NULL, level = 0.99, ...)
md_design_event(result, variables = NULL, years = 100, ...)
md_design_curve(result, variables = NULL, years = 100, ...)
md_catalogue(result, years = 10000, seed = 0, ...)
md_at(result, ...)
md_station_map(result, coordinates, given = NULL, level = 0.99, most = 8, ...)
}
\arguments{
\item{result}{What \code{\link{md_detect}} returned. The first three functions also take what
  \code{\link{md_stability}} returned, and then give intervals.}
\item{variables}{Names or positions; by default all.}
\item{years}{The return period, or the length of the catalogue.}
\item{per_year}{The rows in a year. By default it comes from their dates.}
\item{level}{The quantile level that the variables pass, where no thresholds are given.}
\item{seed}{A whole number. \code{NULL} follows \code{set.seed}.}
\item{coordinates}{A data frame or a file with the names of the stations, and the columns lon and
  lat, or x and y.}
\item{given}{The station that is known to exceed.}
\item{most}{The most groups to draw.}
\item{\dots}{The keywords that describe an event; for \code{md_at}, a value for each covariate; and for
  the map, arguments of \code{plot.default}.}
}
\section{An event}{
\describe{
\item{\code{above}, \code{below}}{Thresholds by name, as in \code{c(Inn = 1200)}. A fit with \code{tail = "lower"}
  takes \code{below}.}
\item{\code{how}}{\code{"all"}, \code{"any"}, or the least number of variables that pass.}
\item{\code{within}}{Each variable passes on some row of so many in a row, and 1 asks for the same row.
  By default it spans the lags that the fit found, and the name of the answer says so.}
\item{\code{duration}}{The event holds on so many rows running.}
}
A design event or curve takes \code{how} and \code{within}. A return period is in rows only if the question
has neither \code{per_year}, \code{within}, \code{duration}, nor thresholds for dated rows.
}
\value{
Return levels come by variable and period, and a probability or a return period as a named number. With
intervals, they are a matrix with the columns \code{fit}, \code{lwr} and \code{upr}. A design event is a named
vector, and a design curve a data frame. A catalogue is a data frame with the \code{year} of each row.
For raw days, it has whole years in order of time, and the \code{day} of the year.
}
\examples{
# Twenty years of two made-up rivers, of which the town's follows the mill's by two days.
set.seed(1)
flow <- as.numeric(stats::filter(rexp(7302)^2, 0.6, "recursive"))
days <- data.frame(
  date = as.Date("2001-01-01") + 0:7299, Mill = flow[3:7302], Town = flow[1:7300] + rexp(7300)^2
)
result <- md_detect(days)
result$lags
floods <- md_return_level(result, years = 5)
md_annual_probability(result, above = floods)
md_return_period(result, above = floods["Mill"] / 2, duration = 2)
head(md_catalogue(result, years = 2))
plot(result, "return_levels", variable = "Town", data = days)
md_station_map(result, data.frame(name = c("Mill", "Town"), x = 1:2, y = c(1, 3)))
}
