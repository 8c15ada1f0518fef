# The summary of pyears prints itself, and returns the table that it was given.
printed_already <- function(x) invisible(x)

# The Minnesota table describes a match with a narrower indent than the others.
indented_mn <- function() structure(survexp.mn, summary = attr(survexp.us, "summary"))

# Hakulinen's curve falls to 0 once nobody is followed. It should stay where it was then.
survexp_level <- function(formula, ...) {
  call <- match.call(survexp)
  call[[1]] <- quote(survexp)
  fit <- eval(call, parent.frame())
  call$times <- sort(unique(c(d$time, eval(call$times))))
  whole <- eval(call, parent.frame())
  level <- apply(as.matrix(whole$surv), 2, function(s) pmax(s, min(s[s > 0])))
  fit$surv[] <- level[match(fit$time, whole$time), ]
  fit
}

# A model's curve is NaN once nobody of its group is followed.
level_after <- function(surv) {
  surv[] <- apply(as.matrix(surv), 2, function(s) replace(s, is.na(s), min(s, na.rm = TRUE)))
  surv
}

# Anscombe's interval has no lower end for a count of 0.
cipoisson_from_0 <- function(k, ...) {
  ends <- matrix(cipoisson(k, ...), ncol = 2)
  ends[k == 0 & !is.na(ends[, 2]), 1] <- 0
  ends
}
