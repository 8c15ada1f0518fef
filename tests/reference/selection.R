library(survival)
source("tests/reference/datasets.R")
source("tests/reference/converged.R", local = TRUE)
converge()

crossed <- transform(cgd, tstart = tstart %/% 20, tstop = tstop %/% 20 + 1,
                     whole = 1 + id %% 2, arm = factor(id %% 3))
crossed$age[c(3, 50, 121)] <- NA
complete <- na.omit(lung[c("inst", "time", "status", "age", "sex", "ph.ecog", "ph.karno", "wt.loss")])
larynx <- dataset("larynx")
smoking <- dataset("pharmacoSmoking")

# Runs R code that is built as text, so that each fit has a call that update() can repeat.
run <- function(...) eval(parse(text = paste0(...)), environment(run))
numbers <- function(table) unname(as.matrix(table))
quadratic <- function(v, m) drop(v %*% solve(m, v))

# The tests of the coefficients `held` from their definitions, given the whole model evaluated at
# the restricted estimates and the scores of its independent units.
local_tests <- function(fit, held, values, loglik, information, scores) {
  u <- colSums(scores)
  variance <- solve(information)
  step <- drop(variance %*% u)
  sandwich <- variance %*% crossprod(scores) %*% variance
  c(2 * (fit$loglik[2] - loglik), quadratic(coef(fit)[held] - values, fit$var[held, held]),
    sum(u * step), quadratic(step[held], sandwich[held, held]))
}
values <- c(0.2, -0.1)
fixed <- " + offset(0.2 * (arm == 1) - 0.1 * (arm == 2))"
known <- crossed[!is.na(crossed$age), ]
# anova() refits a survreg model in the global environment.
list2env(list(known = known, complete = complete), globalenv())

cox_options <- expand.grid(
  response = c("Surv(tstop, status)", "Surv(tstart, tstop, status)"),
  strata = c("", " + strata(hos.cat)"), offset = c("", " + offset(height / 200)"),
  cluster = c("", " + cluster(id)"), weights = c("NULL", "whole"),
  ties = c("efron", "breslow"), stringsAsFactors = FALSE)
for (o in split(cox_options, seq_len(nrow(cox_options)))) {
  name <- paste0(o$response, " ~ arm + age + treat", o$strata, o$offset, o$cluster, " ", o$weights, " ", o$ties)
  model <- function(terms, more = "", cluster = o$cluster) {
    run("coxph(", o$response, " ~ ", terms, o$strata, o$offset, cluster, ", known, weights = ",
        o$weights, ", ties = '", o$ties, "'", more, ")")
  }
  fit <- model("arm + age + treat")
  chosen <- step(fit, list(lower = as.formula(paste("~ age", o$strata)), upper = ~ . + treat * sex + inherit), trace = 0)
  under <- model(paste("age + treat", fixed), cluster = "")
  at <- model("arm + age + treat", ", init = c(values, coef(under)), iter.max = 0", "")
  scores <- rowsum(residuals(at, "score", weighted = TRUE), known$id)
  # R's own sequential table leaves the weights and the offset out of its intermediate fits.
  in_turn <- lapply(c("1", "arm", "arm + age", "arm + age + treat"), model, cluster = "")
  record(paste(name, "terms"), rbind(
    numbers(drop1(fit, c("arm", "treat"), test = "Chisq")), numbers(add1(fit, ~ . + sex + arm:age, test = "Chisq"))))
  record(paste(name, "tests"), local_tests(fit, 1:2, values, at$loglik[1], solve(at$var), scores))
  record(paste(name, "step"), chosen$anova$AIC)
  if (o$cluster == "") record(paste(name, "anova"), sapply(in_turn, logLik))
}

survreg_options <- expand.grid(
  strata = c("", " + strata(sex)"), offset = c("", " + offset(height / 200)"), cluster = c("", " + cluster(id)"),
  weights = c("NULL", "whole"), dist = c("weibull", "lognormal"), stringsAsFactors = FALSE)
