library(survival)
library(cmprsk)
source("tests/reference/datasets.R")
source("tests/reference/converged.R", local = TRUE)
converge()
smoking <- dataset("pharmacoSmoking")

# The lines that R's graphics are asked to draw, as a list of points.
drawn <- function(expression) {
  seen <- new.env()
  tracer <- bquote(assign("lines", c(.(seen)$lines, list(xy)), .(seen)))
  suppressMessages(trace("plot.xy", tracer, where = asNamespace("graphics"), print = FALSE))
  pdf(NULL)
  force(expression)
  dev.off()
  suppressMessages(untrace("plot.xy", where = asNamespace("graphics")))
  Filter(function(line) length(line$x) > 2, seen$lines)
}
# Each line's height just after some times, which lie between its steps.
heights <- function(lines, times) {
  t(sapply(lines, function(line) line$y[findInterval(times, line$x[!is.na(line$x)])]))
}

times <- c(100.5, 300.5, 600.5)
km <- survfit(Surv(time, status) ~ sex, lung)
for (fun in c("S", "event", "cumhaz", "cloglog", "pct")) {
  record(paste("fun", fun), heights(drawn(plot(km, fun = fun)), times))
}
one <- survfit(Surv(time, status) ~ 1, lung)
record("band", heights(drawn(plot(one)), times))
record("band 80", heights(drawn(plot(one, conf.int = 0.8, conf.type = "log-log")), times))
record("band cumhaz", heights(drawn(plot(one, fun = "cumhaz")), times))
record("zero on a log scale", min(unlist(lapply(
  drawn(plot(survfit(Surv(time, status) ~ x, aml), log = TRUE)), `[[`, "y"
))))
record("log-rank", survdiff(Surv(time, status) ~ ph.ecog, lung, subset = ph.ecog != 1)$pvalue)
stratified <- Surv(time, status) ~ trt + strata(celltype)
record("stratified log-rank", survdiff(stratified, veteran)$pvalue)
record("two strata terms", survdiff(
  Surv(time, status) ~ strata(prior) + celltype + strata(trt), veteran, subset = time >= 100
)$pvalue)
record("one stratum", survdiff(stratified, veteran, subset = celltype == "squamous")$pvalue)
cox <- coxph(Surv(time, status) ~ sex + age, lung)
record("cox", heights(drawn(plot(survfit(cox, data.frame(sex = 1:2, age = 60)))), times))

mgus <- transform(mgus2, et = ifelse(pstat == 1, ptime, futime), ev = ifelse(pstat == 1, 1, 2 * death))
months <- c(50.5, 200.5)
states <- survfit(Surv(et, factor(ev, 0:2, c("censor", "pcm", "death"))) ~ sex, mgus)
record("states", heights(drawn(plot(states)), months))
record("states cumhaz", heights(drawn(plot(states, cumhaz = TRUE)), months))
record("cuminc", unname(timepoints(with(mgus, cuminc(et, ev, sex)), months)$est))
fine_gray <- with(mgus, crr(et, ev, cbind(age)))
record("crr", heights(drawn(plot(predict(fine_gray, rbind(50, 70)))), months))

# R's termplot mismatches the rows of a factor() term once some have been dropped.
complete <- subset(lung, !is.na(meal.cal))
models <- list(
  spline = coxph(Surv(ttr, relapse) ~ grp + employment + pspline(age, df = 4, eps = 1e-8), smoking,
    outer.max = 100),
  logged = coxph(Surv(time, status) ~ log(meal.cal) + factor(sex), complete),
  weibull = survreg(Surv(time, status) ~ celltype + poly(karno, 2), veteran)
)
for (name in names(models)) {
  # R's errors for the terms of a survreg fit are not those of the terms.
  tables <- termplot(models[[name]], se = name != "weibull", plot = FALSE)
  for (variable in names(tables)) record(paste("termplot", name, variable), tables[[variable]])
}

fit <- coxph(Surv(time, status) ~ karno + celltype + strata(trt), veteran)
for (transform in c("km", "log", "rank", "identity")) for (term in 1:2) {
  smooth <- plot(cox.zph(fit, transform)[term], df = 3 + term, nsmo = 12, plot = FALSE)
  record(paste("zph", transform, term), unname(cbind(smooth$x, smooth$y)))
}

martingale <- residuals(coxph(Surv(ttr, relapse) ~ 1, smoking))
for (span in c(0.4, 0.75, 1.5)) {
  control <- loess.control(surface = "direct", statistics = "exact")
  smooth <- loess(martingale ~ age, smoking, span = span, control = control)
  at <- predict(smooth, data.frame(age = seq(22, 86, length.out = 11)), se = TRUE)
  record(paste("loess", span), unname(cbind(at$fit, qt(0.975, at$df) * at$se.fit)))
}

fit <- coxph(Surv(ttr, relapse) ~ grp + employment + age, smoking)
record("dfbeta", unname(residuals(fit, "dfbeta")[, 4]))
record("ratios", unname(cbind(exp(cbind(coef(fit), confint(fit))), summary(fit)$coefficients[, 5])))

without_first <- subset(veteran, celltype != "squamous")
ratios <- function(fit) unname(summary(fit)$conf.int[, -2])
record("empty first level", ratios(coxph(
  Surv(time, status) ~ relevel(droplevels(celltype), "large"), without_first
)))
record("first level in its own stratum", ratios(coxph(
  Surv(time, status) ~ celltype + strata(celltype == "squamous"), veteran
))[1:2, ])
record("base 2", ratios(coxph(Surv(time, status) ~ C(celltype, base = 2), veteran)))
record("one name twice", ratios(coxph(
  Surv(time, status) ~ q11 + age + q1, transform(veteran, q1 = factor(trt - 1), q11 = karno / 10)
)))
record("transformed", termplot(models$logged, transform.x = TRUE, plot = FALSE)$meal.cal)
record("colour names", paste(colors(), collapse = " "))
record("colours", paste(rgb(t(col2rgb(colors())), maxColorValue = 255), collapse = " "))
record("levels", unname(with(smoking, cbind(table(employment), tapply(relapse, employment, sum)))))

restore_defaults()
