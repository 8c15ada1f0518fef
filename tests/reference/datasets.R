# For the reference scripts: source("tests/reference/datasets.R"), then dataset("pharmacoSmoking")
# gives a set from data/ with its types and factor levels.

dataset <- function(name, package = NULL) {
  catalogue <- jsonlite::read_json("data/catalogue.json")
  if (is.null(package)) package <- names(Filter(function(p) name %in% names(p$datasets), catalogue))[1]
  types <- catalogue[[package]]$datasets[[name]]$columns
  path <- file.path("data", package, paste0(name, ".csv"))
  frame <- read.csv(path, colClasses = "character", na.strings = "", check.names = FALSE)
  convert <- function(text, type) {
    if (is.list(type)) return(factor(text, unlist(type$levels), ordered = type$ordered))
    match.fun(paste0("as.", type))(text)
  }
  frame[] <- Map(convert, frame, types)
  frame
}
