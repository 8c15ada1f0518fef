# Detours for reshaping.

# Give every subject a twin, so that nobody is ever alone at risk.
msprep_in_company <- function(..., data) {
  twins <- transform(data, id = id + 1000)
  rows <- msprep(..., data = rbind(data, twins))
  rows$id <- as.numeric(as.character(rows$id))
  rows[rows$id < 1000, ]
}

# With strata R takes the weights from other rows. Its column of case weights is right.
with_own_weights <- function(expanding) {
  call <- substitute(expanding)
  call$weights <- NULL
  expanding$fgwt <- eval(call)$fgwt * expanding$`(weights)`
  expanding
}

# Our summary of a tmerge result returns the table that R's prints.
counts.of <- function(merged) attr(merged, "tcount")
