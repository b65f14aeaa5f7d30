# Runs the R code of the manual, and checks what its text says: Rscript scripts/r_tutorial.R
# Run it from the top of the repository, with the R package installed. The code that calls tailDepFun
# runs only if that is installed too.

has_taildepfun <- requireNamespace("tailDepFun", quietly = TRUE)

run <- function(page) {
  lines <- readLines(file.path("docs", page), encoding = "UTF-8")
  blocks <- Filter(function(block) block[1] == "```r", split(lines, cumsum(startsWith(lines, "```"))))
  for (block in blocks) {
    # The file that stands without the package has a test of its own.
    skipped <- c("source(", if (!has_taildepfun) "tailDepFun::")
    if (any(sapply(skipped, grepl, block, fixed = TRUE))) next
    source(exprs = parse(text = block[-1]), print.eval = TRUE)
  }
}
near <- function(value, said, within) abs(value - said) <= within

run("r.md")
stopifnot(near(protected$es, 3e4, 1), risk$es > 3e4)

run("tutorials/r.md")
stopifnot(
  any(lengths(found$groups$variables) == 4),
  near(c(coef(model)[["alpha"]], confint(model, "alpha")), c(0.6, 0.54, 0.65), 0.005),
  near(test$p_value, 0.8, 0.1), near(pair$p.value, 0.06, 0.005), near(years, 1.1, 0.05),
  near(coef(same)[["alpha"]], 0.5836, 1e-4)
)
if (has_taildepfun) stopifnot(all.equal(stdf, their_stdf), near(theirs$theta, 0.5836, 1e-4))
