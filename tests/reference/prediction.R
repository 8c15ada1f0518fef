# Predictions over time and their scores.
library(survival)
library(prodlim)
library(riskRegression)
suppressMessages(library(rms))

times <- c(180.5, 365.5, 500.5)
d <- transform(lung, status = status - 1, w = 1 + age %% 3, sex = factor(sex))
d$cause <- d$status * (1 + (d$age %% 3 == 0))
assign("d", d, globalenv()) # brier() and FGR() look for the data there
new <- data.frame(age = c(50, 70), sex = factor(1:2))
f <- Surv(time, status) ~ age + sex
assign("f", f, globalenv())
fit <- coxph(f, d, x = TRUE, ties = "breslow")

at_times <- function(curves, field) unname(t(summary(curves, times = times)[[field]]))
for (field in c("surv", "std.err", "lower", "upper")) {
  record(paste("curve", field), at_times(survfit(fit, new), field))
  record(paste("given", field), at_times(survfit(fit, new, start.time = 100.5), field))
}
quantiles <- quantile(survfit(fit, new), c(0.25, 0.5))
for (field in names(quantiles)) record(paste("quantile", field), unname(quantiles[[field]]))
record("rmst", unname(summary(survfit(fit, new), rmean = 500)$table[, "rmean"]))

states <- coxph(Surv(time, factor(cause)) ~ age + sex, d, id = seq_len(nrow(d)), ties = "breslow")
record("given cause", unname(t(summary(survfit(states, new, start.time = 100.5), times = times)$pstate[, , 2])))

scores <- function(name, score) for (field in c("brier", "rsquared")) record(paste(name, field), score[[field]])
tied <- c(177, 222, 364) # each has a censoring
scores("plain", brier(fit, tied))
scores("no ties", brier(fit, tied, ties = FALSE))
scores("efron", brier(coxph(f, d), tied, efron = TRUE))
scores("weights", brier(coxph(f, d, weights = w), tied))
record("eff.n", brier(fit, tied, detail = TRUE)$eff.n)

score <- function(name, models, formula, data, ...) {
  found <- Score(models, formula, data, times = times, null.model = FALSE, ...)
  for (field in c("Brier", "se")) record(paste(name, "Brier", field), found$Brier$score[[field]])
  for (field in c("AUC", "se")) record(paste(name, "AUC", field), found$AUC$score[[field]])
  found
}
found <- score("cox", list(fit), Hist(time, status) ~ 1, d)
found <- score("new", list(coxph(f, d[1:120, ], x = TRUE, ties = "breslow")), Hist(time, status) ~ 1, d[121:228, ])
found <- score("causes", list(FGR(Hist(time, cause) ~ age + sex, d, cause = 1)), Hist(time, cause) ~ 1, d, cause = 1)
two <- Score(list(d$age, -as.numeric(d$sex)), Hist(time, cause) ~ 1, d, times = times, metrics = "auc", cause = 1)
for (field in c("delta.AUC", "se", "p")) record(paste("compare", field), two$AUC$contrasts[[field]])
record("cox weights", Score(list(d$age), Hist(time, status) ~ age, d, times = times, metrics = "auc", se.fit = FALSE)$AUC$score$AUC)

untied <- transform(d, time = time + seq_along(time) / 1000)
for (name in c("plain", "strata")) {
  formula <- if (name == "plain") f else Surv(time, status) ~ age + strata(sex)
  model <- do.call(coxph, list(formula, untied, x = TRUE))
  effect <- ate(model, treatment = "sex", data = untied, times = times, verbose = FALSE)
  for (table in c("meanRisk", "diffRisk", "ratioRisk")) for (field in c("estimate", "se")) {
    record(paste("ate", name, table, field), effect[[table]][[field]])
  }
}

risk <- 1 - summary(survfit(fit, d), times = 365)$surv[1, ]
groups <- summary(survfit(Surv(time, status) ~ I(risk > median(risk)), d), times = 365)
record("calibration", 1 - cbind(groups$surv, 1 - groups$std.err))
slope <- coxph(Surv(pmin(time, 365), status * (time <= 365)) ~ log(-log(1 - risk)), d)
record("slope", unname(c(coef(slope), sqrt(vcov(slope)))))

knots <- c(min(veteran$karno), quantile(veteran$karno, 1:2 / 3), max(veteran$karno))
record("linearity", anova(cph(Surv(time, status) ~ rcs(karno, knots) + trt, veteran, eps = 1e-8))[" Nonlinear", 1])
