# Detours for penalised terms and random effects.

# The martingale residuals of a model that has the linear predictor as its offset.
with_plain_residuals <- function(fit) {
  s <- strata_of(model.frame(fit))
  fit$residuals[] <- coxph(fit$y ~ offset(fit$linear.predictors) + strata(s), weights = fit$weights,
                           ties = fit$method, robust = FALSE)$residuals
  fit
}

# Maximise R's own integrated likelihood over a single variance, with every inner fit converged.
coxme_at_maximum <- function(fitting) {
  call <- substitute(fitting)
  call[c("eps", "iter.max", "inner.iter")] <- list(1e-12, 100, 50)
  if (!is.null(call$vfixed)) return(eval(call))
  at <- function(log_variance) {
    call$vfixed <- exp(log_variance)
    eval(call)
  }
  best <- optimize(function(v) at(v)$loglik[2], c(-10, 3), maximum = TRUE, tol = 1e-7)$maximum
  if (best < -9) warning("the variance is at its bound")
  fit <- at(best)
  fit$df[1] <- fit$df[1] + 1
  fit
}

# R's search approaches a variance of zero without reaching it.
with_vanished_frailty <- function(fit) {
  if (max(fit$fvar) < 1e-6) fit$frail[] <- fit$fvar[] <- 0
  fit
}
