library(survival)
source("tests/reference/datasets.R")

# Every fourth patient: enough to cross the options, and few enough to record every residual.
small <- dataset("lung")[seq(2, 228, 4), ]
small$w <- 1 + small$age %% 3 / 2
bcdeter <- dataset("bcdeter")

# The tests read this table and make the same calls.
case <- function(name, formula, dist = "weibull", data = "small", weights = "", robust = FALSE) {
  data.frame(name, formula, dist, data, weights, robust)
}
plain <- "Surv(time / 100, status) ~ age + factor(sex)"
crossed <- "Surv(time, status) ~ ph.karno + wt.loss + strata(sex) + offset(age / 100) + cluster(inst)"
intervals <- "Surv(lower, upper, type = 'interval2') ~ factor(treat)"
cases <- rbind(
  do.call(rbind, lapply(names(survreg.distributions), function(d) case(d, plain, d))),
  case("crossed", crossed, weights = "w", robust = TRUE),
  case("crossed-loglogistic", crossed, "loglogistic", weights = "w", robust = TRUE),
  case("robust", plain, "lognormal", weights = "w", robust = TRUE),
  case("left", "Surv(time, status, type = 'left') ~ age + strata(sex)"),
  case("left-t", "Surv(time, status, type = 'left') ~ age", "t", weights = "w"),
  case("null", "Surv(time, status) ~ 1"),
  case("no-intercept", "Surv(time, status) ~ factor(sex) + age - 1", "lognormal"),
  case("slope-only", "Surv(time, status) ~ age - 1"),
  case("interaction", "Surv(time, status) ~ poly(age, 2) + ph.ecog * strata(sex)"),
  case("interval-weibull", sub("lower", "ifelse(lower == 0, NA, lower)", intervals), data = "bcdeter"),
  case("interval-lognormal", intervals, "lognormal", "bcdeter"),
  case("interval-logistic", intervals, "logistic", "bcdeter"),
  case("interval-t", intervals, "t", "bcdeter")
)
record("cases", cases)

fits <- list()
for (i in seq_len(nrow(cases))) {
  with(cases[i, ], {
    call <- list(as.formula(formula), data = as.name(data), dist = dist, robust = robust)
    if (weights != "") call$weights <- as.name(weights)
    fit <- fits[[name]] <<- do.call("survreg", call)
    for (field in c("coefficients", "scale", "loglik", "icoef", "df", "idf", "df.residual", "means")) {
      record(paste(name, field), if (field == "loglik") unname(fit[[field]]) else fit[[field]])
    }
    record(paste(name, "vcov"), vcov(fit))
    record(paste(name, "table"), summary(fit)$table)
    record_printout(paste(name, "print"), fit, digits = 5)
    record_printout(paste(name, "summary"), summary(fit))
  })
}

first <- function(x) unname(head(x, 8))
kinds <- c("response", "deviance", "dfbeta", "dfbetas", "working", "ldcase", "ldresp", "ldshape", "matrix")
for (name in c("weibull", "exponential", "gaussian", "crossed", "crossed-loglogistic", "left", "robust")) {
  fit <- fits[[name]]
  for (kind in kinds) record(paste(name, "residuals", kind), first(residuals(fit, kind)))
  for (kind in c("response", "lp", "quantile", "uquantile")) {
    predicted <- predict(fit, type = kind, se.fit = TRUE)
    record(paste(name, "predict", kind), first(predicted$fit))
    record(paste(name, "predict se", kind), first(predicted$se.fit))
  }
  record(paste(name, "predict terms"), first(predict(fit, type = "terms")))
}
record("interval residuals", unname(residuals(fits[["interval-weibull"]], "matrix")[, 1:3]))
for (kind in c("response", "deviance")) {
  record(paste("interval", kind), unname(residuals(fits[["interval-lognormal"]], kind)))
}
record("collapsed", residuals(fits$robust, "dfbeta", weighted = TRUE, collapse = small$sex))

new <- data.frame(age = c(50, 61, NA), sex = c(2, 1, 1))
predicted <- predict(fits$left, new, type = "quantile", p = c(0.2, 0.5, 0.7), se.fit = TRUE)
record("new quantiles", unname(predicted$fit))
record("new quantiles se", unname(predicted$se.fit))
record("new terms", unname(predict(fits$weibull, new, type = "terms")))
record_printout("correlation", summary(fits$crossed, correlation = TRUE), digits = 4, signif.stars = TRUE)
record("confint", confint(fits$crossed, level = 0.9))
record("criteria", c(AIC(fits$crossed), BIC(fits$crossed), extractAIC(fits$crossed)))

aliased <- survreg(Surv(time, status) ~ age + I(2 * age) + sex, small)
record_printout("aliased print", aliased, digits = 5)
record_printout("aliased summary", summary(aliased))
record("aliased vcov", vcov(aliased))
record("aliased vcov kept", vcov(aliased, complete = FALSE))
record_printout("fixed scale", summary(survreg(Surv(time, status) ~ age, small, scale = 1 / 3)))
record_printout("t with 7 df", summary(survreg(Surv(time, status) ~ age, small, dist = "t", parms = 7)))

for (steps in 0:1) {
  fit <- survreg(Surv(time, status) ~ age, small, init = c(6, 0), maxiter = steps, score = TRUE)
  record(paste("steps", steps), unname(c(coef(fit), fit$scale, fit$loglik, fit$var)))
  record(paste("own start", steps), coef(survreg(Surv(time, status) ~ age, small, maxiter = steps)))
}

cauchy <- list(
  name = "Cauchy",
  init = function(x, weights, ...) c(median(x), mad(x)),
  density = function(x, parms) {
    cbind(pcauchy(x), pcauchy(-x), dcauchy(x), -2 * x / (1 + x^2), (6 * x^2 - 2) / (1 + x^2)^2)
  },
  quantile = function(p, parms) qcauchy(p),
  deviance = function(...) NULL
)
record("cauchy", summary(survreg(Surv(log(time), status) ~ age + sex, small, dist = cauchy))$table)

for (name in names(survreg.distributions)) {
  record(paste("d", name), unname(dsurvreg(c(0.2, 3, NA), c(1, 2, 3), 0.7, name, 4)))
  record(paste("p", name), unname(psurvreg(c(0.2, 3, NA), c(1, 2, 3), 0.7, name, 4)))
  record(paste("q", name), unname(qsurvreg(c(0, 0.3, 1), c(1, 2, 3), 0.7, name, 4)))
}

# Two small strata: R's own search ends on the lower of two peaks.
peaks <- Surv(time, status) ~ age + ph.karno + wt.loss + strata(sex)
few <- dataset("lung")[1:24, ]
record("lower peak", survreg(peaks, few)$loglik[2])
record("higher peak", survreg(peaks, few, init = c(-4.8, 0.12, 0.035, 0.027, 0.4, -2.3))$loglik[2])
