# survfit sometimes finds that its own hazards are "not a transition matrix". Then we multiply the
# exponentials of the steps of the cumulative hazards, which do not depend on stype.
survfit_by_exponentials <- function(fit, ...) {
  tryCatch(survfit(fit, ...), error = function(e) {
    if (!grepl("not a transition matrix", conditionMessage(e))) stop(e)
    curves <- survfit(fit, ..., stype = 1)
    size <- length(fit$states)
    moves <- t(sapply(strsplit(colnames(fit$cmap), ":"), as.integer))
    lengths <- or_else(curves$strata, length(curves$time))
    stratum <- rep(seq_along(lengths), lengths)
    for (row in seq_len(dim(curves$pstate)[2])) for (k in seq_along(stratum)) {
      if (k == match(stratum[k], stratum)) {
        p <- matrix(curves$p0, ncol = size)[stratum[k], ]
        before <- 0
      }
      step <- matrix(0, size, size)
      step[moves] <- curves$cumhaz[k, row, ] - before
      before <- curves$cumhaz[k, row, ]
      curves$pstate[k, row, ] <- p <- as.vector(p %*% Matrix::expm(step - diag(rowSums(step))))
    }
    curves
  })
}
