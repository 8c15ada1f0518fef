# The habits of R scripts, for tests/robustness/test_r_habits.py.
library(survival)
library(mstate)

weighted <- coxph(Surv(time, status) ~ age + factor(ph.ecog), lung, weight = sex, iter = 30)
record("weighted", coefficients(weighted))
record("linear", unname(weighted$linear))
record("deviance", unname(resid(weighted, "dev")))
record("left out", unname(weighted$na.action))
record("levels", weighted$xlevels[[1]])
record("frame", model.frame(weighted)$age)
record("baseline", basehaz(weighted, center = FALSE)$haz)
patient <- data.frame(age = 60, ph.ecog = 1)
record("predicted", unname(predict(weighted, new = patient)))
record("predicted curve", survfit(weighted, new = patient)$surv)
record("reweighted", coef(update(weighted, weights = age)))
record("parametric", coef(survreg(Surv(time, status) ~ age, lung, weight = sex, dis = "lognormal")))

curve <- survfit(Surv(time, status) ~ 1, lung, conf.t = "plain")
record("lower", curve$low)
record("quartile", unname(quantile(curve, prob = 0.25, conf = FALSE)))
record("at risk", summary(curve, cens = TRUE)$n.r)
record("p", survdiff(Surv(time, status) ~ sex, lung)$p)

few <- data.frame(time = c(5, 12, 20), any.event = c(1, 0, 1), cause = c(1, 0, 2))
pieces <- survSplit(data = few, cut = 8, end = "time", event = "any.event")
record("split status", pieces$any.event)
long <- with(few, msprep(
  time = cbind(NA, time, time), status = cbind(NA, cause == 1, cause == 2),
  trans = trans.comprisk(2)
))
record("long", unname(as.matrix(long[c("trans", "Tstop", "status")])))

# A response that is stored in the data.
lung$S <- with(lung, Surv(time, status))
older <- lung[lung$age > 60, ]
older <- older[order(older$meal.cal), ]
stored <- coxph(S ~ sex + wt.loss, older)
record("stored", coef(stored))
record("stored expected", unname(predict(stored, lung[2:4, ], type = "expected")))
record("stored curves", survfit(S ~ sex, older)$surv)
record("stored twice", coef(survreg(S ~ sex, lung[c(1:228, which(lung$age > 60)), ])))
heart$S <- with(heart, Surv(start, stop, event))
record("stored counting", coef(coxph(S ~ ., heart[c("S", "age", "transplant")])))
