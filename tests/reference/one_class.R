library(survival)
source("tests/reference/datasets.R")

lung <- dataset("lung")
new <- data.frame(age = c(50, 70), sex = c(1, 2))

for (dist in c("weibull", "lognormal", "gaussian")) {
  fit <- survreg(Surv(time, status) ~ age + sex, lung, dist = dist)
  surv <- function(t, eta) 1 - psurvreg(t, eta, fit$scale, dist)
  eta <- predict(fit, new, type = "lp")
  record(paste(dist, "quantiles"), unname(predict(fit, new, type = "quantile", p = c(0.1, 0.5, 0.999))))
  record(paste(dist, "surv"), unname(sapply(eta, function(e) surv(c(123.4, 2000), e))))
}
fit <- survreg(Surv(time, status) ~ age + sex, lung)
area <- function(e) integrate(function(t) 1 - psurvreg(t, e, fit$scale), 0, 500, rel.tol = 1e-10)$value
record("weibull rmean", unname(sapply(predict(fit, new, type = "lp"), area)))

cox <- coxph(Surv(time, status) ~ age + strata(sex), lung)
record("cox medians", unname(quantile(survfit(cox, new), 0.5, FALSE)))
record("cox by position", survfit(cox, new, TRUE, 0.8, FALSE, 1)$lower)

km <- survfit(Surv(time, status) ~ 1, lung)
record("at infinity", summary(km, c(-Inf, 365, Inf), extend = TRUE, data.frame = TRUE))
record("errors of S", summary(km, censored = TRUE)$std.err)
record("formula by position", survfit(Surv(time, status) ~ 1, lung, sex, age > 60, na.omit, 2)$surv)

heart <- survfit(Surv(start, stop, event) ~ 1, dataset("heart"), influence = TRUE)
record("heart errors", heart$std.err)
record("heart influence", unname(heart$influence.surv[, 20]))

cgd <- survfit(Surv(tstart, tstop, status) ~ treat, dataset("cgd"), subset = id < 20, id = id)
record("printed medians", unname(summary(cgd)$table[, c("median", "0.95LCL", "0.95UCL")]))

states <- factor(c("a", "c", "b", "c", "a", "b"), c("c", "a", "b"))
record("picked censoring", survfit(Surv(1:6, states) ~ 1)["a"]$n.censor)
