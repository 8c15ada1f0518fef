# R's estimates for validation/bandwidths.py: samples as JSON in, estimates as JSON out.
files <- commandArgs(trailingOnly = TRUE)
estimate <- function(sample) {
  sapply(c("global", "local", "knn"), simplify = FALSE, function(method) {
    muhaz::muhaz(sample$time, sample$event, bw.method = method)$haz.est
  })
}
samples <- jsonlite::read_json(files[1], simplifyVector = TRUE, simplifyDataFrame = FALSE)
jsonlite::write_json(suppressWarnings(lapply(samples, estimate)), files[2], digits = NA, na = "null")
