# Detours for parametric models.

parameters_of <- function(fit) c(aliased_as_zero(fit)$coefficients, log(fit$scale))[seq_len(nrow(fit$var))]

started_from <- function(fit, start, ...) {
  again <- suppressWarnings(update(fit, init = replace(start, is.na(start), 0), ...))
  again$call <- fit$call
  again
}

# Where R's search fails, start it again from our estimate.
restarted <- function(fit) {
  stuck <- sum(diag(fit$var) == 0) > sum(is.na(our$estimate))
  if (fit$iter < 30 && all(is.finite(parameters_of(fit))) && !stuck) return(fit)
  again <- started_from(fit, our$estimate)
  if (isTRUE(fit$loglik[2] > again$loglik[2] + 1e-6)) warning("R runs off to a higher likelihood")
  again
}

# Two searches that take other steps stop at other points. Go to ours, but only if R confirms that
# it lies within 1e-5 standard errors of the maximum.
stopped_with_us <- function(fit) {
  maximum <- parameters_of(started_from(fit, parameters_of(fit), maxiter = 3, rel.tolerance = 1e-15))
  distance <- abs(our$estimate - maximum) / sqrt(diag(or_else(fit$naive.var, fit$var)))
  if (max(distance, na.rm = TRUE) < 1e-5) started_from(fit, our$estimate, maxiter = 0) else fit
}

# R allows the intercept-only model few steps, and does not say when they run out.
with_converged_baseline <- function(fit) {
  kept <- grep("^(strata|offset)", rownames(attr(terms(fit), "factors")), value = TRUE)
  smaller <- update(on_its_own_rows(fit), paste(c("~ 1", kept), collapse = " + "), maxiter = 200)
  if (smaller$iter == 200 || any(diag(smaller$var) == 0)) {  # it has lost its way, so start nearer
    start <- c(mean(fit$linear.predictors), log(fit$scale))[seq_len(nrow(smaller$var))]
    smaller <- do.call(update, list(smaller, init = unname(start)))
  }
  if (length(coef(fit)) > 1 && isTRUE(smaller$loglik[2] > fit$loglik[1] + 1e-8)) {
    fit$loglik[1] <- smaller$loglik[2]
    fit$icoef[] <- c(coef(smaller), log(smaller$scale))
  }
  fit
}

# Predict without the offset, and then move the prediction by it.
predict_with_offset <- function(fit, type, newdata, ...) {
  found <- predict(fit, transform(newdata, shift = 0), type, ...)
  multiplies <- type %in% c("response", "quantile") && !is.null(survreg.distributions[[fit$dist]]$trans)
  moved <- function(x) if (multiplies) x * exp(newdata$shift) else x + newdata$shift
  if (!is.list(found)) return(moved(found))
  list(fit = moved(found$fit), se.fit = if (multiplies) moved(found$se.fit) else found$se.fit)
}

# R multiplies a term's error by its coefficients, which does no harm if they are one.
terms_with_errors <- function(fit, ...) {
  found <- predict(fit, ...)
  fit$coefficients[] <- 1
  list(fit = found$fit, se.fit = predict(fit, ...)$se.fit)
}

# A fit's rows on the scale of the linear predictor, and the columns F, 1 - F and f of its family.
rows_of <- function(fit) {
  law <- survreg.distributions[[fit$dist]]
  y <- unclass(fit$y)
  ends <- or_else(law$trans, identity)(y[, -ncol(y), drop = FALSE])
  stratum <- as.integer(factor(strata_of(model.frame(fit))))
  list(lower = ends[, 1], upper = ends[, ncol(ends)], status = y[, ncol(y)], stratum = stratum,
       scale = unname(fit$scale[stratum]), to_time = or_else(law$itrans, identity),
       family = function(z) survreg.distributions[[or_else(law$dist, fit$dist)]]$density(z, fit$parms))
}

interval_loglik <- function(rows, eta, scale) {
  lower <- rows$family((rows$lower - eta) / scale)
  upper <- rows$family((rows$upper - eta) / scale)
  suppressWarnings(log(ifelse(rows$lower > eta, lower[, 2] - upper[, 2], upper[, 1] - lower[, 1])))
}

# The slope of f at zero, by central differences with Richardson's extrapolation.
slope <- function(f, h = 0.01) {
  central <- function(h) (f(h) - f(-h)) / (2 * h)
  (central(h) - 20 * central(h / 2) + 64 * central(h / 4)) / 45
}

# R's matrix of derivatives, with numerical ones in log(scale) for the intervals.
numerical_derivatives <- function(fit, rows) {
  loglik <- function(a, b) interval_loglik(rows, fit$linear.predictors + a * rows$scale, rows$scale * exp(b))
  in_scale <- function(a, b) slope(function(h) loglik(a, b + h))
  numerical <- cbind(in_scale(0, 0), slope(function(h) in_scale(0, h)),
                     slope(function(h) in_scale(h, 0)) / rows$scale)
  derivatives <- residuals(fit, "matrix")
  derivatives[rows$status == 3, c("ds", "dds", "dsg")] <- numerical[rows$status == 3, ]
  derivatives
}

# Where each row is likeliest, and its log-likelihood there.
best_fit <- function(fit, rows) {
  centre <- rows$lower
  for (i in which(rows$status == 3)) {
    ends <- c(rows$lower[i], rows$upper[i])
    imbalance <- function(eta) diff(rows$family((ends - eta) / rows$scale[i])[, 3])
    centre[i] <- uniroot(imbalance, ends, tol = 1e-14)$root
  }
  exact <- rows$status == 1
  loglik <- ifelse(exact, log(rows$family(0)[, 3] / rows$scale), 0)
  list(centre = centre, loglik = ifelse(rows$status == 3, interval_loglik(rows, centre, rows$scale), loglik))
}

residuals_by_definition <- function(fit, type, weighted = FALSE) {
  padding <- fit$na.action
  fit$na.action <- NULL
  rows <- rows_of(fit)
  g <- numerical_derivatives(fit, rows)
  variance <- or_else(fit$naive.var, fit$var)
  by_parameter <- function(in_eta, in_scale) {
    scales <- outer(rows$stratum, seq_along(fit$scale), "==")
    cbind(in_eta * model.matrix(fit), in_scale * scales)[, seq_len(nrow(variance)), drop = FALSE]
  }
  displacement <- function(shift) rowSums(shift %*% variance * shift)
  score <- by_parameter(g[, "dg"], g[, "ds"])
  found <- switch(type,
    matrix = g,
    response = rows$to_time(best_fit(fit, rows)$centre) - rows$to_time(fit$linear.predictors),
    deviance = sign(g[, "dg"]) * sqrt(2 * pmax(best_fit(fit, rows)$loglik - g[, "g"], 0)),
    dfbeta = score %*% variance,
    dfbetas = sweep(score %*% variance, 2, sqrt(diag(variance)), "/"),
    ldcase = displacement(score),
    ldresp = displacement(by_parameter(g[, "ddg"], g[, "dsg"]) * rows$scale),
    ldshape = displacement(by_parameter(g[, "dsg"], g[, "dds"]))
  )
  naresid(padding, found * if (weighted) or_else(fit$weights, 1) else 1)
}

sandwich_by_definition <- function(fit) {
  unpadded <- fit
  unpadded$na.action <- NULL
  influence <- residuals_by_definition(unpadded, "dfbeta", weighted = TRUE)
  cluster <- eval(fit$call$cluster, d[rownames(model.frame(fit)), ])
  if (!is.null(cluster)) influence <- rowsum(influence, cluster)
  fit$var[] <- crossprod(influence)
  fit
}
