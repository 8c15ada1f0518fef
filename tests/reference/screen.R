library(survival)

# The loop that screen() replaces.
loop <- function(base, variables, data, ...) {
  rows <- lapply(variables, function(variable) {
    formula <- update(as.formula(base), paste("~ . +", variable))
    fit <- do.call(coxph, list(formula, data, ...))
    kept <- setdiff(seq_len(nrow(data)), fit$na.action)
    null <- do.call(coxph, list(as.formula(base), data[kept, ], ...))
    own <- fit$assign[[variable]]
    table <- coef(summary(fit))[own, , drop = FALSE]
    ratio <- 2 * (fit$loglik[2] - tail(null$loglik, 1))
    data.frame(
      term = names(coef(fit))[own], estimate = table[, "coef"], std_error = table[, "se(coef)"],
      statistic = table[, "z"], p_value = table[, "Pr(>|z|)"], lr_statistic = ratio,
      lr_p_value = pchisq(ratio, length(own), lower.tail = FALSE), n = fit$n, nevent = fit$nevent
    )
  })
  table <- do.call(rbind, rows)
  table$p_adjusted <- p.adjust(table$p_value, "BH")
  tests <- sapply(rows, function(each) each$lr_p_value[1])
  table$lr_p_adjusted <- rep(p.adjust(tests, "BH"), sapply(rows, nrow))
  table
}

variables <- c("wt.loss", "factor(ph.ecog)", "age", "log(meal.cal)", "ph.karno")
record("alone", loop("Surv(time, status) ~ 1", variables, lung))
record("breslow", loop("Surv(time, status) ~ sex + pat.karno", variables, lung, ties = "breslow"))
record("exact", loop("Surv(time, status) ~ sex", variables, lung, ties = "exact"))
record("strata", loop("Surv(time %/% 30, status) ~ strata(sex) + offset(pat.karno / 50)", variables, lung))
record("weights", loop("Surv(time %/% 30, status) ~ sex", variables, lung, weights = quote(age / 60)))
record("clusters", loop("Surv(time %/% 3, time, status) ~ sex + cluster(inst)", variables, lung))
