# The right values where R's own are wrong, from R by another way.
library(survival)

# The robust score test is U'(u'u)^-1 U, for the clusters' scores u at zero.
at_zero <- coxph(Surv(time, status) ~ sex + offset(age / 20), lung, init = 0, iter.max = 0)
u <- rowsum(residuals(at_zero, "score"), lung$ph.ecog %in% 0:1 + 2 * (seq_len(228) %% 20))
record("robust score", sum(u)^2 / sum(u^2))

# A model with tt() is that of the rows split at every event time.
split <- survSplit(Surv(time, status) ~ ., veteran, cut = unique(veteran$time), start = "start")
fit <- coxph(Surv(start, time, status) ~ karno + I(karno * log(time)) + strata(trt), split)
detail <- coxph.detail(fit)
for (field in c("time", "nrisk", "nevent", "means", "score", "imat")) {
  record(paste("detail", field), unname(detail[[field]]))
}
record("detail hazard at zero", detail$hazard / exp(sum(coef(fit) * fit$means)))

# With a column for each group, R's linear predictor has the frailty and its variance.
dense <- coxph(Surv(time, status) ~ age + sex + frailty.gaussian(id, theta = 0.1, sparse = FALSE), kidney)
x <- cbind(scale(kidney[c("age", "sex")], scale = FALSE), outer(kidney$id, 1:38, "=="))
record("frailty errors", unname(sqrt(rowSums((x %*% dense$var) * x))))

cgd$age[2] <- NA
fit <- coxph(Surv(tstart, tstop, status) ~ age, cgd, na.action = na.exclude)
record("collapsed", residuals(fit, collapse = cgd$id)[1:4])
