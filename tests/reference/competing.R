library(cmprsk)
library(mstate)
source("tests/reference/datasets.R")

bmt <- dataset("bmt")
bmt$cause <- bmt$d3 * (2 - bmt$d2)
bmt$month <- bmt$t2 %/% 30 # heavy ties, with events at time zero
bmt$wait <- replace(bmt$z7 / 100, c(3, 50), NA)
prostate <- dataset("prostateSurvival")
prostate <- prostate[prostate$stage == "T2", ]

record_crr <- function(name, fit, ...) {
  for (field in c("coef", "var", "loglik", "loglik.null", "inf", "invinf", "res", "uftime", "bfitj")) {
    record(paste(name, field), unname(fit[[field]]))
  }
  record(paste(name, "predict"), unclass(predict(fit, ...)))
}

# Tied and untied times, crossed with censoring groups, a term in time and missing values.
new <- cbind(c(0, 1), c(2, 5))
for (time in c("t2", "month")) for (grouped in c(FALSE, TRUE)) for (varying in c(FALSE, TRUE)) {
  arguments <- list(bmt[[time]], bmt$cause, bmt[c("z8", "wait")], failcode = 2, gtol = 1e-12)
  if (grouped) arguments$cengroup <- bmt$group
  if (varying) arguments <- c(arguments, list(cov2 = bmt["z8"], tf = function(t) log(t + 1)))
  capture.output(fit <- do.call(crr, arguments))
  name <- paste(time, grouped, varying)
  if (varying) record_crr(name, fit, new, new[, 1, drop = FALSE]) else record_crr(name, fit, new)
}

# Rows censored at time zero; a censoring group whose follow-up ends early, with an event; and
# times that differ only by rounding.
time <- c(0, 0, 0, 1, 2, 2, 3, 0, 1, 0.1 + 0.2, 0.3, 0.3, 4, 5, 6, 7)
status <- c(0, 2, 1, 2, 0, 1, 2, 2, 1, 0, 1, 2, 1, 0, 1, 0)
x <- c(3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9, 7, 9, 3)
record_crr("edges", crr(time, status, x, cengroup = rep(1:2, c(7, 9)), gtol = 1e-12), 4)

cov <- model.matrix(~ grade + ageGroup, prostate)[, -1]
for (cause in 1:2) {
  fit <- crr(prostate$survTime, prostate$status, cov, failcode = cause, gtol = 1e-12)
  record(paste("prostate coef", cause), fit$coef)
  record_printout(paste("prostate", cause), fit)
  record_printout(paste("prostate summary", cause), summary(fit))
}
record_printout("prostate digits", summary(fit, conf.int = 0.975, digits = 4), digits = 5)

x <- bmt[c("z8", "wait")]
notes <- capture.output({
  quadratic <- crr(bmt$t2, bmt$cause, x, cbind(a = bmt$z8, b = bmt$z8),
                   function(t) cbind(t / 100, (t / 100)^2), subset = bmt$z1 > 15, gtol = 1e-9, maxiter = 30)
  no_variance <- crr(bmt$t2, bmt$cause, x, variance = FALSE)
  one_step <- crr(bmt$t2, bmt$cause, x, maxiter = 1)
  at_init <- crr(bmt$t2, bmt$cause, x, maxiter = 0, init = c(1, -0.1))
})
record_printout("quadratic", summary(quadratic))
record_printout("no variance", summary(no_variance))
record_printout("one step", one_step)
record_printout("at init", at_init)
record("at init score", at_init$score)

for (time in c("t2", "month")) for (rho in c(0, 1, -0.5)) {
  record(paste("gray", time, rho), cuminc(bmt[[time]], bmt$cause, bmt$group, rho = rho)$Tests)
  record(paste("gray strata", time, rho), cuminc(bmt[[time]], bmt$cause, bmt$group, bmt$z9, rho)$Tests)
}
fit <- cuminc(bmt$month, bmt$cause, bmt$group)
for (name in setdiff(names(fit), "Tests")) record(paste("curve", name), as.data.frame(fit[[name]]))
record_printout("cuminc", fit)
record_printout("cuminc options", fit, ntp = 7, maxtime = 14, digits = 3)
record_printout("cuminc picked", fit[c("2 1", "1 2")])
record_printout("timepoints", timepoints(fit, c(80, 0, -1, 12, 12, 1 / 3)))
record_printout("cuminc prostate", cuminc(prostate$survTime, prostate$status, prostate$grade))
record_printout("cuminc one group", cuminc(bmt$t2, bmt$cause, cencode = 2))
record_printout("cuminc no events", cuminc(bmt$t2, bmt$cause * (bmt$group != 2), bmt$group))

high <- prostate[prostate$grade == "poor" & prostate$ageGroup == "80+", ]
table <- as.data.frame(unclass(Cuminc(high$survTime, high$status)))
record("mstate", setNames(table, sub(".", "_", names(table), fixed = TRUE)))
