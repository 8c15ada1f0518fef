# Person-years and expected survival.

library(survival)
options(width = 200)
j <- transform(jasa, sex = rep(c("male", "F"), length.out = 103), race = rep(c("white", "black", "w"), length.out = 103),
  age = as.numeric(accept.dt - birth.dt), year = accept.dt, w = 1 + 1:103 %% 3, futime = futime + 1)
j$futime[1:20] <- j$futime[1:20] * 20

# This summary prints as it goes, and returns the fit.
tabled <- function(...) structure(capture.output(invisible(summary(...))), class = "lines")
registerS3method("print", "lines", function(x, ...) writeLines(unclass(x)))

fit <- pyears(Surv(futime, fustat) ~ surgery, j, ratetable = survexp.us)
record_printout("one term", fit)
record_printout("summary", tabled(fit))
record_printout("summary with all", tabled(fit, rate = TRUE, ci.r = TRUE, ci.rr = TRUE, totals = TRUE, digits = 3))
record_printout("summary across", tabled(fit, vertical = FALSE, vline = TRUE))
record_printout("races", pyears(futime ~ 1, j, ratetable = survexp.usr))
record("minnesota", pyears(futime ~ 1, j, ratetable = survexp.mn, expect = "pyears")$expected)
january <- survexp.us
attr(january, "type") <- c(2, 1, 3)
record("january", pyears(futime ~ 1, j, ratetable = january)$expected)

j$band <- tcut(j$age / 365.25, c(0, 40, 50, 60), scale = 365.25)
fit <- pyears(Surv(futime, fustat) ~ surgery + band, j, weights = w, ratetable = survexp.us)
for (field in c("pyears", "n", "event", "expected", "offtable")) record(paste("bands", field), unclass(fit[[field]]))
record_printout("bands summary", tabled(fit, digits = 4))
record_printout("bands ruled", tabled(fit, vline = TRUE, totals = TRUE, rate = TRUE, scale = 100, digits = 3))
record_printout("both intervals", tabled(fit, ci.r = TRUE, ci.rr = TRUE, digits = 3))
record_printout("three terms", tabled(pyears(futime ~ surgery + transplant + I(age > 16000), j)))
weighted <- pyears(Surv(futime, fustat) ~ surgery + transplant, j, weights = w / 7)
record_printout("fractions", tabled(weighted, rate = TRUE, ci.r = TRUE, digits = 3))
whole <- pyears(Surv(futime, fustat) ~ surgery, j, scale = 1)
record_printout("whole days across", tabled(whole, rate = TRUE, ci.r = TRUE, vertical = FALSE, digits = 3))
record("weights", survexp(~1, j[rep(1:103, j$w), ], times = c(100, 5000))$surv)
bands <- function(breaks) pyears(futime ~ tcut(age, breaks), j, ratetable = survexp.us, expect = "pyears")
record("later bands", unname(bands(c(0, 18000, 22000, 40000))$expected[-1]))
record("no follow-up", survexp(I(futime * (w > 1)) ~ 1, j, times = c(0, 100))$n.risk)
record("frame", pyears(Surv(futime, fustat) ~ surgery + band, j, data.frame = TRUE)$data)
late <- pyears(Surv(futime / 2, futime, fustat) ~ tcut(year, as.Date(c("1967-01-01", "1972-01-01", "1990-01-01")), c("a", "b")), j, ratetable = survexp.us)
record("late entry", unname(cbind(late$pyears, late$event, late$expected)))

times <- c(100, 500, 1000, 1300)
for (method in c("ederer", "hakulinen", "conditional")) {
  # Given a response, R takes Hakulinen's method in place of Ederer's.
  fit <- survexp(if (method == "ederer") ~surgery else futime ~ surgery, j, times = times, method = method)
  record(method, fit$surv)
  record_printout(paste(method, "printout"), fit)
}
record_printout("curve summary", summary(fit, times = c(0, 50, 300, 2500), scale = 10))
record("own times", survexp(futime ~ 1, j)$surv)
record("individual", unname(survexp(futime ~ 1, j, method = "individual.h")))
lung <- lung[!is.na(lung$wt.loss), ]
plain <- coxph(Surv(time, status) ~ age + log(wt.loss + 30), lung)
for (method in c("ederer", "hakulinen", "conditional")) {
  record(paste("cox", method), survexp(if (method == "ederer") ~sex else time ~ sex, lung, weights = 1 + age %% 2, ratetable = plain, times = c(100, 300, 500), method = method)$surv)
}
record("cox own times", survexp(~1, lung, rmap = list(age = age + 10), ratetable = plain)$surv)
record("cox individual", unname(survexp(time ~ 1, lung, ratetable = plain, method = "individual.s")))
record("exact", unname(cipoisson(c(0, 1, 25), c(10, 20, 30), 0.9)))
record("anscombe", unname(cipoisson(c(1, 25), method = "anscombe")))
even <- pyears(Surv(futime, fustat) ~ tcut(age, 4), j)
record("even breaks", as.vector(even$pyears))
record("even breaks off table", even$offtable)
