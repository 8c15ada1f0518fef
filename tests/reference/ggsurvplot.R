library(survival)
library(survminer)
pdf(NULL)
lung$w <- lung$age / 50
km <- survfit(Surv(time, status) ~ sex, lung)

figure <- ggsurvplot(km, lung, risk.table = TRUE)
record("table", figure$data.survtable[2:9])
record("curves", figure$data.survplot[c("time", "surv", "lower", "upper", "n.censor", "strata")])
record("medians", surv_median(km)$median)
cells <- function(fit, kind) {
  as.character(layer_data(ggsurvplot(fit, lung, risk.table = kind)$table)$label)
}
for (kind in c("percentage", "abs_pct", "nrisk_cumcensor", "nrisk_cumevents")) {
  record(kind, cells(km, kind))
}
record("weighted", cells(survfit(Surv(time, status) ~ sex, lung, weights = w), TRUE))

cox <- survfit(coxph(Surv(time, status) ~ age + strata(sex), lung))
record("cox at risk", summary(cox, times = 250 * 0:4, extend = TRUE)$n.risk)
record("by rx", vapply(split(colon, colon$rx), function(part) {
  surv_pvalue(surv_fit(Surv(time, status) ~ sex, part), part)$pval.txt
}, ""))
deaths <- summary(
  survfit(Surv(time, factor(status)) ~ sex, pbc), times = c(0, 1000, 2000), extend = TRUE
)
record("pbc at risk", deaths$n.risk[, 1])
record("pbc deaths", deaths$n.event[, 3])
record("pbc incidence", deaths$pstate[, 3])
logpct <- ggsurvplot(km, lung, fun = "logpct")$plot
record("logpct axis", ggplot_build(logpct)$layout$panel_params[[1]]$y.range)
additive <- aareg(Surv(time, status) ~ karno + age, veteran)
record("karno until 100", sum(additive$coefficient[additive$times <= 100, "karno"]))
record("hues", scales::hue_pal()(6))
