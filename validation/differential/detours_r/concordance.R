# Detours for concordance.

# Rows with equal covariates can get linear predictors that differ in the last bit.
equal_rows_tied <- function(fit) {
  rows <- cbind(model.matrix(fit), model.offset(model.frame(fit)))
  key <- apply(signif(rows, 12), 1, paste, collapse = " ")
  before <- fit$linear.predictors
  fit$linear.predictors[] <- before[match(key, key)]
  if (inherits(fit, "coxph") && any(fit$linear.predictors != before)) {
    frame <- model.frame(fit)
    cluster <- if (!is.null(fit$naive.var)) or_else(frame$`(cluster)`, frame$`(id)`)
    found <- concordancefit(fit$y, fit$linear.predictors, strata_of(frame), fit$weights,
                            cluster = cluster, reverse = TRUE)
    fit$concordance[] <- c(colSums(rbind(found$count)), found$concordance, sqrt(found$var))
  }
  fit
}

# The covariance of two concordances, from the influence that R gives for each by itself.
joint_concordance <- function(fit, rival, ...) {
  each <- lapply(list(fit = fit, rival = rival), concordance, influence = 1, ...)
  part <- function(name) sapply(each, `[[`, name)
  count <- t(sapply(each, function(one) colSums(rbind(one$count))))
  structure(class = "concordance", list(
    concordance = part("concordance"), count = count, n = fit$n,
    var = unname(crossprod(part("dfbeta"))), cvar = unname(part("cvar"))
  ))
}

# The variance of the concordance when each event is a random pick from its risk set.
null_variance <- function(y, score, stratum, weight, timewt, ymax) {
  weight <- or_else(weight, rep(1, length(score)))
  y <- aeqSurv(y)
  stop <- y[, ncol(y) - 1]
  start <- if (ncol(y) == 3) y[, 1] else -Inf
  variance <- pairs <- 0
  for (own in split(seq_along(score), stratum)) {
    in_stratum <- seq_along(score) %in% own
    failing <- in_stratum & y[, "status"] == 1
    survival <- 1
    for (time in sort(unique(stop[failing & stop <= ymax]))) {
      at_risk <- in_stratum & start < time & stop >= time
      n <- sum(weight[at_risk])
      events <- sum(weight[failing & stop == time])
      followed <- n / (sum(weight[own]) * survival)
      v <- switch(timewt, I = 1 / n, S = 1 / followed, 1 / followed^2)
      lead <- sign(outer(score[at_risk], score[at_risk], "-")) %*% weight[at_risk]
      variance <- variance + v^2 * events * sum(weight[at_risk] * lead^2) / n
      pairs <- pairs + v * events * (n - events)
      survival <- survival * (1 - events / n)
    }
  }
  variance / (2 * pairs)^2
}

# R weights no times in a stratum with one event. A copy of it with next to no weight makes two.
with_second_events <- function(y, score, stratum, weight, cluster, ...) {
  events <- which(y[, "status"] == 1)
  alone <- events[ave(events, stratum[events], FUN = length) == 1]
  rows <- c(seq_along(score), alone)
  weight <- c(or_else(weight, rep(1, length(score))), rep(1e-14, length(alone)))
  concordancefit(y[rows], score[rows], stratum[rows], weight, ..., influence = 1,
                 cluster = or_else(cluster, seq_along(score))[rows])
}

with_time_weights <- function(result) {
  call <- substitute(result)
  ymax <- or_else(call$ymax, Inf)
  subjects <- lapply(as.list(call)[-1][names(call)[-1] == ""], eval, parent.frame())
  inputs <- lapply(subjects, function(subject) {
    if (inherits(subject, "coxph")) {
      frame <- model.frame(subject)
      return(list(subject$y, subject$linear.predictors, strata_of(frame), subject$weights, frame$`(cluster)`))
    }
    rows <- as.list(call)[intersect(names(call), c("data", "subset", "weights"))]
    frame <- do.call(model.frame, c(subject, rows))
    list(frame[[1]], frame[[2]] * if (isTRUE(call$reverse)) 1 else -1, strata_of(frame), model.weights(frame), NULL)
  })
  result$cvar[] <- sapply(inputs, function(x) do.call(null_variance, c(x[1:4], call$timewt, ymax)))
  if (!1 %in% tapply(inputs[[1]][[1]][, "status"], inputs[[1]][[3]], sum)) return(result)
  each <- lapply(inputs, function(x) {
    do.call(with_second_events, c(x, timewt = call$timewt, ymax = call$ymax, reverse = TRUE))
  })
  result$concordance[] <- sapply(each, `[[`, "concordance")
  result$var[] <- crossprod(sapply(each, `[[`, "dfbeta"))
  counts <- if (length(each) == 1) each[[1]]$count else t(sapply(each, function(x) colSums(rbind(x$count))))
  result$count[] <- round(counts, 11)
  result
}
