# Cumulative hazards for new rows, with standard errors where the model has them.
suppressMessages({library(survival); library(cmprsk); library(penalized)})
source("tests/reference/datasets.R")
times <- c(0, 30, 200, 365, 700)
new <- data.frame(age = c(45, 60, 75), sex = c(2, 1, 2))

# The delta method, by central differences in the parameters.
record_with_errors <- function(name, hazard, estimate, variance) {
  slopes <- sapply(seq_along(estimate), function(j) {
    step <- replace(0 * estimate, j, 1e-6)
    (hazard(estimate + step) - hazard(estimate - step)) / 2e-6
  })
  values <- unname(hazard(estimate))
  record(name, values)
  record(paste(name, "se"), array(sqrt(rowSums(slopes %*% variance * slopes)), dim(values)))
}

for (dist in c("weibull", "lognormal", "loglogistic", "gaussian")) {
  fit <- survreg(Surv(time, status) ~ age + sex + strata(sex), lung, dist = dist)
  hazard <- function(theta) {
    eta <- drop(cbind(1, new$age, new$sex) %*% theta[1:3])
    sapply(times, function(t) -log1p(-psurvreg(t, eta, exp(theta[3 + new$sex]), dist)))
  }
  record_with_errors(dist, hazard, c(coef(fit), log(fit$scale)), vcov(fit))
}

starts <- c(0, 150, 400)
pieces <- survSplit(Surv(time, status) ~ age + sex, lung, cut = starts[-1], episode = "piece")
fit <- glm(status ~ 0 + factor(piece):factor(sex) + age + offset(log(time - tstart)), poisson, pieces,
           control = list(epsilon = 1e-12))
record_with_errors("pwexp", function(theta) {
  spent <- sapply(times, function(t) pmax(pmin(t, c(starts[-1], Inf)) - starts, 0))
  exp(theta[1] * new$age) * (t(exp(matrix(theta[-1], 3))) %*% spent)[new$sex, ]
}, coef(fit), vcov(fit))

at_times <- function(p) t(rbind(0, -log1p(-p[, -1]))[findInterval(times, p[, 1]) + 1, ])
cause <- with(lung, ifelse(status == 1, 0, 1 + (age %% 3 == 0)))
fit <- with(lung, crr(time, cause, cbind(age, sex), gtol = 1e-12))
record("crr", unname(at_times(predict(fit, as.matrix(new)))))
fit <- with(lung, crr(time, cause, cbind(age), cbind(sex), log, gtol = 1e-12))
record("crr varying", unname(at_times(predict(fit, cbind(new$age), cbind(new$sex)))))

# Given its coefficients, a lasso fit is a Cox model with Breslow's ties.
formula <- Surv(time, status) ~ age + ph.ecog + strata(sex)
rows <- lung[!is.na(lung$ph.ecog), ]
lasso <- penalized(Surv(time, status) ~ strata(sex), ~ age + ph.ecog, data = rows, lambda1 = 4,
                   epsilon = 1e-14, trace = FALSE)
fixed <- coxph(formula, rows, init = coefficients(lasso, "all"), iter.max = 0, ties = "breslow")
curves <- survfit(fixed, cbind(new, ph.ecog = 0:2))
record("lasso", t(matrix(summary(curves, times = times, extend = TRUE)$cumhaz, length(times))))
record("lasso concordance", unname(concordance(fixed)$concordance))
record("lasso concordance in new data", unname(concordance(fixed, newdata = lung[1:80, ])$concordance))

# With its variance fixed and no sparse approximation, a normal frailty is coxme's model.
rows <- lung[!is.na(lung$inst), ]
fit <- coxph(Surv(time, status) ~ age + strata(sex) + frailty(inst, "gaussian", theta = 0.2, sparse = FALSE),
             rows, eps = 1e-12, toler.chol = 1e-13)
effects <- setNames(coef(fit)[-1], sort(unique(rows$inst)))
rows$effect <- effects[as.character(rows$inst)]
fixed <- coxph(Surv(time, status) ~ age + effect + strata(sex), rows, init = c(coef(fit)[1], 1), iter.max = 0)
for (random in c(TRUE, FALSE)) {
  curves <- survfit(fixed, cbind(new, effect = random * unname(effects[c("1", "3", "12")])))
  hazards <- summary(curves, times = times, extend = TRUE)$cumhaz
  record(paste("coxme", random), t(matrix(hazards, length(times))))
}
