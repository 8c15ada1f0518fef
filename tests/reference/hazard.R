library(survival)
library(muhaz)
source("tests/reference/datasets.R")
xelox <- transform(dataset("gastricXelox"), months = timeWeeks * 7 / 30.25)
samples <- list(
  xelox = with(xelox, list(months, delta)),
  lung = with(lung, list(time, status - 1)),
  ovarian = with(ovarian, list(futime, fustat))
)

# pehaz
bins <- list(
  five = pehaz(xelox$months, xelox$delta, width = 5, max.time = 20),
  one = pehaz(xelox$months, xelox$delta, width = 1, max.time = 20),
  default = pehaz(ovarian$futime, ovarian$fustat),
  late = pehaz(lung$time, lung$status - 1, min.time = 100, max.time = 300),
  edges = pehaz(c(0, 1, 2, 2, 3, 4, 4, 6), c(1, 1, 1, 0, 1, 0, 1, 1), 2, 1, 10),
  uncensored = pehaz(c(0, 1, 2, 2, 3, 4, 4, 6), width = 2)
)
for (name in names(bins)) {
  record_printout(paste("pehaz", name), bins[[name]])
  for (field in c("Cuts", "Hazard", "F.U.Time")) record(paste("pehaz", name, field), bins[[name]][[field]])
}

# muhaz
smooth <- function(name, sample, ...) {
  fit <- suppressWarnings(muhaz(samples[[sample]][[1]], samples[[sample]][[2]], n.est.grid = 26, ...))
  for (field in setdiff(names(fit), "pin")) record(paste("muhaz", name, field), fit[[field]])
  keep(paste("muhaz", name), list(printout = I(capture.output(summary(fit)))))
}
for (correction in c("none", "left", "both")) {
  for (kern in c("rectangle", "epanechnikov", "biquadratic", "triquadratic")) {
    given <- function(name, ...) {
      smooth(paste(correction, kern, name), ..., bw.method = "global", b.cor = correction, kern = kern)
    }
    for (width in c(60, 400, 900)) given(width, "lung", bw.grid = width, max.time = 500)
    given("tied", "xelox", bw.grid = 4)
  }
}
record("default bw.grid", muhaz(lung$time, lung$status - 1, bw.method = "global")$bw.grid)
record("default k.grid", muhaz(lung$time, lung$status - 1, bw.method = "knn")$k.grid)
smooth("one local", "lung", bw.grid = 100)
smooth("late", "ovarian", min.time = 120, max.time = 500, bw.method = "global", bw.grid = 150,
       subset = ovarian$futime >= 120)
smooth("too long", "ovarian", max.time = 5000, bw.method = "global", bw.grid = 300, kern = "rectangle")

# pwexp: a Poisson GLM on split times, iterated until it has settled
by_poisson <- function(name, response, covariates, data, cut, rates = "factor(piece)") {
  data$row <- seq_len(nrow(data))
  if (is.null(data[["w"]])) data$w <- 1
  split <- survSplit(as.formula(paste(response, "~ .")), data, cut = cut, episode = "piece",
                     start = "from", end = "to", event = "failed")
  split$cell <- droplevels(eval(str2lang(rates), split))
  fit <- glm(as.formula(paste("failed ~ 0 + cell +", covariates, "+ offset(log(to - from))")),
             poisson, split, weights = w, epsilon = 1e-14, maxit = 100)
  used <- split[rownames(model.matrix(fit)), ]
  record(paste("pwexp", name, "coef"), unname(coef(fit)))
  record(paste("pwexp", name, "var"), unname(vcov(fit)))
  record(paste("pwexp", name, "loglik"),
         with(used, sum(w * (failed * log(fitted(fit) / (to - from)) - fitted(fit)))))
  record(paste("pwexp", name, "expected"), head(unname(rowsum(fitted(fit), used$row)[, 1]), 30))
  if (!is.null(used$id)) {
    scores <- rowsum(model.matrix(fit) * used$w * (used$failed - fitted(fit)), used$id)
    record(paste("pwexp", name, "robust"), unname(crossprod(scores %*% vcov(fit))))
  }
}
by_poisson("lung", "Surv(time, status)", "age + factor(ph.ecog) + wt.loss", lung, c(200, 500))
by_poisson("pooled", "Surv(time, status)", "sex + offset(age / 50)", transform(lung, w = age %% 3 + 1), 365)
crossed <- transform(heart, w = id %% 3 / 2 + 0.5, age = ifelse(id %% 10 == 0, NA, age))
by_poisson("crossed", "Surv(start, stop, event)", "age * transplant + offset(year / 10)", crossed,
           c(60, 300), "interaction(piece, surgery)")
exponential <- survreg(Surv(time, status) ~ sex + age, lung, dist = "exponential")
record("exponential coef", unname(-coef(exponential)))
record("exponential loglik", exponential$loglik)

# Turnbull's estimator by plain EM over every whole month, where all the intervals end
bcdeter <- transform(dataset("bcdeter"), upper = ifelse(is.na(upper), Inf, upper))
for (arm in 1:2) with(subset(bcdeter, treat == arm), {
  months <- 1:70
  covers <- (outer(lower, months, "<") | outer(upper, months, "==")) & outer(upper, months, ">=")
  mass <- rep(1 / 70, 70)
  for (i in 1:50000) mass <- mass * colMeans(covers / drop(covers %*% mass))
  stopifnot(colMeans(covers / drop(covers %*% mass)) < 1 + 1e-9)
  record(paste("turnbull loglik", arm), sum(log(covers %*% mass)))
  record(paste("turnbull surv", arm), 1 - cumsum(mass)[c(5, 8, 12, 20, 25, 31, 36, 40)])
})
