library(survival)
source("tests/reference/datasets.R")

# Long results are recorded as a few projections, which change if any entry does.
digest <- function(x) {
  x <- as.numeric(x)
  x[!is.finite(x)] <- 7
  c(length(x), sum(abs(x)), sum(x * sqrt(seq_along(x))), sum(x * cos(seq_along(x))))
}
record_digests <- function(name, parts) record(name, unname(t(sapply(parts, digest))))

crossed <- transform(cgd, tstart = tstart %/% 20, tstop = tstop %/% 20 + 1,
                     fraction = 0.5 + (id %% 7) / 5, arm = factor(id %% 3))
crossed$age[c(3, 50, 121)] <- NA
new <- transform(crossed[c(5, 60, 150), ], age = c(4, 30, 12))
rownames(new) <- NULL
curve_fields <- c("time", "n.risk", "n.event", "n.censor", "surv", "cumhaz", "std.err", "lower")

# R's se.fit changes a prediction with an offset, and its error of a risk is not the delta method's.
with_errors <- function(fit, ..., type = "lp") {
  values <- predict(fit, ..., type = type)
  list(values, predict(fit, ..., se.fit = TRUE)$se.fit * if (type == "risk") values else 1)
}

# On start-stop rows R takes the variance at the start from that at the stop. Its curve along one
# row has the variance of the increment.
survival_over_rows <- function(fit, new) {
  found <- predict(fit, new, "survival", se.fit = TRUE)
  if (ncol(fit$y) == 2) return(found)
  list(found$fit, found$fit * sapply(seq_len(nrow(new)), function(i) {
    tail(c(0, survfit(fit, new[i, ], id = id)$std.err), 1)
  }))
}

options <- expand.grid(
  response = c("Surv(tstop, status)", "Surv(tstart, tstop, status)"),
  strata = c("", " + strata(hos.cat)"), offset = c("", " + offset(height / 200)"),
  cluster = c("", " + cluster(id)"), weights = c("none", "fraction"),
  ties = c("efron", "breslow"), stringsAsFactors = FALSE)
for (o in split(options, seq_len(nrow(options)))) {
  formula <- paste0(o$response, " ~ arm + age", o$strata, o$offset, o$cluster)
  name <- paste(formula, o$weights, o$ties)
  w <- crossed[[o$weights]]
  fit <- coxph(as.formula(formula), crossed, weights = w, ties = o$ties, model = TRUE)
  types <- c("martingale", "deviance", "score", "schoenfeld", "dfbeta", "dfbetas", "scaledsch", "partial")
  record_digests(paste(name, "residuals"), lapply(types, function(type) residuals(fit, type)))
  record_digests(paste(name, "predict"), c(
    with_errors(fit), with_errors(fit, new, type = "risk"),
    with_errors(fit, new, reference = "sample"), list(predict(fit, new, reference = "zero")),
    predict(fit, new, "terms", se.fit = TRUE), list(predict(fit, type = "expected")),
    list(predict(fit), predict(fit, new)),
    # With an offset, R's expected counts for new data disagree with those of the same rows in the fit.
    if (o$offset == "") survival_over_rows(fit, new)))
  record_digests(paste(name, "curves"), c(
    unclass(survfit(fit))[curve_fields], unclass(survfit(fit, new))[curve_fields],
    list(survfit(fit, new[c("arm", "age", "height")], stype = 1)$surv, basehaz(fit, centered = FALSE)$hazard)))
  zph <- cox.zph(fit)
  detail <- coxph.detail(fit)
  record_digests(paste(name, "checks"), c(
    list(zph$table, zph$x, zph$y, zph$var, cox.zph(fit, "rank", terms = FALSE)$table),
    detail[c("time", "nevent", "nrisk", "hazard", "means", "score", "imat", "varhaz")],
    concordance(fit, timewt = "S")[c("concordance", "count", "var")], concordance(fit)["cvar"]))
}

fit <- coxph(Surv(time, status) ~ karno + celltype + age, veteran)
for (transform in c("km", "rank", "identity", "log")) {
  record_printout(paste("zph", transform), cox.zph(fit, transform))
}
record_printout("zph columns", cox.zph(fit, terms = FALSE, global = FALSE))
record_printout("zph function", cox.zph(fit, function(t) log(t + 20)))
record_printout("zph picked", cox.zph(fit)[2:3])
crossing <- cox.zph(coxph(Surv(time, status) ~ karno * strata(celltype) + age, veteran), terms = FALSE)
record_digests("zph interaction", unclass(crossing)[c("table", "y", "var")])
record("zph aliased", cox.zph(coxph(Surv(time, status) ~ karno + I(2 * karno) + age, veteran))$table)

