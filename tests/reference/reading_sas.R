# Writes the SAS file that the tests of read_data open. It needs haven (2.5.5 was used).
# From the repository's root:
#
#     Rscript tests/reference/reading_sas.R

times <- data.frame(
  DAY = as.Date(c("2020-01-31", NA, "1950-01-01")),
  MOMENT = as.POSIXct(c("2020-01-31 03:04:05", NA, "1950-01-01 00:00:00"), tz = "UTC"),
  STAY = hms::hms(hours = c(36, NA, 100))
)
haven::write_sas(times, plain <- tempfile())
packed <- gzfile("tests/prepare/reading/files/times.sas7bdat.gz", "wb")
writeBin(readBin(plain, "raw", file.size(plain)), packed)
close(packed)