for (o in split(survreg_options, seq_len(nrow(survreg_options)))) {
  name <- paste0("Surv(tstop, status) ~ arm + age + treat", o$strata, o$offset, o$cluster, " ", o$weights, " ", o$dist)
  model <- function(terms, more = "", cluster = o$cluster) {
    run("survreg(Surv(tstop, status) ~ ", terms, o$strata, o$offset, cluster, ", known, weights = ",
        o$weights, ", dist = '", o$dist, "'", more, ")")
  }
  fit <- model("arm + age + treat")
  under <- model(paste("age + treat", fixed), cluster = "")
  # The log-likelihood of each subject, whose derivatives are taken numerically.
  x <- model.matrix(~ arm + age + treat, known)
  of_subjects <- function(p) {
    eta <- drop(x %*% p[1:5]) + (o$offset != "") * known$height / 200
    scale <- exp(p[5 + if (o$strata == "") 1 else as.integer(known$sex)])
    each <- ifelse(known$status == 1, dsurvreg(known$tstop, eta, scale, o$dist), 1 - psurvreg(known$tstop, eta, scale, o$dist))
    rowsum(log(each) * if (o$weights == "NULL") 1 else known$whole, known$id)[, 1]
  }
  slopes <- function(f, p) sapply(seq_along(p), function(j) {
    h <- (seq_along(p) == j) * if (j == 4) 1e-5 else 1e-4
    (f(p + h) - f(p - h)) / (2 * sum(h))
  })
  point <- unname(c(coef(under)[1], values, coef(under)[-1], log(under$scale)))
  information <- -slopes(function(p) colSums(slopes(of_subjects, p)), point)
  record(paste(name, "tests"), local_tests(fit, 2:3, values, under$loglik[2], information, slopes(of_subjects, point)))
  record(paste(name, "terms"), rbind(
    numbers(drop1(fit, c("arm", "treat"), test = "Chisq")), numbers(add1(fit, ~ . + inherit + arm:age, test = "Chisq"))))
  record(paste(name, "step"), step(fit, list(lower = ~ age, upper = ~ . + treat * inherit), trace = 0)$anova$AIC)
  record(paste(name, "anova"), anova(fit)[["-2*LL"]])
}

cox <- function(terms, more = "") run("coxph(Surv(time, status) ~ ", terms, ", complete", more, ")")
weibull <- function(terms, more = "") run("survreg(Surv(time, status) ~ ", terms, ", complete", more, ")")
long <- "age + sex + ph.ecog + ph.karno + wt.loss + I(age^2) + I(wt.loss^2) + log(ph.karno) + I(age^3) + strata(inst)"
printouts <- list(
  "cox terms" = anova(cox("age * strata(sex) + factor(ph.ecog)")),
  "cox terms, missing values" = anova(coxph(Surv(time, status) ~ sex + meal.cal + wt.loss, lung)),
  "cox terms, aliased" = anova(cox("age + I(2 * age) + sex")),
  "cox terms, exact" = anova(cox("age + sex", ", ties = 'exact'"), test = NULL),
  "cox terms, frailty" = anova(cox("sex + age + frailty(inst, df = 4, eps = 1e-7)")),
  "cox models" = anova(cox("age + sex"), cox("1"), cox("age"), cox("age * sex")),
  "cox models, spline" = anova(cox("sex + age"), cox("sex + pspline(age)")),
  "survreg terms" = anova(weibull("age + strata(sex) + ph.ecog")),
  "survreg terms, fixed scale" = anova(weibull("age + sex", ", dist = 'exp'"), test = "none"),
  "survreg terms, spline" = anova(weibull("pspline(age) + sex")),
  "survreg models" = anova(
    weibull("age"), weibull("age + sex + ph.ecog"), weibull("age + sex"), weibull("ph.ecog + sex"), weibull("1"),
    weibull("age * sex"), weibull("age * sex", ", dist = 'exp'"), weibull("sex")),
  "drop1, long" = drop1(cox(long), test = "Chisq"),
  "drop1, cluster" = drop1(cox("age * sex + cluster(inst) + offset(age / 100)"), ~ .),
  "drop1, spline" = drop1(cox("pspline(age) + sex"), test = "Chisq"),
  "drop1, survreg" = drop1(weibull("age + strata(sex)"), test = "Chisq", k = 5),
  "add1, margins" = add1(cox("age + sex"), ~ .^2 + ph.ecog * age + wt.loss / ph.karno, test = "Chisq"),
  "add1, labels" = add1(cox("age"), c("sex", "pspline(wt.loss)")))
for (name in names(printouts)) record_printout(name, printouts[[name]])

