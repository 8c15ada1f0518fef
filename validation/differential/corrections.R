# The detours of detours.py. Each puts a question to R in a way that avoids one of R's faults, or
# works the answer out from its definition.

# Cox models ---------------------------------------------------------------------------------------

strata_of <- function(frame) {
  column <- grep("^strata\\(", names(frame))
  if (length(column)) frame[[column]] else rep(1, nrow(frame))
}

or_else <- function(value, otherwise) if (is.null(value)) otherwise else value

# The same model, on other columns or with its rows in another order.
refitted <- function(fit, x = model.matrix(fit), rows = seq_len(fit$n)) {
  frame <- model.frame(fit)
  y <- fit$y[rows]
  x <- x[rows, , drop = FALSE]
  s <- strata_of(frame)[rows]
  o <- or_else(model.offset(frame), rep(0, fit$n))[rows]
  w <- as.numeric(or_else(fit$weights, rep(1, fit$n)))[rows]
  coxph(y ~ x + strata(s) + offset(o), weights = w, ties = fit$method, robust = FALSE, model = TRUE)
}

aliased_as_zero <- function(fit) {
  fit$coefficients[is.na(fit$coefficients)] <- 0
  fit
}

# An offset multiplies the hazard, so predict without it and then multiply.
expected_with_offset <- function(fit, type, newdata, se.fit = FALSE) {
  plain <- predict(fit, transform(newdata, shift = 0), "expected", se.fit = TRUE)
  found <- lapply(plain, `*`, exp(newdata$shift))
  if (type == "survival") found <- list(fit = exp(-found$fit), se.fit = found$se.fit * exp(-found$fit))
  if (se.fit) found else found$fit
}

# R's weighted Schoenfeld residuals are right when the data are sorted.
residuals_of_sorted <- function(fit, ...) {
  time <- fit$y[, ncol(fit$y) - 1]
  found <- residuals(fit, ...)
  found[] <- residuals(refitted(fit, rows = order(strata_of(model.frame(fit)), time, -fit$y[, "status"])), ...)
  found
}

# The deviance residuals of the equivalent Poisson model.
poisson_deviance <- function(fit, type, weighted = FALSE, collapse = NULL) {
  weight <- if (weighted) or_else(fit$weights, 1) else 1
  counts <- cbind(weight * fit$y[, "status"], weight * fit$residuals)
  if (!is.null(collapse)) counts <- rowsum(counts, collapse)
  deviance <- poisson()$dev.resids(counts[, 1], counts[, 1] - counts[, 2], 1)
  naresid(fit$na.action, sign(counts[, 2]) * sqrt(pmax(deviance, 0)))
}

# Recode a term so that its linear predictor is one of its columns, and test that column.
zph_of_linear_predictors <- function(fit, transform = "km", ...) {
  test <- cox.zph(fit, transform, ...)
  for (term in names(fit$assign)) {
    columns <- setdiff(fit$assign[[term]], which(is.na(coef(fit))))
    if (length(columns) < 2) next
    x <- model.matrix(fit)
    x[, columns[1]] <- x[, columns] %*% coef(fit)[columns]
    kept <- which(!is.na(coef(fit)))
    by_column <- cox.zph(refitted(fit, x[, kept]), transform, terms = FALSE)
    test$table[term, ] <- by_column$table[match(columns[1], kept), ]
  }
  test
}

# R misaligns the residuals that follow a stratum in which no covariate varies. So put those last.
zph_with_constant_strata_last <- function(fit, ..., test = cox.zph) {
  fit <- update(fit, x = TRUE)
  levels <- levels(fit$strata)
  constant <- sapply(split(as.data.frame(fit$x), fit$strata), function(x) nrow(unique(x)) < 2)
  fit$strata <- factor(fit$strata, levels[order(constant)])
  found <- test(fit, ...)
  back <- order(match(found$strata, levels))
  found[c("x", "time", "y")] <- list(found$x[back], found$time[back], found$y[back, , drop = FALSE])
  found
}

# R builds wrong risk sets for tt() across strata of start-stop rows. So give each stratum its own
# stretch of the time axis instead.
with_strata_end_to_end <- function(fit) {
  times <- sort(unique(round(c(d$entry, d$time), 6)))
  terms <- attr(terms(fit), "term.labels")
  group <- eval(str2lang(sub(".*strata", "strata", grep("strata", terms, value = TRUE))), d)
  place <- function(t) match(round(t, 6), times) + length(times) * as.integer(group)
  call <- update(fit, paste(c("~ .", grep("^strata", terms, value = TRUE)), collapse = " - "), evaluate = FALSE)
  call$data <- transform(d, entry = place(entry), time = place(time))
  in_time <- eval(call$tt)
  if (!is.null(in_time)) call$tt <- function(x, t, ...) in_time(x, times[(t - 1) %% length(times) + 1])
  found <- eval(call)
  found$call <- fit$call
  found
}

