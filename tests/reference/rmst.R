library(survival)

table <- summary(survfit(Surv(time, status) ~ trt, veteran), rmean = 300)$table
record("means", unname(table[, c("rmean", "se(rmean)")]))

# The estimating equations of Tian, Zhao and Wei (2014), row by row. Events precede censorings.
tau <- 300
y <- pmin(veteran$time, tau)
known <- veteran$status == 1 | y == tau
arm <- veteran$trt - 1
x <- cbind(1, arm, veteran$karno, veteran$age)
at_risk <- function(u, a) arm == a & (y > u | (y == u & !known))
drops <- unique(data.frame(u = y, a = arm)[!known, ])
dropped <- function(u, a) arm == a & y == u & !known
hazard <- mapply(function(u, a) sum(dropped(u, a)) / sum(at_risk(u, a)), drops$u, drops$a)
w <- known / sapply(seq_along(y), function(i) prod(1 - hazard[drops$a == arm[i] & drops$u < y[i]]))
regression <- function(response, family) {
  fit <- glm(response ~ x - 1, family = family, weights = w, control = list(epsilon = 1e-14))
  scores <- x * w * (response - fitted(fit))
  influence <- scores
  for (j in seq_along(hazard)) {
    risk <- at_risk(drops$u[j], drops$a[j])
    martingale <- dropped(drops$u[j], drops$a[j]) - risk * hazard[j]
    influence <- influence + outer(martingale, colMeans(scores[risk, , drop = FALSE]))
  }
  bread <- solve(crossprod(x, x * family$mu.eta(fit$linear.predictors)))
  unname(cbind(coef(fit), sqrt(diag(bread %*% crossprod(influence) %*% bread))))
}
record("RMST_difference_adjusted", regression(y, gaussian()))
record("RMST_ratio_adjusted", regression(y, quasipoisson()))
record("RMTL_ratio_adjusted", regression(tau - y, quasipoisson()))
