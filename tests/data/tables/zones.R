# Writes zones.rda and no_zone.rds: the days 2024-01-02 to 2024-01-04, as R keeps them in Tokyo.
Sys.setenv(TZ = "Asia/Tokyo")
library(xts)
m <- cbind(a = c(1.5, 2.5, 0.5), b = c(4, 9, 6))
days <- format(as.Date("2024-01-02") + 0:2)
tokyo <- xts(m, as.POSIXct(days, tz = "Asia/Tokyo"))
new_york <- xts(m, as.POSIXct(days, tz = "America/New_York"))
dates <- xts(m, as.Date(days))
zoo_series <- zoo(m, as.POSIXct(days, tz = "Pacific/Auckland"))
nested <- list(inner = tokyo)
save(tokyo, new_york, dates, zoo_series, nested, file = "zones.rda")
unzoned <- xts(m, as.POSIXct(days))
tzone(unzoned) <- ""
saveRDS(list(frame = data.frame(day = as.POSIXct(days), m), xts = unzoned), "no_zone.rds")
