# Fingerprints of the data sets as R's own packages hold them.

library(survival)
catalogue <- jsonlite::read_json("data/catalogue.json")
for (package in c("survival", "KMsurv", "timereg")) {
  found <- new.env()
  files <- unique(sub(".*[(](.*)[)]", "\\1", data(package = package)$results[, "Item"]))
  data(list = files, package = package, envir = found)
  for (name in names(catalogue[[package]]$datasets)) {
    if (!is.data.frame(found[[name]])) next
    # Weighting by position makes the sum depend on the order of the rows and of the levels.
    fingerprint <- function(x) sum(seq_along(x) * as.numeric(x), na.rm = TRUE)
    frame <- lapply(found[[name]], function(x) if (is.character(x)) nchar(x) else x)
    record(paste(package, name), sapply(frame, fingerprint))
  }
}
record("us males 2004", unname(survexp.us[, "male", "2004"]))
record("usr black females 1940", unname(survexp.usr[, "female", "black", "1940"]))
