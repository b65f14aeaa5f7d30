# Runs the code of the R tutorial, and draws its plots: Rscript scripts/r_tutorial.R [FOLDER]
# It needs the R package to be installed.

script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
docs <- file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), "..", "docs")
folder <- c(commandArgs(trailingOnly = TRUE), file.path(docs, "images"))[1]

page <- readLines(file.path(docs, "tutorials", "r.md"), encoding = "UTF-8")
fences <- startsWith(page, "```")
code <- page[cumsum(fences) %% 2 == 1 & !fences]
images <- sub(".*/(.*\\.png)\\)$", "\\1", grep("^!\\[", page, value = TRUE))

drawn <- file.path(tempdir(), paste0(seq_along(images), ".png"))
grDevices::png(file.path(tempdir(), "%d.png"), 1000, 600, res = 130)
source(exprs = parse(text = code), print.eval = TRUE)
invisible(grDevices::dev.off())

# What the text says of the answers.
near <- function(value, said, within) abs(value - said) < within
stopifnot(
  any(lengths(result$groups$variables) == 4),
  near(years[1], 1, 0.3), years[2] < 2,
  near(now$es, 0.057, 0.003), near(moved$es, 0.049, 0.003),
  near(crash$assets$mean_loss[crash$assets$asset == "FTSE"], 0.04, 0.005),
  file.copy(drawn, file.path(folder, images), overwrite = TRUE)
)
