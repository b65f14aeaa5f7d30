\name{md_stability}
\alias{md_stability}
\alias{md_validate}
\alias{predict.mixdirpy_stability}
\alias{plot.mixdirpy_stability}
\alias{plot.mixdirpy_validation}
\title{How Far to Trust a Result}
\description{
\code{md_stability} repeats the detection on halves of the rows. It says how often each group
recurs, and gives intervals. \code{md_validate} predicts the joint extremes of held-out rows, and
sets the fit beside plain counting. Of raw days, both take whole years.
}
\usage{
md_stability(data, result = NULL, ..., seed = 0, columns = NULL)
md_validate(data, result = NULL, ..., seed = 0, columns = NULL)
\method{predict}{mixdirpy_stability}(object, variables = NULL, level = 0.99, given = NULL, ...)
\method{plot}{mixdirpy_stability}(x, which = c("weights", "return_levels"), most = 20, ...)
}
\arguments{
\item{data}{A table, as in \link{mixdirpy}.}
\item{result}{What \code{\link{md_detect}} or \code{md_fit} gave on these data. By default a new detection.}
\item{\dots}{Further keywords of the Python function, such as \code{k} and \code{n_jobs};
  \code{n_resamples} and \code{block} for stability; and \code{levels} and \code{parts} for validation.}
\item{seed}{A whole number. \code{NULL} follows \code{set.seed}.}
\item{columns}{The names of the variables to use. By default all.}
\item{object, x}{What \code{md_stability} returned.}
\item{variables, level, given}{As in \code{\link{predict.mixdirpy_result}}, like \code{type} and the other
  arguments of a question.}
\item{which, most}{The weights of at most so many directions, or the return levels of one \code{variable},
  each with its interval.}
}
\value{
A \code{mixdirpy_stability} has the \code{result}, a \code{table} of the directions' frequencies and
the intervals of their weights, and \code{group_frequencies}. Its \code{predict} gives probabilities
with their intervals, as the columns \code{fit}, \code{lwr} and \code{upr}. So do
\code{\link{md_return_level}}, \code{md_annual_probability} and \code{md_return_period}. It keeps a copy of the
data, from which another R process repeats the resampling at its first \code{predict}.

A \code{mixdirpy_validation} has a \code{table} of observed and predicted counts by level and size of
set, and the mean \code{deviance} of the fit beside the \code{counting_deviance}. Lower is better.
For raw days, \code{years} scores annual probabilities on held-out years, beside three simple rivals.
}
\examples{
losses <- -diff(log(EuStockMarkets))[, c("DAX", "CAC")]
stability <- md_stability(losses, n_resamples = 3)  # the default, 100, is advisable
predict(stability, level = 0.99)

validation <- md_validate(losses, parts = 2)
validation
plot(validation)
}
