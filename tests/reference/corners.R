library(survival)
library(cmprsk)
source("tests/reference/datasets.R")

# Corners that the differential check found.
lung <- dataset("lung")
cgd <- dataset("cgd")
veteran <- dataset("veteran")

record_printout("survreg strata", concordance(survreg(Surv(time, status) ~ age + strata(sex), lung)))
record_printout("id", concordance(coxph(Surv(tstart, tstop, status) ~ age, cgd, id = id)))

# Stratum 2 has one event. In 3, x differs only in a row that leaves before the first event.
# In 4 nothing differs.
few <- data.frame(
  time = c(2, 3, 5, 7, 8, 9, 1, 4, 6, 1, 2, 3, 5, 6),
  status = c(1, 1, 0, 1, 1, 0, 1, 0, 0, 0, 1, 1, 1, 1),
  x = c(3, 1, 4, 1, 5, 2, 2, 6, 1, 9, 4, 4, 7, 7),
  s = rep(1:4, c(6, 3, 3, 2))
)
record("few", few)
record("one event", concordance(Surv(time, status) ~ x + strata(s), few, timewt = "I")$count)
test <- cox.zph(coxph(Surv(time, status) ~ x + strata(s), few, subset = s < 4))
record("zph y", unname(test$y))
record("zph var", test$var)
record("zph constant", unname(tail(cox.zph(coxph(Surv(time, status) ~ x + strata(s), few))$y, 2)))
record("zph times", as.numeric(rownames(cox.zph(coxph(Surv(time / 7, status) ~ x, few))$y)))

fit <- coxph(Surv(time, status) ~ karno + strata(trt), veteran)
late <- survfit(fit, data.frame(karno = 60), start.time = 100)
record_printout("late mean", late, rmean = 300)
record_printout("late summary", summary(late, times = c(50, 150, 200)))
states <- survfit(Surv(time, factor(status * trt)) ~ 1, veteran, start.time = 100.5)
record_printout("late states", summary(states, times = c(100.5, 150)))
one <- survfit(fit, data.frame(karno = 60, trt = 2))
record("one subject strata", one$strata)
record_printout("one subject", one)
record("one subject quantiles", quantile(one, conf.int = FALSE))
record_printout("one subject summary", summary(one, times = c(50, 100)))

# Late entry makes the weight at risk return to its starting value, summed in another order.
entries <- data.frame(start = c(0, 0, 1, 0), stop = c(1, 3, 4, 2), w = c(0.1, 0.2, 0.1, 0.4))
record("entries", entries)
record_printout("equal counts", survfit(Surv(start, stop, w > 0) ~ 1, entries, weights = w, robust = FALSE))

# The curves start at time 2, just as subject 1 passes from one row to the next in arm 2.
paths <- data.frame(
  id = c(9, 8, 7, 1, 1, 5, 3, 4), arm = c(1, 1, 1, 2, 2, 2, 2, 2),
  start = c(0, 0, 1, 0, 2, 0, 0, 1), stop = c(2, 4, 5, 2, 6, 3, 4, 7),
  from = c("a", "b", "a", "a", "a", "b", "a", "b"), to = c(1, 1, 0, 0, 1, 1, 0, 1)
)
record("paths", paths)
moves <- survfit(Surv(start, stop, factor(to)) ~ arm, paths, id = id, istate = from, influence = TRUE)
record("paths errors", moves$std.err)
record("paths influence", unname(moves$influence.pstate[[2]]))
clustered <- survfit(Surv(time, status) ~ 1, few, cluster = x, influence = TRUE)
record("clustered influence", clustered$influence.surv)

# Times apart by rounding only, in different censoring groups.
time <- c(1, 2, 3 + 3e-13, 3 + 3e-13, 5, 6, 1, 2, 3, 4, 5, 6)
cause <- c(2, 1, 0, 1, 1, 0, 2, 0, 1, 2, 1, 0)
record("near ties", crr(time, cause, few$x[1:12], cengroup = rep(1:2, each = 6), gtol = 1e-10)$loglik)

record_printout("anova", anova(coxph(Surv(time, status) ~ age + karno:strata(celltype), veteran)))
record_printout("wrapped", drop1(survreg(
  Surv(time, status, type = "left") ~ age + karno * prior + strata(trt > 1), veteran)))