patients <- data.frame(karno = c(40, 80), celltype = "large", age = 60)
record_printout("curves", survfit(fit, patients))
record_printout("curves summary", summary(survfit(fit, patients[1, ]), times = c(30, 90)))
record("curves median", quantile(survfit(fit, patients), 0.5)$quantile)
for (type in c("kalbfleisch-prentice", "aalen", "efron", "kaplan-meier", "breslow",
               "fleming-harrington", "greenwood", "tsiatis", "exact")) {
  record_digests(paste("curves", type), unclass(survfit(fit, patients, type = type))[curve_fields])
}
late <- survfit(fit, patients, start.time = 100, conf.type = "log-log", conf.int = 0.9)
record_digests("curves late", unclass(late)[c(curve_fields, "n")])
record_printout("curves late print", late)
record_digests("curves events only", unclass(survfit(fit, patients, censor = FALSE))[curve_fields])
record("basehaz", head(basehaz(fit, patients)))
stratified <- coxph(Surv(time, status) ~ karno + strata(trt), veteran)
record_printout("curves by stratum", survfit(stratified, patients))
record_printout("curves in own stratum", survfit(stratified, transform(patients, trt = 2:1)))
record("basehaz by stratum", basehaz(stratified)[c(1:2, 100), ])
record_digests("expected errors", predict(stratified, type = "expected", se.fit = TRUE))

path_fit <- coxph(Surv(start, stop, event) ~ age + transplant + strata(surgery), heart)
path <- data.frame(id = c(7, 7, 2, 2), start = c(0, 50, 10, 100), stop = c(50, 400, 30, 700), event = 0,
                   age = c(0, 0, 5, 5), transplant = c("0", "1"), surgery = c(0, 1, 0, 0))
record_digests("paths", unclass(survfit(path_fit, path, id = id))[c(curve_fields, "strata", "n")])

by_id <- coxph(Surv(start, stop, event) ~ age + transplant, heart, weights = 1 + id %% 2, id = id)
for (type in c("martingale", "deviance", "dfbeta", "score")) {
  record_digests(paste("collapsed", type), list(residuals(by_id, type, collapse = heart$id)))
}
record_digests("weighted", lapply(c("martingale", "score"),
                                  function(type) residuals(by_id, type, weighted = TRUE)))
record_digests("collapsed prediction", predict(by_id, type = "expected", collapse = heart$id, se.fit = TRUE)[1])
excluding <- coxph(Surv(time, status) ~ meal.cal + age, lung, na.action = na.exclude)
record_digests("excluded", list(residuals(excluding, "dfbeta"), residuals(excluding, "partial"),
                                predict(excluding), predict(excluding, type = "expected")))

concordance_fields <- c("concordance", "count", "var")
for (timewt in c("n", "S", "S/G", "n/G2", "I")) {
  found <- concordance(Surv(time, status) ~ karno + strata(trt), veteran, timewt = timewt,
                       weights = age / 50, ymin = 10, ymax = 300, influence = 3)
  record_digests(paste("concordance", timewt), found[c(concordance_fields, "dfbeta", "influence")])
}
record_printout("concordance formula", concordance(Surv(time, status) ~ ph.ecog, lung, reverse = TRUE))
record_printout("concordance strata", concordance(stratified))
record_printout("concordance numeric", concordance(karno ~ age, veteran))
record_printout("concordance two scores", concordance(Surv(time, status) ~ karno + age, veteran))
small <- coxph(Surv(time, status) ~ age, veteran)
record_printout("concordance two fits", concordance(fit, small))
record_digests("concordance covariance", concordance(fit, small)[concordance_fields])
record_printout("concordance newdata", concordance(stratified, newdata = transform(veteran[1:80, ], trt = 1 + prior / 10)))
record_printout("concordance survreg", concordance(survreg(Surv(time, status) ~ karno + age, veteran)))
record_printout("concordance cluster", concordance(small, cluster = veteran$diagtime))
ranks <- concordance(coxph(Surv(futime, fustat) ~ age, ovarian), ranks = TRUE, timewt = "S")$ranks
record("concordance ranks", ranks[order(ranks$time), ])
