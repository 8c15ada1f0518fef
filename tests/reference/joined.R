# Matrices of curves, bounded links and coxph.wtest.
library(survival)
d <- transform(mgus2, etime = pmin(ptime, futime), cause = ifelse(pstat == 1, 1, 2 * death))[1:70, ]
list2env(list(d = d), globalenv())
new <- data.frame(age = c(60, 75))
joined <- function(...) {
  curves <- matrix(list(), 3, 3)
  curves[c(4, 7, 8)[seq_len(...length())]] <- list(...)
  curves
}
cox <- function(formula, ...) survfit(coxph(formula, d, model = TRUE), new, ...)
pcm <- Surv(etime, cause == 1) ~ age
death <- Surv(etime, cause == 2) ~ age
after <- survfit(coxph(Surv(ptime, futime, death) ~ age, subset(mgus2, futime > ptime)), new)
matrices <- list(
  cox = joined(cox(pcm), cox(death)),
  strata = joined(cox(update(pcm, ~ . + strata(sex))), cox(update(death, ~ . + strata(sex)), stype = 1)),
  groups = joined(survfit(update(pcm, ~sex), d), survfit(update(death, ~sex), d)),
  illness = joined(cox(pcm), cox(death), after))
p0 <- c(entry = 0.9, pcm = 0.1, death = 0)
for (name in names(matrices)) {
  for (method in c("discrete", "matexp")) {
    record(paste(name, method), survfit(matrices[[name]], p0, method)$pstate)
  }
  later <- survfit(matrices[[name]], p0, start.time = 60)
  for (field in c("time", "pstate", "n.risk", "n.event")) record(paste(name, field), later[[field]])
  record_printout(paste(name, "print"), later)
  record_printout(paste(name, "summary"), summary(later, times = c(100, 200)))
}
record("default", survfit(matrices$cox, p0)$pstate)
record("p0 by curve", survfit(matrices$cox, rbind(p0, c(0.5, 0.5, 0)))$pstate)

curve <- survfit(Surv(time, status) ~ 1, lung)
for (link in c("blogit", "bprobit", "bcloglog", "blog")) {
  py <- pseudo(curve, 730, if (link == "blog") "rmst" else "pstate")
  fit <- glm(py ~ ph.ecog + sex, gaussian(get(link)()), lung, epsilon = 1e-14, maxit = 100)
  record(link, unname(coef(summary(fit))[, 1:2]))
  record(paste(link, "values"), get(link)(0.1)$linkfun(c(-1, 0.05, 0.4, 0.95, 2)))
}

variances <- list(full = cbind(2:1, c(1, 3)), singular = matrix(1, 2, 2), tiny = diag(c(1, 1e-12)))
for (name in names(variances)) {
  record(paste("wtest", name), unname(unlist(coxph.wtest(variances[[name]], 1:2))))
}
record("wtest columns", coxph.wtest(variances$full, cbind(1:2, 3:4, 0:1))$test)
