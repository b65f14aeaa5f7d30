\name{mixdirpy-package}
\alias{mixdirpy-package}
\alias{mixdirpy}
\title{Which Variables Become Extreme Together, and How Often}
\description{
\code{\link{md_prepare}} turns prices into losses, and \code{\link{md_decluster}} days into events.
\code{\link{md_detect}} finds the groups, and \code{\link[=predict.mixdirpy_result]{predict}} gives
their probabilities. \code{\link{md_stability}} and \code{\link{md_validate}} say how far to trust
them. \code{\link{md_portfolio_risk}} gives value at risk and expected shortfall.

Each \code{md_name} calls \code{md.name} of the Python package, and takes its keywords. See
\code{\link{md_python}} for which Python that is.
}
\section{Tables}{
A table is a data frame, a numeric matrix, a \code{ts}, \code{zoo} or \code{xts} series, or what
\code{md_prepare} returns. It has one column a variable, and large values are the extreme ones.
\code{NA} is a missing value; the rest of its row is used. Columns with no name are V1, V2 and so on.
In a data frame, columns of dates, years and row numbers are not variables.
}
\section{Conditions}{
Bad input gives an error of class \code{mixdirpy_input_error}. Every error is a
\code{mixdirpy_error}, and every warning a \code{mixdirpy_warning}.
}
\examples{
losses <- -diff(log(EuStockMarkets))
md_detect(losses)
}
