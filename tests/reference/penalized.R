library(survival)

# The columns w and off, as the tests make them.
extended <- function(data) {
  row <- seq_len(nrow(data)) - 1
  transform(data, w = 1 + row %% 3, off = row %% 5 / 10)
}
lung <- extended(lung)
kidney <- extended(kidney)
cgd <- extended(cgd)
y <- function(right) as.formula(paste("Surv(time, status) ~", right))
recurrent <- function(right) as.formula(paste("Surv(tstart, tstop, status) ~", right))

# R's searches can break down at a tight eps, so each fit takes the tightest that works.
source("tests/reference/converged.R", local = TRUE)
converged <- function(fitter, control) function(...) {
  call <- sys.call()
  call[[1]] <- fitter
  call$control <- control
  for (eps in 10^-(12:4)) {
    converge(eps)
    fit <- tryCatch(eval(call, parent.frame()), error = function(e) NULL)
    if (!is.null(fit) && !isTRUE(fit$iter[1] >= 60)) return(fit)
  }
  stop("no convergence in ", deparse(call))
}
coxph <- converged(quote(survival::coxph), quote(
  coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 500, outer.max = 60)))
survreg <- converged(quote(survival::survreg), quote(survreg.control(outer.max = 60)))

fits <- suppressWarnings(list(
  "spline" = coxph(y("sex + pspline(age)"), lung),
  "spline theta" = coxph(y("pspline(age, theta = 0.3, nterm = 6, degree = 2)"), lung),
  "spline aic" = coxph(y("pspline(karno, df = 0, eps = 1e-9)"), veteran),
  "spline caic" = coxph(y("pspline(karno, df = 0, caic = TRUE, eps = 1e-9) + celltype"), veteran),
  "spline knots" = coxph(y("pspline(age, 2.5, Boundary.knots = c(45, 75))"), lung),
  "spline combine" = coxph(y("pspline(age, 2, combine = c(1, 1, 2, 3, 4, 5, 5))"), lung),
  "two splines" = coxph(y("ph.ecog + pspline(age, 3) + pspline(wt.loss, 2) + strata(sex)"), lung,
                        weights = w),
  "spline start-stop" = coxph(recurrent("treat + pspline(age, 3) + offset(off)"), cgd,
                              ties = "breslow"),
  "spline tt" = coxph(y("ph.ecog + tt(age)"), lung,
                      tt = function(x, t, ...) pspline(x + t / 365.25)),
  "ridge" = coxph(y("sex + ridge(age, wt.loss, ph.ecog)"), lung),
  "ridge unscaled" = coxph(y("ridge(age, wt.loss, theta = 500, scale = FALSE)"), lung,
                           subset = age > 50),
  "ridge init" = coxph(y("ridge(age, sex, theta = 9)"), lung, init = c(0.01, -0.3)),
  "gamma" = coxph(y("age + sex + frailty(id)"), kidney),
  "gamma theta" = coxph(y("age + disease + sex + frailty(id, theta = 0.5)"), kidney),
  "gamma df" = coxph(y("age + frailty(inst, df = 4, eps = 1e-7)"), lung),
  "gamma aic" = coxph(y("rx + frailty.gamma(litter, method = 'aic')"), rats),
  "gamma vanishing" = coxph(y("age + ph.ecog + frailty(inst)"), lung),
  "gamma dense" = coxph(y("karno + frailty(celltype)"), veteran),
  "gamma start-stop" = coxph(recurrent("treat + strata(sex) + frailty(id)"), cgd),
  "gamma ridge" = coxph(y("sex + ridge(age, ph.karno, theta = 50) + frailty(inst, theta = 0.1)"),
                        lung),
  "gaussian" = coxph(y("age + sex + offset(off) + frailty(id, dist = 'gauss')"), kidney,
                     ties = "breslow"),
  "gaussian df" = coxph(y("rx + frailty.gaussian(litter, df = 13)"), rats, subset = sex == "f"),
  "gaussian dense" = coxph(y("karno + frailty.gaussian(celltype)"), veteran),
  "gaussian ridge" = coxph(
    Surv(time, status == 2) ~ edema + ridge(age, bili, albumin, copper, platelet) +
      frailty.gaussian(stage, theta = 0.2), pbc, subset = id %% 5 != 3),
  "t" = coxph(y("age + sex + frailty.t(id, theta = 0.3, tdf = 8)"), kidney),
  "alone" = coxph(y("frailty(id, theta = 0.5)"), kidney),
  "weibull" = survreg(y("sex + pspline(age, 3)"), lung),
  "lognormal" = survreg(y("ph.ecog + ridge(age, wt.loss, df = 1) + strata(sex)"), lung,
                        weights = w, dist = "lognormal"),
  "loglogistic" = survreg(y("trt + pspline(age, df = 1.5)"), veteran, subset = age %% 4 != 2,
                          dist = "loglogistic"),
  "exponential" = survreg(y("sex + pspline(meal.cal, 3)"), lung, dist = "exponential"),
  "student" = survreg(y("trt + pspline(karno, 2.5)"), veteran, dist = "t")
))