as_coxph <- function(fit) {
  fit$method <- "exact"
  fit$linear.predictors <- drop(fit$linear.predictors)
  if (length(fit$coefficients)) return(structure(fit, class = "coxph"))
  fit$loglik <- fit$loglik[1]
  structure(fit, class = c("coxph.null", "coxph"))
}

# Fit each of the smaller models in full.
anova_by_refitting <- function(fit) {
  table <- anova(fit)
  terms <- trimws(rownames(table)[-1])
  used <- rownames(d) %in% rownames(model.frame(fit))
  loglik <- sapply(seq_along(terms), function(first) {
    smaller <- paste(c("~ .", terms[first:length(terms)]), collapse = " - ")
    tail(do.call(update, list(fit, smaller, subset = used))$loglik, 1)
  })
  table$loglik <- c(loglik, fit$loglik[2])
  table$Chisq <- c(NA, 2 * diff(table$loglik))
  table[[4]] <- pchisq(table$Chisq, table$Df, lower.tail = FALSE)
  table
}

on_its_own_rows <- function(fit) {
  do.call(update, list(fit, subset = rownames(d) %in% rownames(model.frame(fit))))
}

# Concordance --------------------------------------------------------------------------------------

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
      v <- if (sum(failing) < 2) 1 else switch(timewt, I = 1 / n, S = 1 / followed, 1 / followed^2)
      lead <- sign(outer(score[at_risk], score[at_risk], "-")) %*% weight[at_risk]
      variance <- variance + v^2 * events * sum(weight[at_risk] * lead^2) / n
      pairs <- pairs + v * events * (n - events)
      survival <- survival * (1 - events / n)
    }
  }
  variance / (2 * pairs)^2
}

with_null_variance <- function(result) {
  call <- substitute(result)
  ymax <- or_else(call$ymax, Inf)
  subjects <- lapply(as.list(call)[-1][names(call)[-1] == ""], eval, parent.frame())
  result$cvar[] <- sapply(subjects, function(subject) {
    if (inherits(subject, "coxph")) {
      return(null_variance(subject$y, subject$linear.predictors, strata_of(model.frame(subject)),
                           subject$weights, call$timewt, ymax))
    }
    rows <- as.list(call)[intersect(names(call), c("data", "subset", "weights"))]
    frame <- do.call(model.frame, c(subject, rows))
    null_variance(frame[[1]], frame[[2]], strata_of(frame), model.weights(frame), call$timewt, ymax)
  })
  result
}

# Curves -------------------------------------------------------------------------------------------

# The limits afresh, after a change to the curves or to their errors.
with_limits <- function(curves, type = curves$conf.type) {
  if (is.null(curves$lower)) return(curves)
  p <- or_else(curves$pstate, curves$surv)
  lower_error <- curves$std.err
  if (identical(curves$conf.lower, "peto")) {
    lower_error <- sqrt((1 - p) / curves$n.risk) * if (curves$logse) 1 else p
  } else if (identical(curves$conf.lower, "modified")) {
    first <- seq_along(p) %in% (1 + cumsum(c(0, curves$strata)))
    last_event <- cummax(seq_along(p) * (curves$n.event > 0 | first))
    lower_error <- lower_error * sqrt(curves$n.risk[last_event] / curves$n.risk)
  }
  lower_error[curves$std.err == 0] <- 0
  limits <- survival:::survfit_confint(p, curves$std.err, or_else(curves$logse, is.null(curves$pstate)),
                                       type, curves$conf.int, lower_error)
  curves$lower[] <- limits$lower
  curves$upper[] <- limits$upper
  curves$conf.type <- type
  curves
}

# A robust error is that of log S if S is exp(-hazard), and otherwise that of S.
with_error_scale <- function(curves, of_log) {
  usual <- update(curves, robust = FALSE, evaluate = FALSE)
  if (!identical(curves$std.err, suppressWarnings(eval(usual))$std.err)) curves$logse <- of_log
  with_limits(curves)
}

without_residue <- function(curves) {
  sums <- if (inherits(curves, "survfitcox")) NULL else c("surv", "pstate", "std.err")
  for (name in intersect(names(curves), sums)) {
    for (whole in 0:1) curves[[name]][abs(curves[[name]] - whole) < 1e-13] <- whole
  }
  curves$n.risk <- round(curves$n.risk, 12)
  all_fail <- abs(curves$n.event - curves$n.risk) < 1e-12
  curves$n.event[all_fail] <- curves$n.risk[all_fail]
  with_limits(curves)
}

