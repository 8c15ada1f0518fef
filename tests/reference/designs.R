library(survival)
quiet <- suppressWarnings

# Matched sets, with several cases in some.
sets <- transform(lung, case = status == 2, set = seq_along(time) %/% 6, w = 1 + age %% 3)
for (method in c("exact", "efron", "approximate"))
  record_printout(paste("clogit", method),
                  clogit(case ~ age + ph.ecog + strata(set), sets, method = method))
record_printout("clogit summary", summary(clogit(age > 60 ~ sex + strata(set), sets)))
record("clogit weights",
       vcov(clogit(case ~ age + sex + strata(set), sets, weights = w, method = "efron")))
n <- nrow(logan); jobs <- levels(logan$occupation)
choices <- data.frame(logan[rep(1:n, 5), ], id = 1:n, tocc = factor(rep(jobs, each = n)))
record_printout("clogit logan",
                clogit(occupation == tocc ~ tocc + tocc:education + strata(id), choices))

wilms <- transform(subset(nwtco, rel == 1 | in.subcohort), entry = edrel * (seqno %% 4) / 5)
formulas <- c(right = Surv(edrel, rel) ~ factor(stage) + histol + I(age / 12),
              tied = Surv(ceiling(edrel / 200), rel) ~ histol + age,
              counting = Surv(entry, edrel, rel) ~ histol + age)
for (kind in names(formulas)) for (method in eval(formals(cch)$method)) {
  by <- grepl("Borgan", method)
  fit <- cch(formulas[[kind]], wilms, ~in.subcohort, ~seqno, if (by) ~instit,
             if (by) table(nwtco$instit) else 4028, method, robust = method == "LinYing")
  name <- paste("cch", kind, method)
  record(name, unname(cbind(coef(fit), fit$var, fit$naive.var, fit$phase2var)))
  if (kind == "right") record_printout(paste(name, "summary"), summary(fit))
  if (kind == "right") record_printout(paste(name, "print"), fit)
}

additive <- list(
  lung = aareg(Surv(time, status) ~ age + sex + ph.ecog, lung, nmin = 1),
  taper = aareg(Surv(time, status) ~ age + sex + ph.ecog, lung, nmin = 1, taper = 1:10),
  cgd = aareg(Surv(tstart, tstop, status) ~ treat + age + inherit + steroids + cluster(id), cgd),
  weights = aareg(Surv(time, status) ~ age + sex, sets, weights = w, dfbeta = TRUE, test = "nrisk"),
  robust = aareg(Surv(time, status) ~ age + sex, lung, dfbeta = TRUE, taper = 1:3))
for (name in names(additive)) {
  fit <- additive[[name]]
  record_printout(paste("aareg", name), fit)
  record(paste("aareg", name, "sums"), unname(rowsum(cbind(fit$coefficient * fit$tweight, fit$tweight), fit$times %/% 50)))
  record(paste("aareg", name, "early"), summary(fit, maxtime = 300, scale = 100, test = "nrisk")$table)
}
sorted <- aareg(Surv(tstart, tstop, status) ~ treat + age + inherit + steroids + cluster(id),
                cgd[order(cgd$tstop, -cgd$status), ])
record("aareg sorted", unname(summary(sorted)$table[, "robust se"]))
record("aareg dfbeta", unname(additive$weights$dfbeta[1:9, , 1:4]))

cox <- coxph(Surv(time, status) ~ age + sex, lung)
record("royston", royston(cox))
record("royston options", royston(cox, ties = FALSE, adjust = TRUE))
record("royston new", royston(cox, lung[1:100, ], adjust = TRUE))
record("royston strata", royston(coxph(Surv(time, status) ~ age + strata(sex), sets, weights = w)))
record("royston counting", royston(coxph(Surv(start, stop, event) ~ age + transplant, heart)))
record("royston pbc", royston(coxph(Surv(time, status == 2) ~ age + log(bili) + edema + albumin +
                                      stage + copper, na.omit(pbc), ties = "breslow")))

record_printout("survConcordance", quiet(survConcordance(Surv(time, status) ~ age, lung)))
old <- quiet(survConcordance(Surv(start, stop, event) ~ age + strata(surgery), heart))
record("survConcordance stats", old$stats)
record("survConcordance error", unname(old$std.err))

cells <- coxph(Surv(time, status) ~ celltype * factor(trt) + karno, veteran)
record_printout("yates pairwise", yates(cells, "celltype", test = "pairwise"))
record_printout("yates sas", yates(cells, "celltype", population = "sas"))
record_printout("yates numeric", yates(cells, "karno", levels = c(30, 60, 90)))
record_printout("yates two", yates(cells, ~ celltype + trt))
record_printout("yates given", yates(cells, "celltype", population = veteran[1:20, ]))
record_printout("yates factorial", yates(update(cells, . ~ . - karno), "celltype", "factorial"))
record("yates risk", yates(cells, "celltype", predict = "risk", nsim = 2)$estimate$pmm)
record("yates survival",
       yates(cells, "celltype", predict = "survival", options = list(rmean = 200), nsim = 2)$estimate$pmm)
weighted <- coxph(Surv(time, status) ~ factor(sex) + age, sets, weights = w)
record("yates weights", yates(weighted, "sex", predict = "risk", nsim = 2)$estimate$pmm)
shifted <- coxph(Surv(time, status) ~ factor(sex) + offset(age / 50), sets, weights = w)
record("yates offset", yates(shifted, "sex", predict = "survival", nsim = 2)$estimate$pmm)
record("yates empty cell", yates(coxph(Surv(time, status) ~ factor(ph.ecog) * sex + age, lung),
                                 ~ ph.ecog, predict = "risk", nsim = 2)$estimate$pmm)
