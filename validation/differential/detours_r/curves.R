# Detours for survival curves.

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

# Sums of weights leave 1e-17 where there should be 0, and the limits of that are NaN.
without_residue <- function(curves) {
  sums <- if (inherits(curves, "survfitcox")) NULL else c("surv", "pstate", "std.err")
  for (name in intersect(names(curves), sums)) {
    for (whole in 0:1) curves[[name]][abs(curves[[name]] - whole) < 1e-13] <- whole
  }
  curves$n.risk <- round(curves$n.risk, 12)
  all_fail <- abs(curves$n.event - curves$n.risk) < 1e-12
  curves$n.event[all_fail] <- curves$n.risk[all_fail]
  if (length(sums) && isTRUE(curves$logse)) {
    curves$std.err[curves$surv == 0 & curves$std.err > 1e6] <- Inf
  }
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
  rows <- rows[!is.na(rows$time), ]
  call$data <- rows[aeqSurv(Surv(rows$time))[, 1] >= or_else(call$start.time, -Inf), ]
  tidy <- eval(call)
  moves <- function(x) {
    sapply(strsplit(colnames(x$cumhaz), ":"), function(move) toString(x$states[as.integer(move)]))
  }
  if (is.null(curves$std.err)) return(curves)
  curves$std.err[, match(tidy$states, curves$states)] <- tidy$std.err
  curves$std.auc[, match(tidy$states, curves$states)] <- tidy$std.auc
  curves$std.chaz[, match(moves(tidy), moves(curves))] <- tidy$std.chaz
  if (!is.null(tidy$influence.pstate)) curves <- with_influence_of(tidy, curves)
  with_limits(curves)
}

# Starting a moment earlier gives every curve a first row, which R's mean times take for granted.
with_influence_of <- function(tidy, curves) {
  placed <- function(x) {
    if (is.null(x)) return(NULL)
    if (is.list(x)) return(lapply(x, placed))
    cells <- matrix(0, length(x) / length(tidy$states), length(curves$states))
    cells[, match(tidy$states, curves$states)] <- x
    array(cells, c(head(dim(x), -1), length(curves$states)))
  }
  curves$influence.pstate <- placed(tidy$influence.pstate)
  curves$i0 <- placed(tidy$i0)
  curves$t0 <- curves$t0 - 1e-15 * pmax(abs(curves$t0), 1)
  curves
}

without_emptied_groups <- function(curves) {
  kept <- curves$n > 0
  if (!is.null(curves$n.id)) curves$n.id <- curves$n.id[kept]
  curves$n <- curves$n[kept]
  curves
}

# R gives up if 1 - S falls short of every probability, even by a rounding error.
quantile_just_below <- function(curves, probs = 1:3 / 4, ...) quantile(curves, probs - 1e-12, ...)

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
  fields <- c("time", "n.risk", "n.event", "n.censor", "surv", "cumhaz",
              "std.err", "lower", "upper", "strata")
  for (name in intersect(fields, names(listing))) {
    x <- listing[[name]]
    listing[[name]] <- if (is.matrix(x)) x[kept, , drop = FALSE] else x[kept]
  }
  listing
}

# print.cuminc, with its times free of rounding error: 1.2 and not 1.2000000000000002.
print_at_round_times <- function(...) {
  method <- getS3method("print", "cuminc")
  environment(method) <- list2env(list(pretty = function(...) signif(pretty(...), 12)))
  method(...)
}

# R reads the summaries of a curve without rows off the next curve. So give it a row at its start.
with_first_rows <- function(curves) {
  if (all(curves$strata > 0)) return(curves)
  is_empty <- rep(curves$strata == 0, pmax(curves$strata, 1))
  rows <- replace(cumsum(!is_empty), is_empty, NA)
  at_start <- list(time = or_else(curves$start.time, 0), n.risk = 0, n.event = 0, n.censor = 0,
                   surv = 1, cumhaz = 0, std.err = 0, std.chaz = 0, lower = 1, upper = 1)
  for (name in intersect(names(at_start), names(curves))) {
    x <- curves[[name]]
    x <- if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows]
    if (length(x)) curves[[name]] <- replace(x, rep_len(is_empty, length(x)), at_start[[name]])
  }
  curves$strata <- pmax(curves$strata, 1)
  curves
}

# Rounding can keep crr from a tight gtol. It has converged if its next step is under 1e-6 errors.
settled <- function(fit) {
  fit$converged <- fit$converged || drop(fit$score %*% fit$invinf %*% fit$score) < 1e-12
  fit
}
