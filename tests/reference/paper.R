# survminer's tables, broom's glance and augment, and MASS's stepAIC.

library(survival); library(survminer); library(broom); library(MASS); library(maxstat)
plainly <- function(table) setNames(as.data.frame(table), gsub(".", "_", names(table), fixed = TRUE))
veteran$arm <- factor(veteran$trt, labels = c("Standard", "Test"))

crossed <- survfit(Surv(time, status) ~ trt + prior, veteran)
record("surv_summary", as.data.frame(surv_summary(crossed, veteran))[c(1:4, 50:52, 120), ])
record("surv_median", transform(surv_median(crossed), strata = as.character(strata)))
cells <- survfit(Surv(time, status) ~ celltype, veteran)
for (method in c("survdiff", "n", "sqrtN", "S1", "S2", "FH_p=1_q=1")) {
  tests <- lapply(c(FALSE, TRUE), function(trend) surv_pvalue(cells, veteran, method, trend))
  record(paste("surv_pvalue", method), plainly(do.call(rbind, tests))[c("pval", "method")])
}
formulas <- list(Surv(time, status) ~ sex, Surv(time, status) ~ 1)
record("surv_fit", names(surv_fit(formulas, list(a = lung, b = lung))))
record("surv_fit by", names(surv_fit(formulas[[1]], colon, group.by = c("rx", "adhere"))))

cuts <- surv_cutpoint(lung, "time", "status", c("wt.loss", "meal.cal", "age"), minprop = 0.25)
record("cutpoint", as.matrix(summary(cuts)))
record("candidates", cbind(cuts$wt.loss$cuts, cuts$wt.loss$stats))
record("categories", surv_categorize(cuts)$wt.loss[1:20])
record("corrected p", unname(maxstat.test(Surv(time, status) ~ karno, veteran,
  smethod = "LogRank", pmethod = "Lau92")$p.value))

fits <- list(
  cox = coxph(Surv(time, status) ~ age + factor(ph.ecog), lung),
  robust = coxph(Surv(time, status) ~ age + cluster(inst), lung),
  survreg = survreg(Surv(time, status) ~ age + ph.ecog, lung),
  curve = survfit(Surv(time, status) ~ 1, lung),
  survdiff = survdiff(Surv(time, status) ~ sex, lung))
for (name in names(fits)) record(paste("glance", name), plainly(glance(fits[[name]])))
for (name in c("cox", "survreg")) {
  record(paste("augment", name), plainly(augment(fits[[name]], lung))[12:15, -(1:9)])
}
record("global p", drop1(update(fits$cox, data = subset(lung, !is.na(ph.ecog))), test = "Chisq")[-1, "Pr(>Chi)"])

start <- survreg(Surv(time, status) ~ trt + karno, veteran)
record("stepAIC", as.data.frame(stepAIC(start, ~ . + celltype, trace = 0)$anova))

adjusted <- function(...) subset(surv_adjustedcurves(..., data = veteran), time %in% c(0, 30, 100))
fit <- coxph(Surv(time, status) ~ arm + karno + age, veteran)
for (method in c("single", "average", "conditional")) {
  record(paste("adjusted", method), adjusted(fit, "arm", method = method))
}
record("adjusted strata", adjusted(coxph(Surv(time, status) ~ strata(arm) + karno, veteran)))
record("adjusted marginal", adjusted(coxph(Surv(time, status) ~ karno + age, veteran), "arm",
  reference = veteran[1:60, ], method = "marginal"))
null <- resid(coxph(Surv(time, status) ~ 1, veteran))
record("lowess", unname(do.call(cbind, lowess(veteran$age, null, f = 0.6, iter = 0))))
record("lowess of ties", unname(do.call(cbind, lowess(veteran$prior, null, f = 0.6, iter = 0))))
