library(survival)
library(flexsurv)

d <- transform(lung, years = time / 365.25, dead = status - 1, s = ifelse(sex == 1, "m", "f"),
               w = 1 + age %% 3, entry = (age %% 5) * time / 3000, expected = age / 1000)
d$left <- ifelse(d$dead == 1 & d$age %% 2 == 0, floor(d$years * 4) / 4, d$years)
d$right <- ifelse(d$dead == 0, NA, ifelse(d$age %% 2 == 0, d$left + 0.25, d$years))
d$left[d$left == 0] <- NA
new <- data.frame(age = c(50, 70), s = c("f", "m"))
tight <- list(reltol = 1e-15, maxit = 5000)
dists <- c("exp", "weibull", "weibullPH", "lnorm", "llogis", "gamma", "gompertz", "gengamma")

fitted <- function(name, fit) {
  record(paste(name, "res"), fit$res)
  record(paste(name, "loglik"), fit$loglik)
  invisible(fit)
}
summaries <- function(name, fit) {
  for (type in c("survival", "cumhaz", "hazard", "rmst", "quantile", "link")) {
    for (start in c(0, 0.25)) {
      table <- summary(fit, new, type = type, t = c(0.5, 4), quantiles = c(0.1, 0.8),
                       start = start, ci = FALSE, tidy = TRUE)
      record(paste(name, type, start), table$est)
    }
  }
  record(paste(name, "mean"), summary(fit, new, type = "mean", ci = FALSE, tidy = TRUE)$est)
}
for (model in c(dists, "hazard", "odds", "normal")) {
  fit <- function(...) {
    call <- match.call()
    call[[1]] <- if (model %in% dists) quote(flexsurvreg) else quote(flexsurvspline)
    more <- if (model %in% dists) list(dist = model) else list(k = 2, scale = model)
    if (model == "normal") tight$ndeps <- rep(1e-5, 4 + length(labels(terms(..1))))
    eval(as.call(c(as.list(call), more, list(data = quote(d), control = tight))))
  }
  summaries(model, fitted(paste(model, "right"), fit(Surv(years, dead) ~ I(age / 10 - 6) + s)))
  fitted(paste(model, "entry"), fit(Surv(entry, years, dead) ~ s, weights = w))
  fitted(paste(model, "interval"), fit(Surv(left, right, type = "interval2") ~ s))
  fitted(paste(model, "relative"), fit(Surv(left, right, type = "interval2") ~ s, bhazard = expected))
  # With the other laws, R's search stops short of the maximum of a truncated likelihood.
  if (!model %in% c("lnorm", "gamma", "gengamma")) next
  fitted(paste(model, "truncated"), fit(Surv(years) ~ s, rtrunc = years + w, subset = dead == 1))
}

fit <- flexsurvreg(Surv(years, dead) ~ s + sigma(s), data = d, dist = "gengamma",
                   inits = c(0, 1, 0.5), fixedpars = 3, cl = 0.9, control = tight)
record_printout("fixed", fit)
record("fixed vcov", vcov(fit))
record("fixed logliki", unname(fit$logliki))
record_printout("fixed summary", summary(fit, t = 1:2, ci = FALSE))
record_printout("no covariates", flexsurvreg(Surv(time, dead) ~ 1, data = d, dist = "exp"))
fit <- flexsurvreg(Surv(years, dead) ~ s * w, anc = list(shape = ~ s * w), data = d,
                   dist = "weibull", control = tight)
fitted("anc", fit)
record("anc coxsnell", unname(residuals(fit, type = "coxsnell")))
record("anc response", unname(residuals(fit)))
record("anc tidy", as.matrix(tidy(fit, conf.int = TRUE, transform = "coefs.exp")[, c(2, 4:7)]))
fitted("identity", flexsurvspline(Surv(years, dead) ~ s + gamma1(s), data = d, knots = 1,
                                  bknots = c(0, 2), timescale = "identity", control = tight))
set.seed(1)
fit <- flexsurvreg(Surv(years, dead) ~ s, data = d, dist = "weibull")
record("intervals", summary(fit, new, t = 1:2, B = 1e5, se = TRUE, tidy = TRUE)[1:5])

x <- c(0.05, 0.7, 1, 3, 12)
p <- c(1e-8, 0.1, 0.5, 0.99)
for (Q in c(-6, -0.7, -0.011, 0, 0.009, 0.3, 1, 6)) {
  record(paste("gengamma d", Q), dgengamma(x, 0.2, 1.3, Q, log = TRUE))
  record(paste("gengamma p", Q), pgengamma(x, 0.2, 1.3, Q, lower.tail = FALSE, log.p = TRUE))
  record(paste("gengamma q", Q), log(qgengamma(p[-1], 0.2, 1.3, Q)))
}
for (shape in c(-0.5, 0, 0.3)) {
  record(paste("gompertz d", shape), dgompertz(c(-1, 0, x), shape, 0.8))
  record(paste("gompertz p", shape), pgompertz(c(-1, 0, x, Inf), shape, 0.8))
  record(paste("gompertz q", shape), qgompertz(c(0, p, 1), shape, 0.8))
}