record_search <- function(name, ...) {
  keep(name, list(printout = I(capture.output(chosen <- step(...)))))
  record(paste(name, "path"), data.frame(lapply(chosen$anova, as.vector), check.names = FALSE))
}
record_search("step, interactions", cox("age + sex + ph.ecog + wt.loss + ph.karno + I(2 * age)"), ~ .^2)
record_search("step, forward", weibull("1"), ~ age + sex * ph.ecog, direction = "forward", trace = 2)
record_search("step, tests", cox("wt.loss + age + sex + ph.karno"), list(lower = ~ age), test = "Chisq")
record_search("step, both", cox("wt.loss + age * sex"), direction = "both", k = log(151))
record_search("step, to nothing", cox("wt.loss"))
record_search("step, limited", cox("wt.loss + age + I(age^2) + sex"), steps = 1)
record_search("step, exact", cox("wt.loss + age + sex", ", ties = 'exact'"))
record_search("step, spline", cox("pspline(wt.loss) + pspline(age, df = 2) + sex"), ~ . + ph.ecog)
record_search("step, strata", cox("wt.loss + age + strata(sex)"), list(lower = ~ strata(sex)))
record_search("step, smoking", coxph(Surv(ttr, relapse) ~ grp + gender + race + employment + yearsSmoking +
  levelSmoking + ageGroup4 + priorAttempts + longestNoSmoke, smoking), list(lower = ~ grp, upper = ~ .))

# Models that R's anova() cannot take apart, fitted one by one.
record("spline first", t(sapply(c("1", "pspline(age)", "pspline(age) + sex"), function(terms) extractAIC(cox(terms), k = 0), USE.NAMES = FALSE)))
by_log <- function(x, t, ...) x * log(t)
by_root <- function(x, t, ...) x * sqrt(t)
record("two tt", c(AIC(cox("tt(age) + tt(sex)", ", tt = list(by_log, by_root)")),
                   AIC(cox("tt(sex)", ", tt = by_root")), AIC(cox("tt(age)", ", tt = by_log"))))
at <- cox("age + sex", ", ties = 'exact', iter.max = 0, init = c(0, coef(cox('sex', \", ties = 'exact'\")))")
record("exact score", at$score)

# A piecewise exponential model is a Poisson regression on split rows.
pieces <- survSplit(Surv(time, status) ~ ., complete, cut = c(200, 500), episode = "piece")
poisson <- glm(status ~ factor(piece):factor(sex) + age + ph.ecog + offset(log(time - tstart)), "poisson", pieces,
               control = list(epsilon = 1e-12))
record("pwexp", c(drop1(poisson, "age", test = "LRT")[2, "LRT"], coef(summary(poisson))["age", "z value"]^2,
                  drop1(poisson, "age", test = "Rao")[2, "Rao score"]))
under <- update(poisson, . ~ . - age)
x <- model.matrix(poisson)[, !is.na(coef(poisson))]
scores <- rowsum(x * (pieces$status - fitted(under)), pieces$inst)
variance <- solve(crossprod(x * sqrt(fitted(under))))
record("pwexp robust score", unname((variance %*% colSums(scores))["age", ]^2 / (variance %*% crossprod(scores) %*% variance)["age", "age"]))

ratio_row <- function(log_ratio, se) unname(c(exp(log_ratio), exp(log_ratio) * se, exp(log_ratio + c(-1, 1) * qnorm(0.975) * se)))
fit <- cox("splines::ns(age, 3) + sex * ph.ecog + offset(wt.loss / 100) + cluster(inst)")
new <- data.frame(age = c(70, 55), sex = c(2, 1), ph.ecog = 2, wt.loss = c(10, 0), inst = 1)
difference <- drop(c(1, -1) %*% model.matrix(fit, new))
record("ratio, cox", ratio_row(sum(difference * coef(fit)) + 0.1, sqrt(drop(difference %*% vcov(fit) %*% difference))))
fit <- weibull("age + sex")
log_ratio <- -10 * coef(fit)[["age"]] / fit$scale
gradient <- c(0, -10 / fit$scale, 0, -log_ratio)
record("ratio, weibull", ratio_row(log_ratio, sqrt(drop(gradient %*% vcov(fit) %*% gradient))))

# The log-rank sum at a cut is the Breslow score of its indicator.
cut_options <- unique(cox_options[c("response", "strata", "offset", "weights")])
for (o in split(cut_options, seq_len(nrow(cut_options)))) {
  sums <- sapply(sort(unique(known$age))[-1], function(cut) {
    sum(residuals(run("coxph(", o$response, " ~ I(age >= ", cut, ")", o$strata, o$offset, ", known, weights = ",
                      o$weights, ", ties = 'breslow', iter.max = 0)"), "score", weighted = TRUE))
  })
  record(paste0(o$response, " ~ age", o$strata, o$offset, " ", o$weights, " cuts"), sums)
}

restore_defaults()
