library(survival)
source("tests/reference/datasets.R")
source("tests/reference/converged.R", local = TRUE)
converge()

# Less common lines of R scripts: tt functions, fields and picked curves.
veteran <- dataset("veteran")
lung <- dataset("lung")
change <- 100

for (text in c(
  "function(x, t, ...) x * (t > change)",
  "function(x, t, ...) x * nsk(t, knots = c(5, 100, 200, 400), Boundary.knots = FALSE)",
  "function(x, t, riskset, ...) ave(x, riskset, FUN = rank)",
  "function(x, t, riskset, ...) { f <- function(v) rank(v) / length(v); unlist(tapply(x, riskset, f)) }"
)) record(text, coef(coxph(Surv(time, status) ~ age + tt(karno), veteran, tt = eval(str2lang(text)))))

record("model.matrix", coef(coxph(Surv(time, status) ~ celltype + tt(celltype), veteran,
  tt = function(x, t, ...) model.matrix(~x)[, -1] * log(t)
)))
record("list", coef(coxph(Surv(time, status) ~ tt(age) + tt(karno), veteran,
  tt = list(function(x, t, ...) x * t, function(x, t, ...) x * log(t))
)))

fit <- coxph(Surv(time, status) ~ age + strata(sex) + offset(wt.loss / 100), lung, x = TRUE)
record("offset", fit$offset)
record("strata", fit$strata)
record("long labels", coef(summary(coxph(Surv(time, status) ~ pspline(karno, df = 3), veteran)))[, 4])
record_printout("one group", survfit(Surv(time, celltype) ~ trt, veteran)[1, 2:3])
record_printout("one group's summary", summary(survfit(Surv(time, celltype) ~ trt, veteran)[2, ], times = c(10, 50)))

converge(1e-12)
for (terms in c("karno + frailty(diagtime, theta = 0.1) + tt(karno)", "tt(karno) + karno + frailty(celltype)")) {
  fit <- coxph(as.formula(paste("Surv(time, status) ~", terms)), veteran, tt = function(x, t, ...) x * log(t),
               eps = 1e-11, iter.max = 200)
  record_printout(terms, summary(fit))
}
record("tf names", cmprsk::crr(veteran$time, veteran$status, cov2 = veteran[c("age", "karno")],
  tf = function(t) cbind(t, log(t)), gtol = 1e-12
)$coef)

record("tied ranks", concordance(Surv(time, status) ~ age, veteran, weights = karno, ranks = TRUE)$ranks[1:3])
record("tied ranks of a fit", concordance(coxph(Surv(time, status) ~ age, veteran), ranks = TRUE)$ranks)
record_printout("negative df", survreg(Surv(time, status) ~ ridge(age, theta = 500), veteran))
record("second limits", confint(coxph(Surv(time, status) ~ age + karno, veteran), 2))
states <- summary(survfit(Surv(time, celltype) ~ trt, veteran), times = 50)
record("p0", states$p0)
record("transitions", states$transitions)

restore_defaults()
