suppressMessages(library(penalized))
source("tests/reference/datasets.R")
vet <- transform(veteran, grade = cut(karno, c(0, 40, 60, 100), c("lo", "mid", "hi"), ordered_result = TRUE))
hepato <- na.omit(dataset("hepatoCellular"))
markers <- hepato[23:48]

# More columns than rows, from a rule that the tests repeat.
genes <- outer(1:40, 1:150, function(i, j) sin(i * i * j + 7 * j * j))
colnames(genes) <- paste0("g", 1:150)
wide <- data.frame(time = exp(genes[, 2] - 2 * genes[, 1] + cos(1:40) / 2), status = 1:40 %% 4 > 0, z = sin(1:40))

models <- list(
  markers = list(with(hepato, Surv(OS, Death)), markers, standardize = TRUE),
  factors = list(Surv(time, status) ~ celltype * age + grade + factor(trt) + I(age > 60), data = vet),
  adjusted = list(Surv(time, status) ~ celltype + grade, ~ age + karno + diagtime + prior, data = vet, standardize = TRUE),
  strata = list(Surv(time, status) ~ strata(trt) + offset(diagtime / 50), ~ age + karno + grade, data = vet),
  counting = list(Surv(start, stop, event) ~ age + year + surgery + transplant, data = heart, standardize = TRUE),
  positive = list(Surv(time, status) ~ age + karno + celltype, data = vet, positive = TRUE, standardize = TRUE),
  wide = list(Surv(time, status) ~ z, genes, data = wide)
)
penalties <- list(lasso = c(3, 0), ridge = c(0, 5), net = c(2, 4), dense = c(0.1, 30))
run <- function(f, model, ...) do.call(f, c(models[[model]], trace = FALSE, list(...)))
rows <- c(markers = nrow(hepato), counting = nrow(heart), wide = 40)
folds <- function(model) rep(1:5, length.out = if (model %in% names(rows)) rows[[model]] else 137)

for (model in names(models)) {
  for (kind in names(penalties)) {
    lambda <- penalties[[kind]]
    found <- run(cvl, model, lambda1 = lambda[1], lambda2 = lambda[2], fold = folds(model), epsilon = 1e-14)
    fit <- found$fullfit
    key <- function(what) paste(model, kind, what)
    record(key("coef"), coef(fit, "all"))
    record(key("sizes"), unname(c(loglik(fit), penalty(fit), found$cvl, found$cvls)))
    if (kind != "net") next
    record_printout(key("printout"), fit)
    record(key("standardized"), coef(fit, standardize = TRUE))
    record(key("rows"), unname(cbind(linear.predictors(fit), fitted(fit), residuals(fit))[1:20, ]))
  }
}

# penalized's curves count only the first of tied events, and can confuse strata. So they are taken
# from it for data without either, and otherwise from survival at penalized's linear predictors.
found <- run(cvl, "wide", lambda1 = 3, fold = folds("wide"), epsilon = 1e-14)
curves <- predict(found$fullfit, genes[c(1, 5, 12), ], data = wide[c(1, 5, 12), ])
record("basehaz", basehaz(found$fullfit))
record("uncentred", basehaz(found$fullfit, centered = FALSE))
record("curves", unname(as.matrix(curves)))
record("curve times", time(curves))
record("survival", unname(survival(curves, 1)))
record("validated curves", unname(as.matrix(found$predictions)[1:10, ]))
record_printout("curves printout", curves)

breslow <- function(name, formula, data, model, times) {
  data$lp <- linear.predictors(run(penalized, model, lambda1 = 3, epsilon = 1e-14))
  fit <- coxph(formula, data, init = 1, iter.max = 0, ties = "breslow", model = TRUE)
  at <- function(row) summary(survfit(fit, data[row, ], se.fit = FALSE), times)$surv
  record(name, t(sapply(c(1, 100, 30), at)))
}
breslow("strata curves", Surv(time, status) ~ lp + strata(trt), vet, "strata", c(1, 8, 100, 500))
breslow("counting curves", Surv(start, stop, event) ~ lp, heart, "counting", c(1, 8, 100, 500))

record_printout("ridge printout", run(penalized, "adjusted", lambda2 = 5))

fit <- run(penalized, "adjusted", lambda1 = c(1, 20, 2, 0.5), lambda2 = c(0, 1, 5, 2), positive = c(TRUE, FALSE, FALSE, FALSE), epsilon = 1e-14)
record("by column", coef(fit, "all"))

for (model in c("markers", "positive")) {
  path <- run(penalized, model, lambda1 = 2, lambda2 = 1, steps = 6, epsilon = 1e-14)
  record(paste(model, "path lambda"), sapply(path, function(fit) fit@lambda1))
  record(paste(model, "path"), unname(t(sapply(path, coef, "all"))))
}

for (model in c("markers", "counting", "wide")) {
  record(paste(model, "leave one out"), run(cvl, model, lambda1 = 4, epsilon = 1e-14)$cvl)
}
record("wide ridge leave one out", run(cvl, "wide", lambda2 = 10, epsilon = 1e-14)$cvl)

search <- function(name, f, model, ...) {
  found <- run(f, model, fold = folds(model), epsilon = 1e-13, ...)
  record(paste(name, "lambda"), found$lambda)
  record(paste(name, "cvl"), found$cvl)
}
search("profL1", profL1, "markers", steps = 12)
search("profL1 log", profL1, "adjusted", steps = 6, minlambda1 = 0.5, log = TRUE, lambda2 = 2)
search("profL1 base", profL1, "adjusted", steps = 6, base1 = c(1, 2, 3, 0.5))
search("profL1 minsteps", profL1, "markers", steps = 6, minlambda1 = 0.5, maxlambda1 = 2, minsteps = 3)
search("profL2", profL2, "wide", steps = 6, minlambda2 = 1, maxlambda2 = 1000)
search("optL1", optL1, "markers")
search("optL1 range", optL1, "wide", minlambda1 = 1, maxlambda1 = 8, lambda2 = 1)
search("optL2", optL2, "markers")
search("optL2 range", optL2, "counting", minlambda2 = 1, maxlambda2 = 200)
