library(survival)
source("tests/reference/datasets.R")

record_fit <- function(name, fit, printouts = TRUE) {
  fields <- c("coefficients", "var", "naive.var", "loglik", "means", "concordance")
  for (field in fields) if (!is.null(fit[[field]])) record(paste(name, field), fit[[field]])
  record(paste(name, "tests"), unname(c(fit$score, fit$wald.test, fit$rscore)))
  record(paste(name, "iter"), fit$iter)
  if (printouts) record_printout(paste(name, "print"), fit)
  if (printouts) record_printout(paste(name, "summary"), summary(fit))
}

# Every combination of the options, on tied times with missing values.
crossed <- transform(cgd, tstart = tstart %/% 20, tstop = tstop %/% 20 + 1,
                     whole = 1 + id %% 3, fraction = 0.5 + (id %% 7) / 5)
crossed$age[c(3, 50, 121)] <- NA
options <- expand.grid(
  response = c("Surv(tstop, status)", "Surv(tstart, tstop, status)"),
  strata = c("", " + strata(hos.cat)"), offset = c("", " + offset(height / 200)"),
  cluster = c("", " + cluster(id)"), weights = c("none", "whole", "fraction"),
  ties = c("efron", "breslow"), stringsAsFactors = FALSE)
for (o in split(options, seq_len(nrow(options)))) {
  formula <- paste0(o$response, " ~ treat + age", o$strata, o$offset, o$cluster)
  w <- crossed[[o$weights]]
  fit <- coxph(as.formula(formula), crossed, weights = w, ties = o$ties)
  record(paste(formula, o$weights, o$ties), unname(c(
    coef(fit), fit$var, fit$loglik, fit$score, fit$wald.test, fit$rscore, fit$means, fit$concordance,
    fit$residuals[1:4], fit$linear.predictors[1:2])))
}
for (response in unique(options$response)) {
  for (extra in c("", " + strata(hos.cat)", " + strata(sex) + offset(height / 200)")) {
    formula <- paste0(response, " ~ treat + age", extra)
    fit <- coxph(as.formula(formula), crossed[1:90, ], ties = "exact")
    record(paste(formula, "exact"), unname(c(fit$coefficients, fit$var, fit$loglik, fit$score)))
  }
}

smoking <- dataset("pharmacoSmoking")
log_time <- function(x, t, ...) x * log(t)
fits <- list(
  smoking = coxph(Surv(ttr, relapse) ~ grp + age, smoking),
  missing = coxph(Surv(time, status) ~ age + factor(ph.ecog) + wt.loss, lung),
  "tiny p" = coxph(Surv(futime, death) ~ age + sex + kappa, flchain),
  cluster = coxph(Surv(time, status) ~ rx + cluster(litter), rats),
  "repeated id" = coxph(Surv(start, stop, event) ~ rx + size, bladder2, id = id),
  "single id" = coxph(Surv(start, stop, event) ~ age * transplant, heart, id = id),
  robust = coxph(Surv(time, status) ~ karno, veteran, robust = TRUE),
  aliased = coxph(Surv(time, status) ~ age + I(age / 2) + sex + strata(sex), lung, cluster = inst),
  "strata interaction" = coxph(Surv(time, status) ~ age * strata(sex), lung),
  subset = coxph(Surv(time, status) ~ celltype + karno, veteran, subset = age < 65 & trt == 1),
  init = coxph(Surv(time, status) ~ age + sex, lung, init = c(0.01, -1), cluster = inst),
  "no steps" = coxph(Surv(time, status) ~ age + sex, lung, init = c(0.01, -1), iter.max = 0),
  "heavy exact" = coxph(Surv(ceiling(time / 100), status) ~ age + sex, lung, ties = "exact"),
  "near ties" = coxph(Surv(time * 0.1 + age * 1e-11, status) ~ karno, veteran),
  "no timefix" = coxph(Surv(time * 0.1 + age * 1e-11, status) ~ karno, veteran, timefix = FALSE),
  nocenter = coxph(Surv(time, status) ~ celltype, veteran, nocenter = NULL),
  "tt default" = coxph(Surv(time, status) ~ tt(karno) + strata(trt), veteran),
  "tt cluster" = coxph(Surv(time, status) ~ sex + tt(sex) + cluster(inst), lung, tt = log_time),
  "tt weights" = coxph(Surv(tstart, tstop, status) ~ tt(age) + offset(height / 200), crossed,
                       weights = fraction, tt = log_time, ties = "breslow"),
  "tt columns" = coxph(Surv(time, status) ~ tt(age) * sex, lung,
                       tt = function(x, t, ...) cbind(a = x * t / 100, b = x * log(t))),
  "tt factor" = coxph(Surv(time, status) ~ tt(celltype) + tt(age), veteran, tt = list(
    function(x, t, ...) (x == "large") * log(t), function(x, t, ...) x > t)),
  "tt riskset" = coxph(Surv(time, status) ~ tt(age), lung,
                       tt = function(x, t, riskset, weights) (x - ave(x, riskset))^2 / 100),
  "tt whole" = coxph(Surv(time, status) ~ tt(karno), veteran,
                     tt = function(x, t, ...) x * (log(t) - mean(log(t)))),
  "tt exact" = coxph(Surv(time, status) ~ tt(karno), veteran, tt = log_time, ties = "exact"))
for (name in names(fits)) record_fit(name, fits[[name]])

fit <- fits$missing
record("confint", confint(fit, level = 0.975))
record("vcov", vcov(fit))
record("criteria", c(logLik(fit), AIC(fit), BIC(fit), extractAIC(fit, k = 3), nobs(fit)))
for (field in c("coefficients", "conf.int", "logtest", "sctest", "waldtest", "rsq", "concordance")) {
  record(paste("summary", field), summary(fit)[[field]])
}
record_printout("scaled summary", summary(fit, scale = 10, conf.int = 0.9))
record_printout("summary without limits", summary(fit, conf.int = FALSE))
record_printout("six digits", fit, digits = 6, signif.stars = TRUE)
record_printout("summary in six digits", summary(fit), digits = 6)
record_printout("null", coxph(Surv(time, status) ~ 1, lung))
record_printout("null with missing", coxph(Surv(time, status) ~ offset(age / 100) + strata(inst), lung))
record_printout("no events", coxph(Surv(time, 0 * status) ~ age + sex, lung))
for (steps in 1:3) {
  record(paste("steps", steps), coef(suppressWarnings(
    coxph(Surv(time, status) ~ karno + age, veteran, init = c(0.03, 0), iter.max = steps))))
}
record("infinite", suppressWarnings(
  coxph(Surv(futime, fustat) ~ I(futime < 200) + age, ovarian))$loglik)
