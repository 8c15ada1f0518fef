# R's reshaping of small random tables, full of ties. RESHAPE_DRAWS=500 makes a larger sample.

suppressMessages({library(survival); library(mstate)})
set.seed(4)
draws <- as.integer(Sys.getenv("RESHAPE_DRAWS", "8"))
some <- function(x, n) x[sample.int(length(x), n, TRUE)]
with_na <- function(x) replace(x, runif(length(x)) < 0.15, NA)

# A call that R refuses, or answers with weights that are not numbers, is recorded as refused.
outcome <- function(name, expression) {
  value <- tryCatch(suppressWarnings(expression), error = function(e) NULL)
  if (is.null(value) || !all(is.finite(value$fgwt))) return(record(name, "refused"))
  record(name, as.data.frame(value))
  if (!is.null(attr(value, "tcount"))) record(paste(name, "counts"), unname(attr(value, "tcount")))
}

for (i in seq_len(draws)) {
  n <- 9
  d <- data.frame(id = sample(n), entry = some(c(0, 0, 0, 0, 1, 2, 3), n))
  d <- transform(d, exit = entry + some(1:7, n), dead = some(0:1, n), g = some(c("a", "b"), n),
                 cause = sample(c(0:2, some(0:2, n - 3))), x = with_na(some(1:9 / 2, n)), w = some(1:3, n))
  cuts <- sort(sample(0:16 / 2, 3))
  record(paste("subjects", i), d)
  record(paste("cuts", i), cuts)
  outcome(paste("split right", i),
          survSplit(Surv(exit, dead) ~ ., d, cut = cuts, episode = "k", id = "row", added = "new"))
  outcome(paste("split counting", i),
          survSplit(Surv(entry, exit, factor(cause)) ~ g + log(x), d, cut = cuts, subset = w > 1, end = "to"))
  outcome(paste("split old form", i),
          survSplit(data = d, cut = cuts, start = "entry", end = "exit", event = "dead"))
  outcome(paste("split omit", i),
          survSplit(Surv(exit, cause == 1) ~ x, d, cut = cuts, zero = -1, na.action = na.omit))

  outcome(paste("finegray right", i), finegray(Surv(exit, factor(cause)) ~ id + x, d, count = "k", weights = w))
  outcome(paste("finegray strata", i),
          finegray(Surv(exit - 2, factor(cause)) ~ id + strata(g), d, etype = "2", prefix = "z"))
  pieces <- survSplit(Surv(entry, exit, cause) ~ id + g, transform(d, cause = factor(cause)), cut = cuts[2])
  outcome(paste("finegray delayed", i), finegray(Surv(entry, exit, cause) ~ id, pieces, id = id))
  outcome(paste("finegray delayed strata", i),
          finegray(Surv(entry, exit, factor(cause)) ~ id + strata(g), d, id = id, etype = "2"))

  spans <- data.frame(id = c(3, 1, 2, 1, 3), a = c(some(0:1, 3), some(4:6, 2)), b = c(some(3:4, 3), some(7:9, 2)))
  visits <- data.frame(id = some(c(1:3, 1:3, 8), 12), t = with_na(some(-1:10, 12)), x = with_na(some(0:3, 12)))
  base <- data.frame(id = 1:3, age = c(50, 60, 70))
  record(paste("spans", i), spans)
  record(paste("visits", i), visits)
  first <- tmerge(base, spans, id = id, tstart = a, tstop = b, end = event(b))
  second <- tmerge(first, visits, id = id, v = tdc(t, x), seen = tdc(t), total = cumtdc(t, x, 10),
                   n = cumtdc(t), e = event(t, x), ce = cumevent(t, x), cn = cumevent(t),
                   f = event(t, factor(x, 0:3)))
  outcome(paste("tmerge", i), second)
  outcome(paste("tmerge again", i),
          tmerge(second, visits, id = id, v = tdc(t + 1.5, -x), n = cumtdc(t + 2), end = event(t - 1, x)))
  outcome(paste("tmerge options", i),
          tmerge(first, visits, id = id, v = tdc(t, x), n = cumtdc(t), e = event(t),
                 options = list(delay = 1, tdcstart = -1, na.rm = FALSE)))

  wide <- data.frame(who = sample(20, 6), t2 = some(1:5, 6), s2 = some(0:1, 6), t3 = some(1:7, 6),
                     s3 = some(0:1, 6), t4 = some(7:9, 6), s4 = some(0:1, 6), x = some(1:9, 6))
  # mstate drops the later rows of a subject who is the only one still at risk, so each has a twin.
  wide <- rbind(wide, transform(wide, who = who + 20))
  record(paste("wide", i), wide)
  long <- suppressWarnings(msprep(c(NA, "t2", "t3", "t4"), c(NA, "s2", "s3", "s4"), wide,
                                  transMat(list(2:4, 3:4, 4, NULL)), id = "who", keep = "x"))
  outcome(paste("msprep", i), transform(as.data.frame(long), who = as.numeric(as.character(who))))
  record_printout(paste("events", i), events(long))
  outcome(paste("msprep start", i),
          msprep(cbind(NA, wide$t2, wide$t4), cbind(NA, wide$s2, wide$s4), trans = trans.illdeath(),
                 start = list(state = rep(c(1, 2, 1), 4), time = rep(c(0, 3, 0.5), 4))))
}

record("transMat", transMat(list(c(3, 2), NULL, 2)))
record("trans.comprisk", trans.comprisk(3))
record("trans.illdeath", trans.illdeath(c("well", "ill", "dead")))

long <- tmerge(cgd0[1:9, 1:2], cgd0[1:9, ], id = id, tstop = futime,
               infect = event(etime1), infect = event(etime2), infect = event(etime3))
outcome("cgd", tmerge(long, long, id, enum = cumtdc(tstart)))

base <- subset(pbc, id <= 8, c(id, time, status, sex))
long <- tmerge(base, base, id = id, death = event(time, status == 2))
outcome("pbc", tmerge(long, pbcseq, id = id, bili = tdc(day, bili), chol = tdc(day, chol)))
