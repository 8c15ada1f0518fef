# A case with nobody else at risk adds nothing to the likelihood, but R's variance then loses its
# digits. Cases that are tied with each other do add something, so they stay.
without_lone_cases <- function(y) {
  entry <- if (ncol(y) == 3) y[, "start"] else -Inf
  others <- function(t) sum(d$time == t | d$drawn == 1 & entry < t & d$time > t) - 1
  d[d$drawn == 1 | sapply(d$time, others) > 0, ]
}
