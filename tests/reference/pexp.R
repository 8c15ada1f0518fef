# Needs the package msm.
library(msm)
rate <- c(0.1, 0.2, 0.05, 0.3)
t <- c(0, 10, 20, 30)
x <- c(0, 0.5, 10, 15, 20, 29.9, 30, 55)
p <- c(0.001, 0.3, 0.9, 0.97, 0.9999)
record("density", dpexp(x, rate, t))
record("log density", dpexp(x, rate, t, log = TRUE))
for (lower in c(TRUE, FALSE)) {
  record(paste("probability", lower), ppexp(x, rate, t, lower.tail = lower))
  record(paste("log probability", lower), ppexp(x, rate, t, lower.tail = lower, log.p = TRUE))
  record(paste("quantile", lower), qpexp(p, rate, t, lower.tail = lower))
}
