# Detours for Cox models.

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

# An offset multiplies the hazard, so predict without it and then multiply.
expected_with_offset <- function(fit, type, newdata, se.fit = FALSE) {
  plain <- predict(fit, transform(newdata, shift = 0), "expected", se.fit = TRUE)
  found <- lapply(plain, `*`, exp(newdata$shift))
  if (type == "survival") {
    found <- list(fit = exp(-found$fit), se.fit = found$se.fit * exp(-found$fit))
  }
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
  counts[abs(counts) < 1e-14] <- 0  # the root would make 1e-8 of a rounding error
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
  unstratified <- paste(c("~ .", grep("^strata", terms, value = TRUE)), collapse = " - ")
  call <- update(fit, unstratified, evaluate = FALSE)
  call$data <- transform(d, entry = place(entry), time = place(time))
  in_time <- eval(call$tt)
  if (!is.null(in_time)) call$tt <- function(x, t, ...) in_time(x, times[(t - 1) %% length(times) + 1])
  found <- eval(call)
  found$call <- fit$call
  found
}

# R returns an exact fit to start-stop rows as a bare list.
as_coxph <- function(fit) {
  fit$method <- "exact"
  fit$linear.predictors <- drop(fit$linear.predictors)
  if (length(fit$coefficients)) return(structure(fit, class = "coxph"))
  fit$loglik <- fit$loglik[1]
  structure(fit, class = c("coxph.null", "coxph"))
}

# R puts the offsets of an exact model without covariates out of order. Breslow's method has the
# same residuals.
with_offsets_in_order <- function(fit) {
  fields <- c("linear.predictors", "residuals")
  fit[fields] <- update(fit, ties = "breslow")[fields]
  fit
}

# Fit each of the smaller models in full.
anova_by_refitting <- function(fit) {
  table <- anova(fit)
  terms <- trimws(rownames(table)[-1])
  used <- rownames(d) %in% rownames(model.frame(fit))
  loglik <- sapply(seq_along(terms), function(first) {
    smaller <- paste(c("~ .", terms[first:length(terms)]), collapse = " - ")
    smaller <- paste(c(smaller, grep("^strata", names(model.frame(fit)), value = TRUE)), collapse = " + ")
    tail(do.call(update, list(fit, smaller, subset = used))$loglik, 1)
  })
  table$loglik <- c(loglik, fit$loglik[2])
  table$Chisq <- c(NA, 2 * diff(table$loglik))
  table[[4]] <- pchisq(table$Chisq, table$Df, lower.tail = FALSE)
  table
}

# R's se.fit moves a prediction with an offset, and its error of a risk is not the delta method's.
predict_then_errors <- function(fit, type, ..., se.fit) {
  values <- predict(fit, type = type, ...)
  errors <- predict(fit, type = "lp", ..., se.fit = TRUE)$se.fit
  list(fit = values, se.fit = errors * if (type == "risk") values else 1)
}

# For each event time: the jump of the hazard, its variance, and minus its slope in the coefficients.
hazard_jumps <- function(fit) {
  x <- model.matrix(fit)
  frame <- model.frame(fit)
  stratum <- as.character(strata_of(frame))
  weight <- or_else(fit$weights, rep(1, fit$n))
  risk <- weight * exp(drop(x %*% aliased_as_zero(fit)$coefficients) + or_else(model.offset(frame), 0))
  slots <- unique(data.frame(stratum, time = fit$y[, 2])[fit$y[, 3] == 1, ])
  sums <- t(mapply(function(own, time) {
    at_risk <- stratum == own & fit$y[, 1] < time & fit$y[, 2] >= time
    failing <- at_risk & fit$y[, 2] == time & fit$y[, 3] == 1
    gone <- (seq_len(sum(failing)) - 1) / sum(failing) * (fit$method == "efron")
    mean(weight[failing]) * rowSums(sapply(gone, function(share) {
      left <- risk * (at_risk - share * failing)
      c(sum(left), 1, colSums(left * x)) / sum(left)^2
    }))
  }, slots$stratum, slots$time))
  list(slots = slots, sums = sums)
}

# On start-stop rows R takes the variance at the start from that at the stop. This is the variance
# of the increment itself.
with_increment_errors <- function(found, fit, type, newdata = NULL) {
  jumps <- hazard_jumps(fit)
  frame <- if (is.null(newdata)) model.frame(fit) else model.frame(terms(fit), newdata, xlev = fit$xlevels)
  y <- if (is.null(newdata)) fit$y else model.response(frame)
  x <- if (is.null(newdata)) model.matrix(fit) else model.matrix(fit, data = newdata)
  risk <- exp(drop(x %*% aliased_as_zero(fit)$coefficients) + or_else(model.offset(frame), 0))
  stratum <- as.character(strata_of(frame))
  errors <- risk * sapply(seq_along(risk), function(i) {
    within <- with(jumps$slots, time > y[i, 1] & time <= y[i, 2]) & jumps$slots$stratum == stratum[i]
    total <- colSums(jumps$sums[within, , drop = FALSE])
    slope <- total[1] * x[i, ] - total[-(1:2)]
    sqrt(total[2] + drop(slope %*% fit$var %*% slope))
  })
  if (is.null(newdata)) errors <- naresid(fit$na.action, errors)
  found$se.fit[] <- errors * if (type == "survival") found$fit else 1
  found
}

# R's drop1 compares the models' events only, and so misses a gain of censored rows.
drop1_on_equal_rows <- function(fit, ...) {
  for (term in drop.scope(fit)) {
    smaller <- suppressWarnings(update(fit, paste("~ . -", term)))
    if (length(smaller$linear.predictors) != length(fit$linear.predictors)) stop("the rows differ")
  }
  drop1(fit, ...)
}
