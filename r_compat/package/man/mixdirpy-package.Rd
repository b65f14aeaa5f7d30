\name{mixdirpy-package}
\alias{mixdirpy-package}
\alias{mixdirpy}
\title{Which Variables Become Extreme Together, and How Often}
\description{
\code{\link{md_prepare}} turns prices into losses.
\code{\link{md_detect}} finds the groups, and \code{\link[=predict.mixdirpy_result]{predict}} gives
their probabilities. \code{\link{md_return_level}} and its relatives answer in years.
\code{\link{md_stability}} and \code{\link{md_validate}} say how far to trust
them. \code{\link{md_portfolio_risk}} gives value at risk and expected shortfall.

Each \code{md_name} calls \code{md.name} of the Python package, and takes its keywords. See
\code{\link{md_python}} for which Python that is.
}
\section{Tables}{
A table is a data frame, a numeric matrix, a \code{ts}, \code{zoo} or \code{xts} series, or what
\code{md_prepare} returns. It has one column a variable, and large values are the extreme ones.
\code{NA} is a missing value; the rest of its row is used. Columns with no name are V1, V2 and so on.
In a data frame, columns of dates, years and row numbers are not variables, and neither is text.
Dates are \code{Date}, \code{POSIXct} or text, and times count by the clock of their own zone. A \code{ts} has dates
if it counts in calendar years, and has 1, 4, 12, 52 or 365 rows in one.
}
\section{Conditions}{
Bad input gives an error of class \code{mixdirpy_input_error}. Where its advice names arguments,
its field \code{arguments} lists them. Every error is a
\code{mixdirpy_error}, and every warning a \code{mixdirpy_warning}.
}
\examples{
losses <- -diff(log(EuStockMarkets[, 1:3]))
md_detect(losses)
}
