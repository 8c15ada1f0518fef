# Multi-state Cox models, and the functions that check and build their data.
library(survival)

m <- myeloid[1:200, ]
d <- tmerge(m[1:3], m, id, death = event(futime, death), cr = event(crtime), relapse = event(rltime))
d$event <- factor(with(d, pmax(cr, 2 * relapse, 3 * death)), 0:3, c("none", "CR", "relapse", "death"))
d$now <- survcheck(Surv(tstart, tstop, event) ~ 1, d, id = id)$istate
row <- seq_len(nrow(d))
d <- transform(d, z = round(sin(7 * row), 2), g = letters[1 + id %% 3], w = 1 + id %% 4 / 2, site = id %% 23)
d$gappy <- ifelse(row %% 17 == 0, NA, d$z)
d$last <- ifelse(!duplicated(d$id, fromLast = TRUE) & row %% 7 == 0, NA, d$z)
d <- d[c("id", "trt", "sex", "tstart", "tstop", "event", "now", "z", "g", "w", "site", "gappy", "last")]
record("data", d)
late <- d[d$tstop > 60, ]
late$tstart <- pmax(late$tstart, 60)
kinds <- data.frame(state = c("(s0)", "CR", "relapse", "death"), well = c(1, 1, 0, 2))
new <- data.frame(trt = c("A", "B"), z = c(0.5, -1), g = "b", gappy = 1, last = 1, sex = "m")

S <- Surv(tstart, tstop, event) ~ trt + z
fits <- list(
  plain = coxph(S, d, id = id),
  efron = coxph(S, d, id = id, ties = "efron", robust = FALSE),
  weights = coxph(S, d, id = id, weights = w, cluster = site),
  strata = coxph(Surv(tstart, tstop, event) ~ z + strata(sex), d, id = id),
  offset = coxph(Surv(tstart, tstop, event) ~ trt + offset(z), d, id = id),
  missing = coxph(Surv(tstart, tstop, event) ~ last, d, id = id),
  istate = coxph(Surv(tstart, tstop, event) ~ z, late, id = id, istate = now),
  partly_missing = coxph(list(S, 1:2 ~ gappy - z), d, id = id),
  common = coxph(list(S, 0:4 ~ trt + z + 1 / common, 1:2 ~ g), d, id = id),
  shared = coxph(list(S, c(2, 1):"death" ~ z / common + shared), d, id = id),
  one_origin = coxph(list(S, 1:3 + 1:4 ~ 1 / shared), d, id = id),
  some_strata = coxph(list(S, 1:2 + 2:3 ~ strata(sex)), d, id = id),
  statedata = coxph(list(S, well(1):state("death") ~ g, 1:3 ~ -trt - z), d, id = id, statedata = kinds)
)
for (name in names(fits)) {
  fit <- fits[[name]]
  at <- function(what) paste(name, what)
  record_printout(at("print"), fit)
  record_printout(at("summary"), summary(fit))
  for (field in c("coefficients", "var", "loglik", "cmap", "smap", "means")) record(at(field), fit[[field]])
  record(at("lp"), unname(head(fit$linear.predictors, 5)))
  # What is left out is what R stops at or gets wrong; see docs/multi-state.md.
  shares <- anyDuplicated(fit$smap[1, ]) > 0
  if (name != "weights") record(at("dfbeta"), unname(head(residuals(fit, "dfbeta"), 6)))
  if (!shares && name != "statedata") record(at("martingale"), unname(head(residuals(fit), 6)))
  if (!name %in% c("strata", "shared", "one_origin", "some_strata")) record(at("zph"), cox.zph(fit)$table)
  if (!name %in% c("istate", "offset", "some_strata")) {
    record(at("pstate"), summary(survfit(fit, new, ctype = 1), times = c(100, 400, 1500))$pstate)
  }
}

# The probabilities at day 400 from a separate Cox model for each transition.
by_transition <- function(right_side) {
  times <- sort(unique(d$tstop[d$event != "none" & d$tstop <= 400]))
  rates <- array(0, c(4, 4, length(times)))
  for (move in colnames(fits$plain$cmap)) {
    ends <- as.integer(strsplit(move, ":")[[1]])
    rows <- transform(d[as.integer(d$now) == ends[1], ], moved = as.integer(event) == ends[2])
    one <- coxph(as.formula(paste("Surv(tstart, tstop, moved) ~", right_side(move))), rows, ties = "breslow", model = TRUE)
    curve <- survfit(one, new[1, ])
    rates[ends[1], ends[2], ] <- diff(c(0, stepfun(curve$time, c(0, curve$cumhaz))(times)))
  }
  steps <- lapply(seq_along(times), function(k) as.matrix(Matrix::expm(rates[, , k] - diag(rowSums(rates[, , k])))))
  Reduce(`%*%`, steps)[1, ]
}
record("separate offset", by_transition(function(move) "trt + offset(z)"))
record("separate some_strata", by_transition(function(move) {
  if (move %in% c("1:2", "2:3")) "trt + z + strata(sex)" else "trt + z"
}))
fit <- fits$plain
record("schoenfeld", unname(residuals(fit, "scaledsch")[c(1:3, 200), ]))
record("rmap", unname(fit$rmap[c(1, 300, 900), ]))
for (name in c("plain", "strata")) {
  curves <- survfit(fits[[name]], new)
  record_printout(paste(name, "curve summary"), summary(curves, times = c(100, 400)))
  record(paste(name, "rmean"), summary(curves)$table[, "rmean"])
  record(paste(name, "cumhaz"), curves$cumhaz[c(50, 250), , ])
}
record_printout("curves", survfit(fit, new))
record_printout("one curve", survfit(fit, new)[2, 2:3])
record("direct", survfit(fit, new, stype = 1)$pstate[c(50, 200), , ])
begin <- sort(d$tstop[d$event == "relapse"])[10]
record("begin", begin)
later <- survfit(coxph(S, d, id = id, istate = now), new, start.time = begin, p0 = c(0, 1, 0, 0))
record("occupied", survfit(fits$istate, new, start.time = 100)$pstate[c(1, 50), , ])
record("later", later$pstate[c(1, 2, 100), , ])

