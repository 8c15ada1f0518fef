library(survival)
source("tests/reference/datasets.R")

lung <- dataset("lung")
aml <- dataset("aml")
cgd <- dataset("cgd")
mgus2 <- dataset("mgus2")

# Subjects who move among three states, enter late, and are grouped in centres.
set.seed(3)
paths <- do.call(rbind, lapply(1:40, function(id) {
  stays <- sample(1:3, 1)
  times <- cumsum(c(sample(c(0, 0, 0:4), 1), sample(1:6, stays, replace = TRUE)))
  state <- sample(c("well", "ill"), 1, prob = c(3, 1))
  from <- to <- character(stays)
  for (j in seq_len(stays)) {
    from[j] <- state
    to[j] <- sample(setdiff(c("none", "ill", "well", if (j == stays) "dead"), state), 1)
    if (to[j] != "none") state <- to[j]
  }
  data.frame(id, start = head(times, -1), stop = times[-1], from, to, arm = id %% 2,
             centre = id %% 7, w = sample(c(0.5, 1, 2.25), 1))
}))
record("paths", paths)

# The tests read each call back from here, so the two sides cannot drift apart.
ends <- 'factor(to, c("none", "well", "ill", "dead"))'
calls <- c(
  'Surv(time, status) ~ x, data=aml',
  'Surv(time, status) ~ 1, data=aml, conf.type="plain", conf.int=0.9',
  'Surv(time, status) ~ x, data=aml, conf.type="log-log", conf.lower="modified"',
  'Surv(time, status) ~ x, data=aml, conf.type="logit", conf.lower="peto"',
  'Surv(time, status) ~ 1, data=aml, conf.type="arcsin", type="fh2"',
  'Surv(time, status) ~ 1, data=aml, conf.type="none", stype=2',
  'Surv(time, status) ~ x, data=aml, se.fit=FALSE, ctype=2',
  'Surv(time, status) ~ 1, data=aml, start.time=9',
  'Surv(time - 10, status) ~ x, data=aml',
  'Surv(time, status) ~ sex + ph.ecog, data=lung, subset=age > 72',
  'Surv(time, status) ~ sex, data=lung, subset=inst < 3, weights=age/60',
  'Surv(time, status) ~ 1, data=lung, subset=age > 73, weights=sex, cluster=inst',
  'Surv(tstart, tstop, status) ~ treat, data=cgd, subset=id < 20, id=id',
  'Surv(start, stop, to == "dead") ~ arm, data=paths',
  'Surv(start, stop, to == "dead") ~ 1, data=paths, id=id, entry=TRUE',
  'Surv(start, stop, to != "none") ~ arm, data=paths, id=id, weights=w, cluster=centre, type="fh2"',
  'Surv(start, stop, to != "none") ~ 1, data=paths, id=id, robust=FALSE, start.time=3',
  paste0('Surv(stop, ', ends, ') ~ arm, data=paths'),
  paste0('Surv(stop, ', ends, ') ~ 1, data=paths, weights=w, cluster=centre, conf.type="plain"'),
  paste0('Surv(start, stop, ', ends, ') ~ arm, data=paths, id=id, conf.type="none"'),
  paste0('Surv(start, stop, ', ends, ') ~ 1, data=paths, id=id, istate=from, weights=w'),
  paste0('Surv(start, stop, ', ends, ') ~ 1, data=paths, id=id, istate=from, start.time=3'),
  paste0('Surv(start, stop, ', ends, ') ~ 1, data=paths, id=id, istate=from, p0=c(0.5, 0.5, 0)'),
  paste0('Surv(start, stop, ', ends, ') ~ 1, data=paths, id=id, entry=TRUE, time0=TRUE, se.fit=FALSE')
)
record("calls", calls)

for (i in seq_along(calls)) {
  fit <- eval(str2lang(paste0("survfit(", calls[i], ")")))
  name <- function(part) paste(i, part)
  fields <- c("n", "n.id", "strata", "t0", "time", "n.risk", "n.event", "n.censor", "n.enter", "surv",
              "pstate", "cumhaz", "std.err", "std.auc", "lower", "upper", "p0", "transitions")
  # R leaves some multi-state errors of hazards unset before the first event.
  if (fit$type != "mcounting") fields <- c(fields, "std.chaz")
  for (field in fields) if (!is.null(fit[[field]])) record(name(field), fit[[field]])
  record_printout(name("print"), fit)
  record_printout(name("at times"), summary(fit, times = c(9.5, 12, 300), extend = TRUE))
  record(name("table"), summary(fit, rmean = if (max(fit$time) > 200) 200 else 11.5)$table)
  if (is.null(fit$states)) record(name("quartiles"), quantile(fit, conf.int = FALSE))
  if (is.null(fit$states) && !is.null(fit$lower)) record_printout(name("quantiles"), quantile(fit))
}

fit <- survfit(Surv(time, status) ~ x, aml)
record_printout("summary", summary(fit))
record_printout("summary censored", summary(fit, censored = TRUE, scale = 7), digits = 5)
record_printout("summary one time", summary(fit, times = 100))
record_printout("summary unsorted", summary(fit, times = c(30, 10, 30)))
record("summary frame", summary(fit, times = c(0, 20, 50), data.frame = TRUE))
record_printout("rmean", fit, rmean = 40, scale = 7, digits = 4)
record_printout("rmean common", fit, print.rmean = TRUE)
record_printout("rmean individual", fit, rmean = "individual")
record_printout("second curve", fit[2])
record("median", median(fit))
record("survfit0 time", survfit0(fit)$time)
record("survfit0 n.risk", survfit0(fit)$n.risk)
record_printout("plain summary", summary(survfit(Surv(time, status) ~ x, aml, conf.type = "plain")))
record("counts", survfit(Surv(time, status) ~ 1, aml, weights = time)$counts)

competing <- survfit(Surv(ifelse(pstat == 1, ptime, futime),
                          factor(ifelse(pstat == 1, 1, 2 * death), 0:2, c("no", "pcm", "death"))) ~ sex, mgus2)
record_printout("states", competing)
record_printout("states individual", competing, rmean = "individual", scale = 12, digits = 4)
record_printout("states of men", competing[2, ])
record_printout("one state", summary(competing[, "pcm"], times = c(60, 120)))
record("states frame", summary(competing, times = c(60, 120), data.frame = TRUE))
kept <- eval(str2lang(paste0("survfit(Surv(start, stop, ", ends, ") ~ arm, paths, id=id, influence=TRUE)")))
record("exact mean errors", summary(kept, rmean = 30.5)$table)

# A matrix of curves, as a Cox model predicts them.
cox <- coxph(Surv(time, status) ~ age + strata(sex), lung, subset = inst < 4)
matrix <- survfit(cox, data.frame(age = c(50, 70)))
for (field in c("n", "strata", "time", "n.risk", "n.event", "n.censor", "surv", "std.err", "lower"))
  record(paste("matrix", field), matrix[[field]])
record_printout("matrix print", matrix, rmean = 300)
record_printout("matrix summary", summary(matrix, times = c(100, 300)))
record_printout("matrix quantiles", quantile(matrix, c(0.25, 0.5)))
record_printout("matrix stratum", matrix[1, ])
record_printout("matrix column", matrix[, 2])
record_printout("matrix third", matrix[3])
