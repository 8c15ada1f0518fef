# Runs draws in R: Rscript answer.R DRAWS ANSWERS [PACKAGE...].
# Both files have a line of JSON for each draw.

for (package in c("survival", "splines", commandArgs(TRUE)[-(1:2)])) {
  suppressPackageStartupMessages(library(package, character.only = TRUE))
}
stopifnot("run in the en_US.UTF-8 locale" = identical(sort(c("B", "a")), c("a", "B")))
options(width = 10000, useFancyQuotes = FALSE)
script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
for (file in list.files(file.path(dirname(script), "detours_r"), full.names = TRUE)) source(file)

# Our prediction from crr has the times as its index, where R's has them in its first column.
with.times <- unclass

as_column <- function(column) {
  values <- unlist(lapply(column$values, function(value) if (is.null(value)) NA else value))
  if (is.null(column$levels)) values else factor(values, unlist(column$levels))
}

describe <- function(value) {
  if (is.null(value)) return(list(kind = "null"))
  if (is.list(value)) return(list(kind = "list", parts = lapply(unclass(value), describe)))
  labels <- if (is.null(dim(value))) list(names(value)) else dimnames(value)
  numeric <- is.numeric(value) || is.logical(value)
  list(
    kind = if (numeric) "numbers" else "text",
    shape = I(if (is.null(dim(value))) length(value) else dim(value)),
    values = paste(if (numeric) sprintf("%.17g", as.numeric(value)) else value, collapse = "\t"),
    labels = vapply(unname(labels), paste, "", collapse = "\t") |> I()
  )
}

# Whether some coefficient is undetermined: survreg and crr do not say so themselves.
is_flat <- function(fit) {
  if (inherits(fit, "crr")) return(any(diag(fit$invinf) > 1e4))
  if (!inherits(fit, "survreg")) return(FALSE)
  variance <- diag(or_else(fit$naive.var, fit$var))[seq_along(coef(fit))]
  isTRUE(any(variance * apply(model.matrix(fit), 2, var) > 1e3 * max(fit$scale)^2))
}

run_step <- function(step, scope) {
  warnings <- character()
  note <- function(w) {
    warnings <<- c(warnings, conditionMessage(w))
    invokeRestart("muffleWarning")
  }
  answer <- tryCatch(
    withCallingHandlers({
      lines <- capture.output(value <- eval(str2lang(step), scope))
      if (startsWith(step, "fit <- ") && is_flat(value)) warning("the likelihood is flat")
      if (startsWith(step, "print")) list(kind = "printout", values = paste(lines, collapse = "\n"))
      else describe(if (!grepl(" <- ", step, fixed = TRUE)) value)
    }, warning = note),
    error = function(e) list(kind = "error", values = conditionMessage(e))
  )
  c(answer, warnings = paste(warnings, collapse = "\n"))
}

files <- commandArgs(TRUE)
for (line in readLines(files[1])) {
  draw <- jsonlite::parse_json(line)
  # Some of survival's methods look for the data in the global environment.
  frames <- lapply(draw$frames, function(frame) list2DF(lapply(frame, as_column)))
  list2env(frames, globalenv())
  answers <- lapply(draw$steps, run_step, scope = new.env())
  cat(jsonlite::toJSON(answers, auto_unbox = TRUE), "\n", sep = "", file = files[2], append = TRUE)
}
