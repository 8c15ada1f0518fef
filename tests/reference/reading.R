# Writes the files, as R saves them, that the tests of read_data open. From the repository's root:
#
#     Rscript tests/reference/reading.R

at <- function(name) file.path("tests", "prepare", "reading", "files", name)

kinds <- data.frame(
  count = c(1L, NA, 3L),
  size = c(1.5, NA, Inf),
  flag = c(TRUE, NA, FALSE),
  text = c("\u00e9", NA, "NA"),
  arm = factor(c("b", NA, "a"), c("b", "a", "z")),
  grade = ordered(c(1, 2, NA)),
  day = as.Date(c("2020-01-02", NA, "1900-01-01")),
  moment = as.POSIXct(c("2020-01-02 10:00", NA, "2020-06-02 10:00"), tz = "Europe/Paris"),
  wait = as.difftime(c(1, NA, 2), units = "weeks"),
  id = 1:3,
  row.names = c("a", "b", "c")
)
kinds$sex <- structure(c(1, 2, 1), labels = c(male = 1, female = 2), class = "haven_labelled")
kinds$y <- survival::Surv(c(5, 6, 7), c(1, 0, 1))
saveRDS(kinds, at("kinds.rds"))
saveRDS(1:3, at("vector.rds"))
saveRDS(data.frame(id = 1:2, visits = I(list(1, 2:3))), at("nested.rds"))

# The attributes that haven::labelled_spss() sets.
declared <- data.frame(bmi = c(25, -1, 30, 99), site = c("a", "b", "?", "a"))
attributes(declared$bmi) <- list(na_range = c(-9, -1), na_values = 99)
attributes(declared$site) <- list(na_values = "?")
saveRDS(declared, at("declared.rds"))

aml <- survival::aml
late <- aml[aml$time > 40, ]
double <- function(x) 2 * x
save(aml, late, double, file = at("workspace.rda"), compress = "xz")
save(aml, file = at("aml.RData"), version = 2, compress = "bzip2")

cars <- data.frame(time = c(1.5, NA), note = c('a "b", c', "d e"), row.names = c("x 1", "y"))
write.table(cars, at("write_table.txt"))
write.table(cars, at("write_table.tsv"), sep = "\t", quote = FALSE)
write.csv(cars, at("write_csv.csv"))
write.csv2(cars, at("write_csv2.csv"))
