\name{md_read_table}
\alias{md_read_table}
\alias{md_dataset}
\alias{md_read_positions}
\alias{md_save}
\alias{md_write_report}
\alias{md_write_risk_report}
\title{Read and Write Files}
\description{
\code{md_read_table} reads data in the layout in which a provider exports them, and \code{md_read_positions}
the holdings file of a fund or a broker, and says what it read: each position, the gross and the net.
\code{md_dataset} loads real data to try the package on.
\code{md_save} writes a result as JSON or \file{.rds}, which
Python opens too. The last two write a self-contained HTML page. None replaces a file of another kind.
}
\usage{
md_read_table(path, ...)
md_dataset(name = c("markets", "danube", "portfolios"), path = NULL)
md_read_positions(path, prices, money = FALSE, column = NULL, units = FALSE,
  decimal = NULL, encoding = NULL)
md_save(result, path, rows = FALSE)
md_write_report(result, path, data = NULL, ...)
md_write_risk_report(risk, path, earlier = NULL, ..., covar = FALSE, reverse = NULL,
  replays = NULL)
}
\arguments{
\item{result}{A fit or a model, such as \code{\link{md_detect}} returns.}
\item{data}{A table, as in \link{mixdirpy}.}
\item{risk}{What \code{\link{md_portfolio_risk}} or \code{md_stress} returned.}
\item{\dots}{Further keywords of the Python function. A report takes other answers in this way:
  \code{stability}, \code{validation}, \code{k_path} and \code{inference} for a result, and \code{stresses},
  a named list of \code{trades}, \code{backtest} and \code{history} for a risk.}
\item{path}{A file.}
\item{name}{Daily prices of the S&P 500, the NASDAQ and oil, which come with the Python package; floods of
  the upper Danube; or daily returns of ten US industries. The last two are downloaded, unless
  \code{path} names a copy.}
\item{prices}{The table of the prices of the assets.}
\item{money, units}{Whether to return money, or units, in place of weights.}
\item{decimal, encoding}{The decimal mark and the encoding of the file, where they are in doubt.}
\item{column}{The column that holds the book, where several could.}
\item{rows}{A fit holds no row of the data, so this matters only for a result that was loaded from a
  file of format 3. Its rows are pooled, unless this is \code{TRUE}.}
\item{earlier}{The risk of another date or book, to show what changed.}
\item{covar}{\code{TRUE}, or the names of assets, adds the table of \code{\link{md_covar}}.}
\item{reverse}{A loss, for which the page shows the likeliest moves.}
\item{replays}{A named list of days to replay, each one date or a first and a last.}
}
\value{
A data frame, a named vector, or the path. The attribute \code{repairs} of a data frame lists what
was mended in it.
}
\examples{
path <- tempfile(fileext = ".csv")
writeLines(c("Ticker,Weight", "DAX,0.6", "CAC,0.4"), path)
md_read_positions(path, EuStockMarkets)
unlink(path)
head(md_dataset("markets"))
}