# The vignette on competing risks.
mgus <- transform(mgus2, etime = ifelse(pstat == 0, futime, ptime))
mgus$event <- factor(ifelse(mgus$pstat == 0, 2 * mgus$death, 1), 0:2, c("censor", "pcm", "death"))
fit <- coxph(Surv(etime, event) ~ age + sex + mspike, mgus, id = id)
grid <- expand.grid(sex = c("F", "M"), age = c(60, 80), mspike = 1.2)
curves <- survfit(fit, grid)
record("mgus risk", summary(curves, times = c(120, 360))$pstate)
record_printout("mgus by sex", summary(aggregate(curves, grid$sex), times = c(120, 360)))
record_printout("mgus median", summary(aggregate(curves, FUN = median), times = c(120, 360)))
record("mgus type", survfit(fit, grid, type = "kaplan-meier", censor = FALSE)$pstate[c(9, 268), , ])
record("mgus range", coef(coxph(list(Surv(etime, event) ~ age, 1:(2:3) ~ hgb / common), mgus, id = id)))
one <- coxph(Surv(etime, event == "pcm") ~ age, mgus, ties = "breslow")
record("mgus one transition", summary(survfit(one, grid[1, ]), times = c(120, 360))$surv)
fit <- coxph(list(Surv(etime, event) ~ age + sex + mspike, 1:2 + 1:3 ~ hgb / common), mgus, id = id)
record_printout("mgus hgb", fit)

# The vignette on timeline data. R's robust variance is wrong here, so it comes from single models.
lost <- d
lost$z[!duplicated(d$id) & d$id %% 9 == 0] <- NA
fit <- coxph(list(Surv(tstart, tstop, event) ~ trt, 1:2 ~ z), lost, id = id)
record("lost events", fit$nevent)
record("lost var", unname(coxph(Surv(tstart, tstop, event == "CR") ~ trt + z, lost, subset = now == "(s0)", cluster = id, ties = "breslow")$var))

later <- d$id %% 5 == 0 & d$tstart > 0
for (fault in c("gap", "overlap", "jump", "teleport")) {
  rows <- d
  rows$tstart <- d$tstart + later * switch(fault, overlap = -0.5, teleport = 0, 0.5)
  if (fault %in% c("jump", "teleport")) rows$now[later] <- "(s0)"
  record(paste("allowed", fault), coef(coxph(S, rows, id = id, istate = now, survcheckallow = fault)))
}

bad <- data.frame(
  id = c(1, 1, 2, 2, 3, 3, 4, 4, 5), a = c(0, 4, 0, 6, 0, 3, 0, 5, 0), b = c(5, 9, 5, 9, 3, 8, 4, 7, 2),
  e = factor(c(1, 2, 0, 1, 1, 0, 1, 2, 0), 0:2, c("none", "A", "B")), i = c("s", "A", rep("s", 7)), x = c(1:8, NA)
)
record("bad", bad)
record_printout("check", survcheck(Surv(a, b, e) ~ x, bad, id = id, istate = i))
record_printout("check of one event", survcheck(Surv(a, b, e != "none") ~ 1, bad, id = id))
split <- survSplit(Surv(time, status) ~ ., aml, cut = c(10, 20, 30), id = "n")
record("aml", survcondense(Surv(tstart, time, status) ~ x, split, id = n))
record("platelets", head(with(pbcseq, lvcf(id, platelet)), 300))

# Timeline data: the same subjects, with a row for each visit.
visits <- rbind(
  transform(d[!duplicated(d$id), c("id", "trt", "z")], day = 0, state = "entry"),
  with(d, data.frame(id, trt = NA, z = ifelse(row %% 2 == 0, NA, -z), day = tstop, state = event))
)
visits$state <- factor(visits$state, c("none", "entry", "CR", "relapse", "death"))
visits <- visits[order(visits$id, visits$day), ]
record("visits", visits)
record("intervals", head(fromtimeline(Surv2(day, state) ~ trt + z, visits, id = id), 20))
record_printout("timeline fit", coxph(Surv2(day, state) ~ trt + z, visits, id = id))
record_printout("timeline curves", survfit(Surv2(day, state) ~ trt, visits, id = id))

labs <- data.frame(id = c(1, 1, 1, 2, 2, 4, 4, 4), day = c(1, 4, 4, 1, 3, 9, NA, 2))
for (best in c("after", "prior")) record(best, neardate(c(1, 1, 2, 3, 4), labs$id, c(4, 2, 5, 1, 3), labs$day, best))