# R's null log-likelihood has a constant that depends on the first theta that it tries.
fits[["gaussian dense"]]$loglik[1] <- coxph(y("1"), veteran)$loglik

for (name in names(fits)) {
  fit <- fits[[name]]
  for (field in c("coefficients", "loglik", "df", "frail", "fvar")) {
    if (length(fit[[field]])) {
      record(paste(name, field), if (field == "coefficients") coef(fit) else unname(fit[[field]]))
    }
  }
  if (length(coef(fit))) record(paste(name, "variances"), unname(c(diag(fit$var), diag(fit$var2))))
  record(paste(name, "criteria"), unname(c(extractAIC(fit), BIC(fit))))
  record(paste(name, "theta"), unname(sapply(fit$history, function(h) h$theta)))
  record_printout(paste(name, "print"), fit)
  record_printout(paste(name, "summary"), summary(fit))
}

# What follows a fit, for the first rows of each result.
first <- function(x) unname(head(as.matrix(x), 6))
after <- list("spline" = lung, "gamma" = kidney, "weibull" = lung)
for (name in names(after)) {
  fit <- fits[[name]]
  new <- transform(after[[name]][c(2, 5, 9), ], age = c(5, 50, 95))
  of_lp <- list()
  is_cox <- inherits(fit, "coxph")
  for (type in if (is_cox) c("lp", "risk", "terms", "expected") else c("response", "quantile")) {
    record(paste(name, type), first(predict(fit, type = type)))
    for (rows in c("own", "new")) {
      found <- if (rows == "own") predict(fit, type = type, se.fit = TRUE) else
        predict(fit, new, type = type, se.fit = TRUE)
      # R's error of a risk is wrong, so it is taken from that of the linear predictor.
      if (type == "risk") found$se.fit <- found$fit * of_lp[[rows]]
      if (type == "lp") of_lp[[rows]] <- found$se.fit
      record(paste(name, type, rows), cbind(first(found$fit), first(found$se.fit)))
    }
  }
  for (type in c("deviance", "dfbeta", if (is_cox) c("martingale", "score", "scaledsch"))) {
    record(paste(name, "residuals", type), first(residuals(fit, type)))
  }
  record_printout(paste(name, "concordance"), concordance(fit))
  if (!is_cox) next
  record(paste(name, "curve"), first(with(survfit(fit), cbind(surv, std.err))))
  record(paste(name, "basehaz"), first(basehaz(fit, centered = FALSE)$hazard))
}
curves <- survfit(fits$spline, data.frame(sex = 1:2, age = c(45, 90)))
record("new curves", cbind(first(curves$surv), first(curves$std.err)))
record("alone lp", first(do.call(cbind, predict(fits$alone, se.fit = TRUE))))
record_printout("stratified survreg concordance", concordance(fits$lognormal))

for (name in c("spline", "two splines", "spline start-stop", "gamma theta")) {
  test <- cox.zph(fits[[name]])
  record(paste(name, "zph"), test$table)
  record(paste(name, "zph residuals"), rbind(first(test$y), unname(test$var)))
}

# Where R's own answer is wrong, other fits of R's that must give the same numbers.
repeated <- coxph(y("age + sex + frailty.gaussian(id, theta = 0.2)"), kidney[rep(1:76, kidney$w), ],
                  ties = "breslow")
record("repeated rows", unname(with(repeated, c(coefficients, var, df, fvar))))
stratified <- fits[["two splines"]]
lung$lp <- NA
lung$lp[-stratified$na.action] <- stratified$linear.predictors
given <- coxph(y("offset(lp) + strata(sex)"), lung, weights = w)
record("stratified martingale", first(residuals(given)))

restore_defaults()
