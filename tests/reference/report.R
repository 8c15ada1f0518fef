# R's formatting of random numbers and tables. REPORT_DRAWS=2000 makes a larger sample.

set.seed(20)
draws <- as.integer(Sys.getenv("REPORT_DRAWS", "45"))
pick <- function(x) x[[sample.int(length(x), 1)]]
exact <- function(x) I(sub("NA", "nan", sprintf("%.17g", as.numeric(t(x)))))

numbers <- function(n, special = c(NA, Inf, -Inf, 0)) {
  size <- 10^pick(list(0, 0, 1, -2, 4, runif(n, -3, 3), runif(n, -9, 9), runif(n, -120, 120)))
  x <- switch(sample.int(5, 1),
    rnorm(n) * size,
    signif(rnorm(n) * size, sample.int(4, 1)),
    round(rexp(n) * size),
    (1 - 10^-sample.int(8, n, TRUE) * pick(c(1, 0.4, 0.5, 0.6))) * 10^round(log10(size)),
    (sample.int(2000, n) - 0.5) / 10^pick(0:4))
  ifelse(runif(n) < 0.08, sample(special, n, TRUE), x)
}
p_values <- function(n) {
  p <- runif(n)^pick(list(1, 3, 10, sample.int(60, n)))
  ifelse(runif(n) < 0.15, sample(c(NA, 0, 1, 0.05, 0.001, 0.1, 1e-4), n, TRUE), p)
}
labels <- function(n) sample(c("a", "age", "sex=F", "exp(coef)", "lower .95", "\u5e74\u9f62", "e\u0301"), n)
columns <- function(n, k) matrix(replicate(k, numbers(n)), n, dimnames = list(labels(n), labels(k)))
case <- function(kind, i, x, shown, ...) {
  given <- list(x = exact(x), shown = I(shown), options = list(...))
  if (!is.null(rownames(x))) given$rows <- I(rownames(x))
  if (!is.null(colnames(x))) given$columns <- I(colnames(x))
  if (!is.null(names(x))) given$columns <- I(names(x))
  keep(paste(kind, i), given)
}

for (i in seq_len(draws)) {
  digits <- pick(c(1:8, 3, 4, 7))
  n <- sample.int(5, 1)
  x <- numbers(n)
  nsmall <- pick(c(0, 0, 2))
  case("format", i, x, format(x, digits = digits, nsmall = nsmall), digits = digits, nsmall = nsmall)
  case("as.character", i, x, ifelse(is.na(x), "NA", as.character(x)))
  case("round", i, x, exact(round(x, digits - 3)), digits = digits - 3)
  case("signif", i, x, exact(signif(x, digits)), digits = digits)
  case("zapsmall", i, x, exact(zapsmall(x, digits)), digits = digits)
  p <- p_values(n)
  eps <- pick(c(.Machine$double.eps, .Machine$double.eps, 1e-4))
  case("format.pval", i, p, format.pval(p, digits, eps), digits = digits, eps = eps)

  names(x) <- labels(n)
  case("vector", i, x, capture.output(print(x, digits = digits)), digits = digits)
  m <- columns(n, sample.int(3, 1))
  na <- pick(c("NA", ""))
  case("frame", i, m, capture.output(print(as.data.frame(m), digits = digits)), digits = digits)
  if (i %% 3 == 0) rownames(m) <- NULL
  case("matrix", i, m, capture.output(print(m, digits = digits, na.print = na)), digits = digits, na = na)

  m <- cbind(columns(n, pick(3:4)), p_values(n))
  colnames(m)[ncol(m)] <- pick(c("Pr(>|z|)", "Pr(>|z|)", "p", "p-value"))
  ours <- pick(list(list(), list(), list(has_pvalue = TRUE, signif_stars = FALSE),
                    list(cs_ind = I(0:1), tst_ind = I(2), has_pvalue = TRUE, dig_tst = 2, na = "")))
  theirs <- lapply(ours, function(v) if (inherits(v, "AsIs")) unclass(v) + 1 else v)
  names(theirs) <- c(has_pvalue = "has.Pvalue", signif_stars = "signif.stars", cs_ind = "cs.ind",
                     tst_ind = "tst.ind", dig_tst = "dig.tst", na = "na.print")[names(ours)]
  shown <- capture.output(do.call(printCoefmat, c(list(m, digits), theirs)))
  do.call(case, c(list("printCoefmat", i, m, shown, digits = digits), ours))

  known <- c("Df", "Resid. Df", "Deviance", "Resid. Dev", "AIC", "LRT", "Chisq", "loglik", "-2*LL",
             "F value", "F", "Sum Sq", "Sum of Sq", "Mean Sq", "Cp", "Dev", "z value", "Wald test")
  colnames(m) <- c(sample(known, ncol(m) - 1), pick(c("Pr(>Chi)", "P(>|Chi|)", "p")))
  table <- structure(as.data.frame(m), class = c("anova", "data.frame"))
  case("anova", i, m, capture.output(print(table, digits = digits)), digits = digits)
}

mixed <- data.frame(n = c(100000L, NA), x = c(1e5, NA), text = c("a", NA), ok = c(TRUE, NA),
                    group = factor(c("long name", "b")), day = as.Date(c("2020-03-04", NA)))
record_printout("mixed frame", mixed)
record_printout("mixed frame without row names", mixed, row.names = FALSE)
record_printout("nine rows", matrix(1:18, 9))
words <- matrix(c("a", "bbb", "\u5e74", "dd"), 2, dimnames = list(c("one", "2"), c("left", "r")))
record_printout("text left", words, quote = FALSE)
record_printout("text right", words, quote = FALSE, right = TRUE)
record_printout("no rows", matrix(0, 0, 2, dimnames = list(NULL, c("time", "n"))))
