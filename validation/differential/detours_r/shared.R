# What the detours have in common. Each detour puts a question to R in a way that avoids one of
# R's faults, or works the answer out from its definition. `d` is the draw's data.

or_else <- function(value, otherwise) if (is.null(value)) otherwise else value

strata_of <- function(frame) {
  column <- grep("^strata\\(", names(frame))
  if (length(column)) frame[[column]] else rep(1, nrow(frame))
}

aliased_as_zero <- function(fit) {
  fit$coefficients[is.na(fit$coefficients)] <- 0
  fit
}

on_its_own_rows <- function(fit) {
  do.call(update, list(fit, subset = rownames(d) %in% rownames(model.frame(fit))))
}
