# coxme needs an R of its own (conda-forge's r-base=4.2 with r-coxme and r-jsonlite), so run
# record.R with that Rscript. The versions are in the first line of mixed.json.

library(coxme)
source("tests/reference/datasets.R")

ashkenazi <- dataset("ashkenazi")
diabetes <- dataset("diabetes")
# R leaves an offset out of its predictions, so it is added here.
numbers <- function(fit, offset = 0) unname(c(
  fixef(fit), if (length(fixef(fit))) as.matrix(vcov(fit)), unlist(VarCorr(fit)),
  fit$loglik, fit$df, fit$penalty, fit$n, head(predict(fit), 3) + offset))

# R's search is run to convergence.
coxme <- function(...) {
  call <- sys.call()
  call[[1]] <- quote(coxme::coxme)
  settings <- list(eps = 1e-13, toler.chol = 1e-14, iter.max = 200, inner.iter = 60, optpar = list(
    method = "BFGS", control = list(reltol = 1e-14, maxit = 500)))
  call[names(settings)] <- settings
  eval(call, parent.frame())
}

fits <- list(
  centres = coxme(Surv(time, status) ~ ph.ecog + age + (1 | inst), lung),
  families = coxme(Surv(age, brcancer) ~ mutant + (1 | famID), ashkenazi),
  eyes = coxme(Surv(time, status) ~ treat * as.factor(adult) + (1 | id), diabetes),
  litters = coxme(Surv(time, status) ~ rx + sex + (1 | litter), rats),
  nested = coxme(Surv(tstart, tstop, status) ~ treat + (1 | center/id), cgd),
  crossed = coxme(Surv(time, status) ~ (1 | inst) + (1 | ph.ecog), lung),
  long = coxme(Surv(tstart, tstop, status) ~ treat + strata(hos.cat) + (1 | id), cgd),
  boundary = coxme(Surv(time, status) ~ age + (1 | inst), lung, subset = age > 50),
  "partly sparse" = coxme(Surv(time, status) ~ sex + (1 | age) + (1 | ph.ecog), lung,
                          sparse = c(20, 0.03), vfixed = list(0.2, NULL)),
  "sparse only if first" = coxme(Surv(time, status) ~ rx + (1 | sex) + (1 | litter), rats,
                                 vfixed = list(1, 0.5)),
  "three levels" = coxme(Surv(tstart, tstop, status) ~ treat + (1 | hos.cat/center/id), cgd,
                         vfixed = c(0.5, 0.1, 0.05)),
  started = coxme(Surv(time, status) ~ age + sex + (1 | id), kidney, vinit = 2, init = c(0, -1)),
  tuned = coxme(Surv(time, status) ~ age + sex + (1 | id), kidney, varinit = 1))
for (name in names(fits)) {
  fit <- fits[[name]]
  record(name, numbers(fit))
  record_printout(paste(name, "print"), fit, digits = 4)
  for (group in names(ranef(fit))) record(paste(name, "ranef", group), tail(ranef(fit)[[group]], 20))
}

for (name in c("centres", "families", "eyes")) {
  record_printout(paste(name, "full print"), fits[[name]])
  record_printout(paste(name, "summary"), summary(fits[[name]]))
}
for (name in c("partly sparse", "crossed")) {
  record_printout(paste(name, "rcoef"), fits[[name]], rcoef = TRUE, digits = 3)
}
record("variance", unname(as.matrix(fits[["partly sparse"]]$variance)[c(1, 2, 42, 47), ]))

fit <- fits$centres
record("criteria", unname(c(logLik(fit), logLik(fit, "integrated"), AIC(fit), BIC(fit))))
record("confint", confint(fit, level = 0.9))
record("risk", unname(head(predict(fit, type = "risk"))))
record("zph", cox.zph(fits$litters)$table)

plain <- coxph(Surv(time, status) ~ ph.ecog, lung, subset = !is.na(inst))
small <- coxme(Surv(time, status) ~ ph.ecog + (1 | inst), lung)
record_printout("anova", anova(plain, small, fit))
record_printout("anova reversed", anova(small, plain))
record_printout("anova of terms", anova(small))

# Every combination of the options, on tied times with missing values.
tied <- transform(cgd, tstart = tstart %/% 20, tstop = tstop %/% 20 + 1, w = 0.5 + (id %% 7) / 5)
tied$age[c(5, 50)] <- NA
tied$center[121] <- NA
options <- expand.grid(
  response = c("Surv(tstop, status)", "Surv(tstart, tstop, status)"),
  extra = c("", " + strata(sex) + offset(height / 200)"), random = c("id", "center", "center/id"),
  weights = c("none", "w"), ties = c("efron", "breslow"), stringsAsFactors = FALSE)
for (o in split(options, seq_len(nrow(options)))) {
  formula <- paste0(o$response, " ~ treat + age", o$extra, " + (1 | ", o$random, ")")
  given <- tied[[o$weights]]
  fixed <- if (o$random == "center/id") c(0.4, 0.1) else 0.4
  fit <- coxme(as.formula(formula), tied, weights = given, ties = o$ties, vfixed = fixed)
  record(paste(formula, o$weights, o$ties), numbers(fit, nzchar(o$extra) * tied$height[1:3] / 200))
}
