library(survival)

new <- data.frame(age = c(45, 60, 75), sex = c(1, 2, 1), wt.loss = c(0, 10, 20))
times <- c(3, 180, 365, 730)
by_row <- function(curves, read) unname(t(sapply(1:3, function(i) read(curves[i]))))

fits <- list(
  plain = coxph(Surv(time, status) ~ age + sex, lung),
  strata = coxph(Surv(time, status) ~ age + offset(wt.loss / 100) + strata(sex), lung, ties = "breslow"),
  entry = coxph(Surv(time / 4, time, status) ~ age + sex, lung, weights = 1 + age %% 3)
)
for (name in names(fits)) {
  curves <- survfit(fits[[name]], new)
  for (field in c("cumhaz", "std.chaz", "surv", "std.err")) {
    record(paste(name, field), by_row(curves, function(curve) summary(curve, times = times)[[field]]))
  }
  record(paste(name, "quantiles"), by_row(curves, function(curve) quantile(curve, c(0.1, 0.5, 0.9999999), conf.int = FALSE)))
  record(paste(name, "means"), by_row(curves, function(curve) {
    sapply(c(730, 365), function(end) summary(curve, rmean = end)$table[["rmean"]])
  }))
}
