# Writes the real sets that held_out.py scores apart. Usage: Rscript other_sets.R FOLDER
# It needs the R packages gstat, spacetime and fPortfolio, for their data alone.
folder <- commandArgs(TRUE)[1]
dir.create(folder, showWarnings = FALSE)
keep <- function(x, name) write.csv(x, file.path(folder, paste0(name, ".csv")), row.names = FALSE)

data(wind, package = "gstat")
keep(wind[, 4:15], "irish_wind")
data(air, package = "spacetime")
keep(t(air), "pm10")
keep(EuStockMarkets, "eustock")
data(SPISECTOR, package = "fPortfolio")
keep(as.matrix(SPISECTOR), "spisector")
