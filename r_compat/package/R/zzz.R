# R evaluates this in the source folder as it installs. That folder lies in a Python environment or
# in a clone, so the package then finds its Python with no setting.
installed_from <- local({
  folder <- getwd()
  inside <- "/lib(64)?/(python3[.0-9]*)/site-packages/mixdirpy/r_compat/package$"
  if (grepl(inside, folder)) {
    sub(inside, "/bin/\\2", folder)
  } else if (grepl("/r_compat/package$", folder)) {
    sub("/r_compat/package$", "/.venv/bin/python", folder)
  }
})

.onLoad <- function(libname, pkgname) {
  .mixdirpy$version <- unname(getNamespaceVersion(pkgname))
  .mixdirpy$home <- installed_from
}

.onUnload <- function(libpath) md_stop()

md_python <- function() {
  .mixdirpy$ask(list())
  mget(c("python", "version", "pid"), .mixdirpy$worker)
}

md_stop <- function() .mixdirpy$end()
