# Needs the package Hmisc.
library(survival)
library(Hmisc)
times <- c(0, 1, 4, 6, 8, 12)
for (family in c("Weibull2", "Lognorm2", "Gompertz2")) {
  curve <- get(family)(c(4, 8), c(0.931, 0.717))
  record(family, curve(times))
  record(paste(family, "parameters"), unlist(formals(curve)[-1]))
}

arms <- Quantile2(Weibull2(c(1, 3), c(0.95, 0.7)), hratio = function(x) ifelse(x <= 0.75, 1, 0.75),
                  dropin = function(x) pmin(0.15, 0.03 * x), dropout = function(x) pmin(0.3, 0.06 * x),
                  mplot = 12, pr = FALSE)
curves <- attr(arms, "plot.info")
record("Quantile2 times", curves[[1]]$Time)
record("Quantile2 curves", sapply(curves, `[[`, 2))

set.seed(1)
power <- spower(function(n) arms(n, "control"), function(n) arms(n, "intervention"),
                function(n) 1 + 4 * sqrt(runif(n)), nc = 350, ni = 300, nsim = 10000, pr = FALSE)
record("spower", power)

statistic <- logrank(Surv(veteran$time, veteran$status), veteran$trt)
record("logrank", c(statistic, attr(statistic, "hr")))
record("cox", unname(coef(coxph(Surv(time, status) ~ trt, veteran))))
