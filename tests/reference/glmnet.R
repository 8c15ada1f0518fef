# glmnet's Cox model, run to convergence: at thresh = 1e-15 coefficients are still 1e-4 off.
suppressMessages({library(survival); library(glmnet)})
x <- model.matrix(~ trt + celltype + karno + diagtime + age + prior, veteran)[, -1]
y <- Surv(veteran$time, veteran$status)
n <- seq_len(nrow(x)); w <- 1 + n %% 3; o <- (n %% 5) / 10; g <- n %% 2
late <- Surv(floor(veteran$time * (n %% 4) / 5), veteran$time, veteran$status)
wide <- outer(1:30, 1:70, function(i, j) sin(i * j + j^2))
run <- function(f, ...) do.call(f, modifyList(
  list(x = x, y = y, family = "cox", cox.ties = "breslow", nlambda = 8, lambda.min.ratio = 0.02,
       control = list(thresh = 1e-26, maxit = 1e7)), list(...)))
cases <- list(
  lasso = list(), ridge = list(alpha = 0), raw = list(standardize = FALSE, alpha = 0.5),
  efron = list(cox.ties = "efron", weights = w), offset = list(offset = o),
  strata = list(y = stratifySurv(y, g)), late = list(y = late),
  everything = list(y = stratifySurv(late, g), weights = w, offset = o, cox.ties = "efron", alpha = 0.4),
  factors = list(penalty.factor = c(0, 2, 3, 1, 9, 1, 1, 1), exclude = 5),
  signs = list(lower.limits = c(rep(0, 7), -Inf), upper.limits = c(rep(Inf, 7), 0)),
  limits = list(lower.limits = c(-1, -1, -1, -1, -0.02, 0, -0.002, 0), alpha = 0.7, weights = w,
                upper.limits = c(0.1, 0.3, 0.5, Inf, 1, 0, 1, 1), penalty.factor = c(0, 1:7)),
  raw_limits = list(lower.limits = -0.02, upper.limits = 0.1, standardize = FALSE),
  wide_limits = list(x = wide, y = y[1:30], lower.limits = -0.2, upper.limits = 0.3, alpha = 0.5),
  wide_ridge_limits = list(x = wide, y = y[1:30], lower.limits = -0.004, upper.limits = 0.002, alpha = 0),
  wide = list(x = wide, y = y[1:30], lambda.min.ratio = 0.2),
  wide_ridge = list(x = wide, y = y[1:30], alpha = 0))
for (name in names(cases)) {
  fit <- do.call(run, c(glmnet, cases[[name]]))
  record(paste(name, "beta"), as.matrix(fit$beta))
  record(paste(name, "path"), c(fit$lambda, fit$dev.ratio, fit$nulldev))
  if (startsWith(name, "wide")) next
  for (measure in c("deviance", "C")) {
    cv <- do.call(run, c(cv.glmnet, cases[[name]], list(foldid = n %% 3 + 1, type.measure = measure)))
    record(paste(name, measure), unname(c(cv$cvm, cv$cvsd, cv$lambda.min, cv$lambda.1se)))
  }
}
fit <- run(glmnet, nlambda = 100, lambda.min.ratio = 1e-4)
fit$call <- quote(glmnet())
record_printout("path", fit)
record("limited path", run(glmnet, nlambda = 100, lambda.min.ratio = 1e-4, upper.limits = 0.2)$df)
record("signed path", run(glmnet, nlambda = 100, lambda.min.ratio = 1e-4, upper.limits = 0)$df)
record("dfmax", run(glmnet, nlambda = 30, control = list(dfmax = 3))$df)
record("response", predict(fit, x[1:3, ], s = c(0.1, 0.03), type = "response"))
record("curves", summary(survfit(fit, s = 0.05, x = x, y = y, newx = x[1:2, ]), times = c(30, 100))$surv)
record("mean curve", summary(survfit(fit, s = 0.05, x = x, y = y), times = c(30, 100))$surv)
cv <- run(cv.glmnet, foldid = n %% 3 + 1, grouped = FALSE, alignment = "fraction", keep = TRUE)
cv$call <- quote(cv.glmnet())
record_printout("cv", cv)
record("preval", unname(cv$fit.preval[1:5, ]))
small <- suppressWarnings(run(cv.glmnet, foldid = n %% 14 + 1, grouped = FALSE))
record("small folds", c(small$cvm, small$cvsd))
eventless <- run(cv.glmnet, foldid = ifelse(veteran$status == 0, 4, n %% 3 + 1), type.measure = "C")
record("eventless fold", c(eventless$cvm, eventless$cvsd))
