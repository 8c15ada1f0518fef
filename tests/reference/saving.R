# The models of tests/saving/kinds.py, whose saved files must keep giving these answers.
library(survival)
library(splines)
library(cmprsk)
library(flexsurv)
library(glmnet)
library(penalized)

d <- subset(lung, !is.na(inst))
d$cause <- ifelse(d$status == 1, 0, 1 + (d$inst %% 4 == 0))
d$number <- 7000000.125 + seq_len(nrow(d)) - 1
d$start <- d$time %/% 4
d$site <- factor(ifelse(d$inst > 10, "west", "east"))
d$band <- cut(d$age, c(0, 60, 70, 100))
new <- d[c(1, 7, 21), ]
times <- c(100, 300)
f <- Surv(time, status) ~ age + sex
x <- as.matrix(d[c("age", "sex")])
y <- Surv(d$time, d$status)

coefs <- function(kind, values) record(paste(kind, "coef"), unname(as.vector(values)))
heights <- function(kind, values) record(paste(kind, "heights"), as.vector(values))
at_times <- function(curves) summary(curves, times = times)
with_curves <- function(kind, fit) {
  coefs(kind, coef(fit))
  heights(kind, at_times(survfit(fit, new))$surv)
}

with_curves("coxph", cox <- coxph(f, d))
heights("cox_curves", at_times(survfit(cox, new))$surv)
terms <- coxph(
  Surv(start, time, status) ~ ns(age, 2) + factor(sex) + band + poly(inst, 2) + scale(wt.loss) +
    cut(ph.karno, 2) + strata(site) + offset(age * 0.01),
  d, weights = 1 + number / 7e7, cluster = number
)
coefs("coxph_terms", coef(terms))
record("coxph_terms residuals", unname(residuals(terms)))
with_curves("pspline", coxph(Surv(time, status) ~ pspline(age, theta = 0.9) + ridge(sex, theta = 1), d))
coefs("frailty", coef(coxph(update(f, ~ . + frailty(inst, theta = 0.1)), d)))
coefs("tt", coef(coxph(update(f, ~ . + tt(age)), d, tt = function(x, t, ...) x * log(t))))
states <- coxph(Surv(time, factor(cause)) ~ age + sex, d, id = number)
coefs("multistate", coef(states))
heights("multistate_curves", at_times(survfit(states, new))$pstate)
coefs("clogit", coef(clogit(status == 2 ~ age + sex + strata(inst), d, method = "efron")))
coefs("cch", coef(cch(f, d, ~ (status == 1 | age %% 2 == 0), id = ~number, cohort.size = 900)))
# With its variance given, a mixed model is a Gaussian frailty.
gaussian <- coxph(update(f, ~ . + frailty.gaussian(inst, theta = 0.1, sparse = FALSE)), d)
coefs("coxme", coef(gaussian)[1:2])

weibull <- survreg(f, d)
smooth <- 1 - sapply(predict(weibull, new, type = "lp"), psurvreg, q = times, scale = weibull$scale)
coefs("survreg", coef(weibull))
for (kind in c("survreg", "weibull_ph", "flexsurvreg", "smooth_curves")) heights(kind, smooth)
coefs("weibull_ph", -coef(weibull)[-1] / weibull$scale)
coefs("survreg_pspline", coef(survreg(Surv(time, status) ~ pspline(age, theta = 0.9) + sex, d)))
tight <- list(reltol = 1e-14, maxit = 2000)
coefs("flexsurvspline", coef(flexsurvspline(f, d, k = 2, control = tight)))
split <- survSplit(Surv(time, status) ~ age + sex, d, cut = c(200, 400), episode = "piece")
rates <- status ~ 0 + factor(piece) + age + sex + offset(log(time - tstart))
coefs("pwexp", coef(glm(rates, poisson, split)))
fine_gray <- crr(d$time, d$cause, x, gtol = 1e-12)
coefs("crr", fine_gray$coef)
risks <- predict(fine_gray, as.matrix(new[c("age", "sex")]))
heights("crr", 1 - risks[findInterval(times, risks[, 1]), -1])
record("aareg statistics", unname(aareg(f, d)$test.statistic))

lasso <- penalized(y, x, lambda1 = 1, trace = FALSE)
coefs("penalized", coefficients(lasso))
held <- coxph(f, d, ties = "breslow", init = coefficients(lasso), iter.max = 0)
for (kind in c("penalized", "lasso_curves")) heights(kind, at_times(survfit(held, new))$surv)
coefs("glmnet", as.matrix(coef(glmnet(x, y, "cox", lambda = 0.01, cox.ties = "breslow", control = list(thresh = 1e-14)))))
folds <- (seq_len(nrow(d)) - 1) %% 3 + 1
chosen <- cv.glmnet(x, y, family = "cox", lambda = c(0.02, 0.01), foldid = folds, cox.ties = "breslow", control = list(thresh = 1e-14))
coefs("cv_glmnet", as.matrix(coef(chosen)))

heights("kaplan_meier", at_times(survfit(Surv(time, status) ~ sex, d))$surv)
heights("aalen_johansen", at_times(survfit(Surv(time, factor(cause)) ~ sex, d))$pstate)
heights("expected", survexp(~1, d, ratetable = cox, times = times)$surv)
record("cuminc estimates", unname(timepoints(cuminc(d$time, d$cause, d$sex), times)$est))
# Intervals too short to overlap give the empirical distribution.
heights("icfit", at_times(survfit(Surv(time + 0.5) ~ sex, d))$surv)
