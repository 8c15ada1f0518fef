# Tests for curves that cross, and simultaneous bands, on Klein and Moeschberger's data.
suppressMessages({library(survival); library(survMisc); library(km.ci); library(mvtnorm)})
source("tests/reference/datasets.R")
two <- function(name, columns)
  subset(setNames(dataset(name, "KMsurv")[columns], c("time", "status", "g")), g < 3)
samples <- list(bmt = two("bmt", c("t2", "d3", "group")))
for (name in c("alloauto", "kidney", "tongue")) samples[[name]] <- two(name, c("time", "delta", "type"))
compared <- function(d) {
  table <- ten(survfit(Surv(time, status) ~ g, d))
  capture.output(comp(table, p = c(0, 1, 1), q = c(1, 0, 1)))
  table
}

# survMisc's variance is right only if the groups share no event time, as in bmt.
table <- compared(samples$bmt)
record("renyi", cbind(attr(table, "sup")$Q, attr(table, "sup")$pSupBr))
z <- max(abs(attr(table, "lrt")$Z[c(1, 6:8)]))
variances <- as.numeric(COV(table))[survfit(Surv(time, status) ~ 1, samples$bmt)$n.event > 0]
spread <- simplify2array(as.list(attr(table, "lrw"))[c(1, 6:8)]) * sqrt(variances)
set.seed(1)
inside <- pmvnorm(rep(-z, 4), rep(z, 4), corr = cov2cor(crossprod(spread)),
                  algorithm = GenzBretz(1e7, 1e-6))
record("maxcombo", c(z, 1 - inside))

# No package has the other two tests, so they are worked out from survfit's curves.
curves <- function(d, times) summary(survfit(Surv(time, status) ~ 1, d), times, extend = TRUE)
each <- function(groups, f) sapply(groups, f, USE.NAMES = FALSE)
cramer_von_mises <- function(groups, times) {
  gap <- each(groups, function(d) curves(d, times)$cumhaz) %*% c(1, -1)
  step <- rowSums(each(groups, function(d)
    with(curves(d, times), ifelse(n.risk > 1, n.event / n.risk / (n.risk - 1), 0))))
  q <- sum(gap^2 * step) / sum(step)^2
  # Imhof's integral for a weighted sum of chi-squares. The weights left out add their mean.
  roots <- 1 / ((1:200 - 0.5) * pi)^2
  imhof <- function(u) sin(sum(atan(roots * u)) / 2 - (q - 0.5 + sum(roots)) * u / 2) / u / prod(1 + (roots * u)^2)^0.25
  c(q, 0.5 + integrate(Vectorize(imhof), 0, 2000, subdivisions = 1e4, rel.tol = 1e-9)$value / pi)
}
weighted_km <- function(groups, times) {
  n <- each(groups, nrow); widths <- c(diff(times), 0)
  # Deaths at a time come before its censorings.
  uncensored <- each(groups, function(d) curves(transform(d, time = time - status * 1e-4, status = 1 - status), times)$surv)
  w <- sum(n) * uncensored[, 1] * uncensored[, 2] / drop(uncensored %*% n)
  pooled <- curves(do.call(rbind, groups), times)$surv
  area <- rev(cumsum(rev(widths * w * pooled)))
  terms <- area^2 * diff(1 / c(1, pooled)) / head(c(1, w), -1)
  gap <- each(groups, function(d) curves(d, times)$surv) %*% c(1, -1)
  z <- sqrt(prod(n) / sum(n)) * sum(head(widths * w * gap, -1)) / sqrt(sum(head(terms, -1)))
  c(z, 2 * pnorm(-abs(z)))
}

for (name in names(samples)) {
  d <- samples[[name]]; groups <- unname(split(d, d$g))
  times <- sort(unique(d$time[d$time <= min(tapply(d$time, d$g, max))]))
  variance <- survdiff(Surv(time, status) ~ g, d)$var[1]
  record(paste(name, "renyi"), attr(compared(d), "sup")$maxAbsZ[1] / sqrt(variance))
  record(paste(name, "cramer-von-mises"), cramer_von_mises(groups, times))
  record(paste(name, "weighted-km"), weighted_km(groups, times))

  fit <- survfit(Surv(time, status) ~ 1, groups[[1]])
  events <- fit$time[fit$n.event > 0]; tl <- events[3]; tu <- rev(events)[3]
  for (method in c("hall-wellner", "loghall", "epband", "logep"))
    record(paste(name, method), with(km.ci(fit, tl = tl, tu = tu, method = method),
                                     cbind(time, lower, upper, deparse.level = 0)))
  for (how in c("hall", "nair")) {
    table <- ten(fit)
    capture.output(ci(table, how = how, trans = "asi", tL = tl, tU = tu))
    record(paste(name, how), with(attr(table, "ci"), cbind(t, lower, upper, deparse.level = 0)))
  }
}

# For the spans 0.1 to 0.6, 0.2 to 0.4 and 0.02 to 0.98.
cells <- function(table, columns) as.matrix(table)[cbind(c(26, 16, 45), columns)]
record("hall table", cells(critical.value.hall.95, c(6, 11, 2)))
record("nair table", cells(critical.value.nair.95, c(5, 10, 1)))
