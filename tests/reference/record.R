# Records R's answers for the tests. From the repository's root, in the en_US.UTF-8 locale:
#
#     Rscript tests/reference/record.R cox curves
#
# Each TOPIC runs tests/reference/TOPIC.R and writes tests/reference/TOPIC.json.

stopifnot("run in the en_US.UTF-8 locale" = identical(sort(c("B", "a")), c("a", "B")))
options(width = 10000, useFancyQuotes = FALSE)

# JSON has no missing or infinite numbers, so those travel as text.
plain <- function(x) {
  if (!is.numeric(x) && !is.logical(x)) return(I(as.character(x)))
  lapply(as.numeric(x), function(v) if (is.finite(v)) v else if (is.na(v)) "nan" else format(v))
}

describe <- function(value) {
  if (is.data.frame(value)) return(list(frame = lapply(value, plain)))
  value <- if (is.factor(value) || inherits(value, "Date")) as.character(value) else unclass(value)
  shape <- if (is.null(dim(value))) length(value) else dim(value)
  labels <- if (is.null(dim(value))) list(names(value)) else dimnames(value)
  entry <- list(shape = I(shape), values = plain(aperm(array(value, shape))))
  if (length(labels) > 0 && !is.null(labels[[1]])) entry$index <- I(labels[[1]])
  if (length(labels) > 1 && !is.null(labels[[2]])) entry$columns <- I(labels[[2]])
  entry
}

keep <- function(name, entry) {
  stopifnot("a name is recorded twice" = is.null(.recorded$entries[[name]]))
  .recorded$entries[[name]] <- entry
}

# A vector, matrix, array or data frame, with its labels unless they are stripped by unname().
record <- function(name, value) keep(name, describe(value))

# What print(value, ...) shows.
record_printout <- function(name, value, ...) {
  keep(name, list(printout = I(capture.output(print(value, ...)))))
}

versions <- function() {
  attached <- names(sessionInfo()$otherPkgs)
  packages <- vapply(attached, function(p) paste(p, packageDescription(p)$Version), "")
  paste(c(R.version.string, sort(packages)), collapse = ", ")
}

for (.topic in commandArgs(TRUE)) {
  .recorded <- new.env()
  .recorded$entries <- list()
  source(file.path("tests", "reference", paste0(.topic, ".R")), local = new.env(), encoding = "UTF-8")
  .entries <- c(list("recorded with" = versions()), .recorded$entries)
  .json <- function(x) as.character(jsonlite::toJSON(x, auto_unbox = TRUE, digits = I(12)))
  .lines <- paste0(vapply(names(.entries), .json, ""), ": ", vapply(.entries, .json, ""))
  .path <- file.path("tests", "reference", paste0(.topic, ".json"))
  writeLines(c("{", paste(.lines, collapse = ",\n"), "}"), .path)
}
