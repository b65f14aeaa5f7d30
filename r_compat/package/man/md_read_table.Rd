\name{md_read_table}
\alias{md_read_table}
\alias{md_read_positions}
\alias{md_save}
\alias{md_write_report}
\alias{md_write_risk_report}
\title{Read and Write Files}
\description{
\code{md_read_table} reads data in the layout in which a provider exports them, and \code{md_read_positions}
the holdings file of a fund or a broker, and says what it read: each position, the gross and the net.
\code{md_save} writes a result as JSON or \file{.rds}, which
Python opens too. The last two write a self-contained HTML page. None replaces a file of another kind.
}
\usage{
md_read_table(path, ...)
md_read_positions(path, prices, money = FALSE, column = NULL, units = FALSE,
  decimal = NULL, encoding = NULL)
md_save(result, path, rows = TRUE)
md_write_report(result, path, data = NULL, ...)
md_write_risk_report(risk, path, earlier = NULL, ...)
}
\arguments{
\item{result}{A fit or a model, such as \code{\link{md_detect}} returns.}
\item{data}{A table, as in \link{mixdirpy}.}
\item{risk}{What \code{\link{md_portfolio_risk}} or \code{md_stress} returned.}
\item{\dots}{Further keywords of the Python function.}
\item{path}{A file.}
\item{prices}{The table of the prices of the assets.}
\item{money, units}{Whether to return money, or units, in place of weights.}
\item{decimal, encoding}{The decimal mark and the encoding of the file, where they are in doubt.}
\item{column}{The column that holds the book, where several could.}
\item{rows}{\code{FALSE} keeps no rows of the data in the file.}
\item{earlier}{The risk of another date or book, to show what changed.}
}
\value{
A data frame, a named vector, or the path.
}
\examples{
path <- tempfile(fileext = ".csv")
writeLines(c("Ticker,Weight", "DAX,0.6", "CAC,0.4"), path)
md_read_positions(path, EuStockMarkets)
unlink(path)
}