# Kalbfleisch and Prentice's curve is zero once everybody at risk has failed.
ending_at_zero <- function(curves) {
  ended <- abs(curves$n.event / curves$n.risk - 1) < 1e-12
  ended <- ave(ended, rep(seq_along(or_else(curves$strata, 1)), or_else(curves$strata, length(ended))),
               FUN = cummax)
  curves$surv[rep_len(ended > 0, length(curves$surv))] <- 0
  with_limits(curves)
}

# Multi-state errors are right if the rows are sorted by curve, and none ends before start.time.
errors_of_tidy_rows <- function(fitting) {
  call <- unclustered <- substitute(fitting)
  unclustered$cluster <- NULL
  curves <- eval(unclustered)
  rows <- d[or_else(eval(call$subset, d), TRUE), ]
  frame <- model.frame(eval(call[[2]]), rows, na.action = na.pass)
  if (ncol(frame) > 1) rows <- rows[order(strata(frame[-1])), ]
  if (is.null(call$istate) && !is.null(call$id)) {
    call$istate <- quote(ifelse(origin == "ill", "ill", "(s0)"))
  }
  call$subset <- NULL
  call$data <- rows[which(rows$time >= or_else(call$start.time, -Inf)), ]
  tidy <- eval(call)
  moves <- function(x) sapply(strsplit(colnames(x$cumhaz), ":"), function(m) toString(x$states[as.integer(m)]))
  if (is.null(curves$std.err)) return(curves)
  curves$std.err[, match(tidy$states, curves$states)] <- tidy$std.err
  curves$std.auc[, match(tidy$states, curves$states)] <- tidy$std.auc
  curves$std.chaz[, match(moves(tidy), moves(curves))] <- tidy$std.chaz
  with_limits(curves)
}

without_emptied_groups <- function(curves) {
  kept <- curves$n > 0
  if (!is.null(curves$n.id)) curves$n.id <- curves$n.id[kept]
  curves$n <- curves$n[kept]
  curves
}

# Rescale the curves first, so that their starting time is rescaled too.
in_units <- function(method, curves, scale, ...) {
  options <- list(...)
  for (name in intersect(names(curves), c("time", "t0", "start.time", "std.auc"))) {
    curves[[name]] <- curves[[name]] / scale
  }
  for (name in intersect(names(options), c("times", "rmean"))) {
    if (is.numeric(options[[name]])) options[[name]] <- options[[name]] / scale
  }
  do.call(method, c(list(curves), options))
}
print_in_units <- function(...) in_units(print, ...)

# Start the curves before all of `times`, so that each time finds a row.
summary_from_before <- function(curves, times, ...) {
  table <- summary(curves, ...)$table
  curves$t0 <- min(times, curves$time) - 1
  listing <- summary(curves, times = times, ...)
  listing$table <- table
  listing
}

# R loses the estimates if the first curve ends before all of `times`. So extend it, then cut it.
summary_cut_short <- function(curves, times, ...) {
  last <- curves$time[cumsum(or_else(curves$strata, length(curves$time)))]
  if (last[1] >= min(times) || !is.null(curves$pstate)) return(summary(curves, times = times, ...))
  listing <- summary(curves, times = times, extend = TRUE, ...)
  kept <- listing$time <= rep(last, each = length(times))
  fields <- c("time", "n.risk", "n.event", "n.censor", "surv", "cumhaz", "std.err", "lower", "upper", "strata")
  for (name in intersect(fields, names(listing))) {
    x <- listing[[name]]
    listing[[name]] <- if (is.matrix(x)) x[kept, , drop = FALSE] else x[kept]
  }
  listing
}

# print.cuminc, with its times free of rounding error: 1.2 and not 1.2000000000000002.
print_at_round_times <- cmprsk:::print.cuminc
environment(print_at_round_times) <- list2env(list(pretty = function(...) signif(pretty(...), 12)))

# Parametric models --------------------------------------------------------------------------------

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
slope <- function(f, h = 0.01) sum_of(c(1, -20, 64) / 45, h / c(1, 2, 4), function(h) (f(h) - f(-h)) / (2 * h))
sum_of <- function(weights, points, f) Reduce(`+`, Map(function(w, x) w * f(x), weights, points))

# R's matrix of derivatives, with numerical ones in log(scale) for the intervals.
numerical_derivatives <- function(fit, rows) {
  loglik <- function(a, b) interval_loglik(rows, fit$linear.predictors + a * rows$scale, rows$scale * exp(b))
  in_scale <- function(a, b) slope(function(h) loglik(a, b + h))
  numerical <- cbind(in_scale(0, 0), slope(function(h) in_scale(0, h)), slope(function(h) in_scale(h, 0)) / rows$scale)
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
