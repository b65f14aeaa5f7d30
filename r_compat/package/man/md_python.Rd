\name{md_python}
\alias{md_python}
\alias{md_stop}
\title{The Python Process}
\description{
The first call starts one Python process, which serves every later call. It ends with R, with an
interrupt during a call, or by \code{md_stop}, and so does any process that it started. The next call
starts another.

The program is the first of: the option \code{mixdirpy.python}; the environment variable
\env{MIXDIRPY_PYTHON}; the Python from whose environment or clone this package was installed; and
\command{python3} or \command{python} on the path. Its mixdirpy must have this package's version.
}
\usage{
md_python()
md_stop()
}
\value{
\code{md_python} starts the process, and returns its \code{python}, \code{version} and \code{pid}.
}
\examples{
md_python()$version
}
