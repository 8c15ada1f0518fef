library(survival)
aml$w <- 1 + aml$time %% 3 / 2
visits <- transform(subset(cgd, id <= 30), w = 1 + id %% 3)
visits$from <- factor(ifelse(visits$enum == 1, 1 + visits$id %% 2, 2 - visits$enum %% 2), 1:2, c("even", "odd"))
visits$to <- factor(visits$status * (1 + visits$enum %% 2), 0:2, c("none", "even", "odd"))
aml$cause <- factor(aml$status * (1 + aml$time %% 2), 0:2, c("none", "a", "b"))
# residuals() looks for the data again, from the top level.
list2env(list(aml = aml, visits = visits), globalenv())
fits <- list(
  plain = survfit(Surv(time, status) ~ x, aml),
  weights = survfit(Surv(time, status) ~ 1, aml, weights = w),
  hazard = survfit(Surv(time, status) ~ x, aml, stype = 2),
  later = survfit(Surv(time, status) ~ 1, aml, start.time = 9),
  counting = survfit(Surv(tstart, tstop, status) ~ treat, visits, id = id, weights = w),
  causes = survfit(Surv(time, cause) ~ x, aml, weights = w),
  states = survfit(Surv(tstart, tstop, to) ~ 1, visits, id = id, weights = w),
  mixed = survfit(Surv(tstart, tstop, to) ~ 1, visits, id = id, istate = from))
for (name in names(fits)) for (type in c("pstate", "cumhaz", "rmst")) {
  times <- if (is.null(fits[[name]]$n.id) || name == "causes") c(13, 30) else c(100, 250)
  record(paste("residuals", name, type), unname(resid(fits[[name]], times, type)))
  record(paste("pseudo", name, type), unname(pseudo(fits[[name]], times, type)))
}
record("long", pseudo(fits$counting, c(100, 250), data.frame = TRUE))

record("rttright", rttright(Surv(time, status) ~ 1, aml))
record("rttright times", unname(rttright(Surv(time, cause) ~ x, aml, w, times = c(45, 13, 20))))
record("rttright raw", unname(rttright(Surv(time, status) ~ x, aml, w, times = 28, renorm = FALSE)))
record("rttright counting", rttright(Surv(start, stop, event) ~ surgery, heart, id = id))

cox <- coxph(Surv(time, status) ~ age + sex, lung)
curves <- survfit(cox, lung)
record_printout("aggregate", aggregate(curves))
record_printout("aggregate by", summary(aggregate(curves, lung$sex), times = c(100, 300)))
both <- aggregate(curves, list(old = lung$age > 60, sex = lung$sex), median)
record("aggregate median", unname(both$surv[1:20, ]))

# The example of the help page, whose EM search ends close to the maximum.
doubly <- data.frame(time = rep(1:4, each = 3), status = c(1, 0, 2),
                     n = c(12, 3, 2, 6, 2, 4, 2, 0, 2, 3, 3, 5))
for (robust in c(TRUE, FALSE)) {
  fit <- survfit(Surv(time, time, status, type = "interval") ~ 1, doubly, weights = n, robust = robust)
  record(paste("turnbull", robust), with(fit, cbind(time, n.risk, n.event, n.censor, surv, std.err, lower, upper, deparse.level = 0)))
}
seen <- transform(lung, left = time %/% 150 * 150 + age %% 2 * 10)
seen$right <- ifelse(seen$status == 2, seen$left + 200, NA)
fit <- survfit(Surv(left, right, type = "interval2") ~ sex, seen)
record_printout("turnbull groups", fit)
record("turnbull curve", cbind(fit$time, fit$surv))
