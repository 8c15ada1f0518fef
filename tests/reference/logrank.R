library(survival)
source("tests/reference/datasets.R")

lung <- dataset("lung")
veteran <- dataset("veteran")
heart <- dataset("heart")
kidney <- dataset("kidney", "KMsurv")
larynx <- dataset("larynx")

# The tests read this table and make the same calls.
case <- function(name, formula, rho = 0, data = "lung") data.frame(name, formula, rho, data)
cases <- rbind(
  case("two", "Surv(time, status) ~ sex"),
  case("missing", "Surv(time, status) ~ ph.ecog", 1),
  case("negative-rho", "Surv(time, status) ~ sex", -1),
  case("crossed", "Surv(time, status) ~ celltype + I(trt == 1)", 0.5, "veteran"),
  case("strata", "Surv(time, status) ~ pat.karno + strata(inst)"),
  case("two-strata", "Surv(time, status) ~ trt + strata(celltype) + strata(prior)", 2, "veteran"),
  case("tiny-p", "Surv(time, status) ~ I(time > 300)"),
  case("never-at-risk", "Surv(time, status == 2 & time > 20) ~ cut(time, c(0, 20, 400, 2000))"),
  case("one-sample", "Surv(time, status) ~ offset(exp(-time / 400))"),
  case("one-sample-rho", "Surv(time, status) ~ offset(exp(-meal.cal / 2000))", 0.5)
)
record("cases", cases)
for (i in seq_len(nrow(cases))) {
  with(cases[i, ], {
    test <- survdiff(as.formula(formula), get(data), rho = rho)
    for (field in intersect(c("n", "obs", "exp", "var", "chisq", "pvalue", "strata"), names(test))) {
      record(paste(name, field), test[[field]])
    }
    record_printout(name, test)
    record_printout(paste(name, "digits"), test, digits = 6)
  })
}

# What R's survdiff lacks, by the definition: one 2-by-k table at each event time.
by_definition <- function(start, stop, status, group, weight) {
  group <- factor(group)
  excess <- variance <- 0
  km <- peto <- 1
  for (time in sort(unique(stop[status == 1]))) {
    at_risk <- c(table(group[start < time & stop >= time]))
    events <- c(table(group[stop == time & status == 1]))
    n <- sum(at_risk)
    d <- sum(events)
    peto <- peto * (1 - d / (n + 1))
    w <- weight(n, km, peto)
    km <- km * (1 - d / n)
    share <- at_risk / n
    excess <- excess + w * (events - d * share)
    if (n > 1) variance <- variance + w^2 * d * (n - d) / (n - 1) * (diag(share) - share %o% share)
  }
  scores <- seq_along(excess)
  c(excess[-1] %*% solve(variance[-1, -1], excess[-1]), sum(scores * excess) / sqrt(scores %*% variance %*% scores))
}
weights <- list(
  "logrank" = function(n, km, peto) 1,
  "gehan" = function(n, km, peto) n,
  "tarone-ware" = function(n, km, peto) sqrt(n),
  "peto-prentice" = function(n, km, peto) peto,
  "modified-peto" = function(n, km, peto) peto * n / (n + 1),
  "fleming-harrington" = function(n, km, peto) sqrt(km) * (1 - km)^2
)
for (name in names(weights)) {
  record(paste("kidney", name), with(kidney, by_definition(0, time, delta, type, weights[[name]])))
  record(paste("larynx", name), with(larynx, by_definition(0, time, delta, stage, weights[[name]])))
  record(paste("heart", name), with(heart, by_definition(start, stop, event, transplant, weights[[name]])))
}
# The score test of the exact partial likelihood is the log-rank test, ties included.
record("start-stop strata", coxph(Surv(start, stop, event) ~ transplant + strata(surgery), heart, ties = "exact")$score)

cells <- levels(veteran$celltype)
pair <- function(i, j) {
  survdiff(Surv(time, status) ~ celltype + strata(trt), veteran, celltype %in% cells[c(i, j)])$pvalue
}
for (method in p.adjust.methods) record(paste("pairwise", method), pairwise.table(pair, cells, method))
record_printout("pairwise", structure(class = "pairwise.htest", list(
  method = "Log-Rank test", data.name = "veteran and celltype",
  p.value = pairwise.table(pair, cells, "BH"), p.adjust.method = "BH"
)))
