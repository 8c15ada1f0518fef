# Each expression is evaluated by R on a small table; the tests evaluate the same text.
library(splines)
nsk <- survival::nsk

d <- data.frame(
  x = c(61, 45.5, 70, 52, 38, 66, 59, 74, 48, 52),
  m = c(1.5, NA, -2, 0, 7, NA, 3.25, -0.5, 12, 2.5),
  k = c(1, 2, 3, 1, 2, 3, 10, 1, 2, 0),
  tied = c(0, 0, 0, 0, 0, 1, 2, 3, 5, 9),
  s = c("b", "A", "a", "B", NA, "b", "a b", "A", "ab", "a"),
  f = c("lo", "hi", "mid", "lo", "hi", NA, "mid", "lo", "lo", "hi"),
  from = format(as.Date("2019-12-25") + c(0, 3, 40, 66, 67, 100, 365, 400, 9, 30)),
  to = format(as.Date("2021-03-01") + c(5, 0, 17, 200, 31, NA, 2, 90, 45, 1))
)
record("data", d)
d <- transform(d,
  o = ordered(f, c("lo", "mid", "hi")), f = factor(f, c("lo", "mid", "hi", "none")),
  from = as.Date(from), to = as.Date(to), l = m > 1
)
lines_of <- function(text) Filter(nzchar, trimws(strsplit(text, "\n")[[1]]))

kind <- function(v) {
  if (is.matrix(v)) "matrix" else if (is.numeric(v)) "numeric" else class(v)[1]
}
answer <- function(v) {
  entry <- list(kind = kind(v), values = plain(if (is.factor(v)) as.integer(v) else c(unclass(v))))
  if (is.factor(v)) entry$levels <- I(paste(levels(v)))
  if (!is.null(colnames(v))) entry$columns <- I(colnames(v))
  if (inherits(v, "difftime")) entry$units <- units(v)
  entry
}

for (text in lines_of(r"---(
  -2^2 + 2^-1 - -x
  2^3^2 + 1:2 * 3 - -1:0
  x ** 2 / 100 + 0x1F + 1e-2 + .5 + 2L
  m^0 + 1^m
  (-m)^0.5
  m %% 2 + m %/% -2
  c(5, -5, 0, Inf, 1) %% c(0, Inf, 0, 2, 0.1)
  c(5, -5, 0, Inf, 1) %/% c(0, Inf, 0, 2, 0.25)
  m / 0
  x + c(0, 100)
  l + l
  +l
  !m
  !x > 50 & l
  l | k == 2
  l & k == 2
  xor(l, k == 1)
  c(FALSE && NA, TRUE || NA, NA && TRUE, NA || TRUE, NA && FALSE)
  m >= 2.5
  s == "a"
  s < "b"
  s >= "B"
  f != "lo"
  f == "other"
  f == s
  o > "lo"
  "mid" >= o
  o < rev(o)
  factor(k) == 10
  k == "2"
  l == "TRUE"
  m %in% c(0, NA, 7)
  s %in% c("a", "B")
  f %in% c("hi", NA)
  k %in% c("1", "10")
  factor(k) %in% 1:2
  l %in% 1
  k %in% NULL
  match(s, c("b", "a", "b"))
  match(k, 3:1, nomatch = 0)
  5:1
  0.5:3
  f:o
  x[2:3]
  x[-(1:7)]
  x[c(0, 11, NA, 1.9)]
  x[l]
  x[c(TRUE, FALSE)]
  x[[4]]
  f[k]
  f[1:2, drop = TRUE]
  s[10:11]
  c(5, 6, 7)[f]
  c(lo = 1, mid = 5, hi = 20)[as.character(f)]
  quantile(x)["25%"]
  cbind(x, m)[, 2]
  cbind(x, m, k)[2:4, c("k", "x")]
  cbind(x, m)[, -1, drop = FALSE]
  cbind(x, m) * 1:10
  cbind(x, m) %*% c(2, -1)
  cbind(a = x, log(k + 1), 1, f)
  rowSums(cbind(x, m))
  rowMeans(cbind(x, m), na.rm = TRUE)
  matrix(1:6, ncol = 2, byrow = TRUE)
  as.matrix(x)
  c(nrow(cbind(x, m)), ncol(cbind(x, m)), length(f), nlevels(f))
  {x + 1} * 2
  if (length(x) > 3) x else m
  (function(a, b = 2, ...) { z <- a * b; return(z + k) })(x)
  (\(value, by) value / by)(b = 2, x)
  x |> log() |> round(2)
  to - from
  (to - from) / 365.25
  (to - from) > 430
  as.numeric(to - from, units = "weeks")
  from + 30
  to - (to - from)
  from >= "2020-02-29"
  from < as.Date("01/03/2020", format = "%d/%m/%Y")
  as.Date(k, origin = "1960-01-01")
  as.Date(c("2020/1/5", NA))
  as.Date("2020-01-05 10:30:00")
  as.Date("5Jan2020", "%d%b%Y")
  difftime(to, from, units = "weeks")
  difftime(to, from, units = "weeks") + (to - from)
  round(difftime(to, "2020-01-01", units = "w"))
  pmin(to, as.Date("2021-03-20"), na.rm = TRUE)
  from - min(from)
  mean(to - from, na.rm = TRUE)
  diff(from)
  as.numeric(from)
  as.character(to)
  factor(format(from, "%Y"))
  cut(from, as.Date(c("2019-01-01", "2020-02-29", "2021-01-01")))
  factor(k)
  factor(m)
  factor(s)
  factor(l)
  factor(f)
  factor(o)
  factor(o, ordered = FALSE)
  factor(k / 3)
  factor(c(0.1 + 0.2, 0.3, 1e-5, 1e15))
  as.factor(f)
  factor(k, levels = c(3, 1, 7))
  factor(k, 1:3, c("a", "b", "a"))
  factor(k, lab = "L")
  factor(l, labels = c("no", "yes"))
  factor(f, levels = rev(levels(f)))
  factor(k, exclude = c(0, 10))
  factor(s, exclude = NULL)
  factor(f, exclude = "lo")
  factor(m, levels = c(0, NA), exclude = NULL)
  factor(s, levels = unique(s))
  ordered(k)
  ordered(f, levels = c("hi", "lo"))
  as.ordered(f)
  droplevels(f)
  addNA(f)
  addNA(k, ifany = TRUE)
  relevel(f, "hi")
  relevel(factor(k), ref = 3)
  stats::relevel(as.factor(s), ref = "b")
  interaction(f, l)
  interaction(k, l, f, drop = TRUE)
  interaction(o, l, sep = ":", lex.order = TRUE)
  interaction(k, l, lex.order = TRUE, drop = TRUE)
  cut(x, c(40, 52, 66))
  cut(x, c(66, 38, 52), include.lowest = TRUE)
  cut(x, c(38, 52, 74), right = FALSE, include.lowest = TRUE)
  cut(m, c(-Inf, 0, Inf))
  cut(m, c(-Inf, 0, Inf), right = FALSE)
  cut(x, 3)
  cut(m, 4, dig.lab = 2)
  cut(x * 0 + 5, 3)
  cut(x * 0, 2)
  cut(x * 100, c(0, 5000, 5001, 1e5))
  cut(x * 100, seq(3000, 8000, by = 2500), dig.lab = 5)
  cut(x, c(38, 38 + 1e-13, 80))
  cut(x, c(0, 50, 100), labels = c("young", "old"), ordered_result = TRUE)
  cut(x, c(40, 50, 60, 100), labels = FALSE)
  cut(x, quantile(x, 0:3/3), include.lowest = TRUE)
  findInterval(m, c(0, 2.5, 12))
  findInterval(m, c(0, 2.5, 12), rightmost.closed = TRUE)
  findInterval(m, c(0, 2.5, 12), rightmost.closed = TRUE, left.open = TRUE)
  findInterval(m, c(0, 2.5, 7), all.inside = TRUE)
  ifelse(l, x, -x)
  ifelse(l, "yes", "no")
  ifelse(k > 2, NA, s)
  ifelse(k > 2, l, FALSE)
  ifelse(k > 99, "never", x)
  ifelse(k == 1, "one", k)
  ifelse(is.na(m), mean(m, na.rm = TRUE), m)
  replace(m, is.na(m), 0)
  replace(f, 1:2, "mid")
  log(k)
  log(x, 10) + log(x, base = 3) + log2(x) + log10(x) + log1p(k) + expm1(k) + exp(-k) + sqrt(k)
  floor(log(c(1000, 1e15), 10))
  abs(m) + sign(m) + floor(m) * ceiling(m) + trunc(m)
  sin(x) + cos(2 * pi * x) + tan(x) + atan(x) + tanh(m) + asinh(m) + atan2(m, x)
  gamma(k + 1) + lgamma(x) + digamma(x) + factorial(k) + choose(10, k)
  round(m)
  round(m / 10, 1)
  round(x, -1)
  signif(x / 7, 2)
  pmin(m, 2, k)
  pmax(m, 0, na.rm = TRUE)
  pnorm(m) + pnorm(x, 50, 10, lower.tail = FALSE) + dnorm(m, 1, 2)
  c(dnorm(c(-1, 2, 3, NA), 2, 0), dnorm(1:2, 2, 0, log = TRUE), pnorm(c(-1, 2, 3, NA), 2, 0))
  c(pnorm(1:3, 2, 0, FALSE), qnorm(c(0, 0.3, 1, NA), 2, 0), qlogis(c(0, 0.3, 1), 2, 0, FALSE))
  qnorm(k / 10) + qnorm(-x, sd = 2, log.p = TRUE)
  plogis(m, 1, 2, log.p = TRUE) + qlogis(x / 100, lower.tail = FALSE)
  c(mean(x), mean(m), mean(m, na.rm = T), mean(x, 0.2), mean(x, trim = 0.5), mean(l, na = TRUE))
  c(median(x), median(m), sd(x), var(m, na.rm = TRUE), sd(1), mad(x), IQR(x), weighted.mean(x, k))
  c(min(x, k), max(m), range(m, na.rm = TRUE), sum(l, na.rm = TRUE), prod(x), sum(NULL))
  c(any(l), all(l), any(m > 99), all(m < 99, na.rm = TRUE))
  max(o, na.rm = TRUE)
  quantile(m, c(0.1, 0.9), na.rm = TRUE)
  rank(x)
  rank(m)
  rank(s, na.last = "keep")
  rank(m, na.last = FALSE)
  c(rank(k, ties = "min"), rank(k, ties = "max"), rank(k, ties = "first"), rank(k, ties = "last"))
  order(k, -x)
  order(m, decreasing = TRUE)
  sort(s)
  cumsum(m)
  cumprod(x / 50) + cummax(x) + cummin(x)
  ave(x, f)
  ave(x, f, FUN = rank)
  ave(m, k, l, FUN = function(v) v - mean(v, na.rm = TRUE))
  as.vector(tapply(x, f, max))
  as.vector(tapply(m, k, mean, na.rm = TRUE)[as.character(k)])
  unlist(tapply(x, f, rank))
  sapply(m, function(v) if (is.na(v)) 0 else max(v, 1))
  sapply(x, "log", base = 2)
  outer(x, 1:3, "^")
  outer(x, c(50, 60), function(a, knot) pmax(a - knot, 0))
  outer(m, 1:2)
  reorder(f, x)
  reorder(s, m, median, na.rm = TRUE, decreasing = TRUE)
  poly(x, k, degree = 2)
  polym(x, k, tied, degree = 2, raw = TRUE)
  nsk(x)
  nsk(x, df = 4)
  nsk(m, df = 3, b = 0.1, intercept = TRUE)
  nsk(x, knots = c(50, 60, 73))
  nsk(x, knots = c(60, 50, 70), Boundary.knots = FALSE)
  nsk(x, knots = 55, Boundary.knots = TRUE)
  nsk(x, knots = c(45, 55), Boundary.knots = c(50, 70))
  ave(m, k, FUN = max)
  ave(x, k, l, FUN = cumsum)
  duplicated(k, fromLast = TRUE)
  which(l)
  c(head(x, 2), tail(x, 2), head(x, -8), tail(x, -9))
  complete.cases(m, s)
  c(seq(4), seq(2, 4), seq(1, 0, by = -0.1), seq(0, 1, length.out = 3), seq(5, by = 2, len = 2))
  c(seq(to = 10, length.out = 2), seq_len(2), seq_along(x), seq(x), seq(0, 0.3, 0.1))
  c(rep(1:2, 2), rep(1:2, each = 2), rep(1:2, c(1, 3)), rep(1:3, length.out = 4))
  rep(c("a", "b"), each = 2, times = 2)
  c(1, "a", TRUE, NA)
  c(TRUE, NA, 2)
  c(f[1:2], factor("new"))
  LETTERS[k + 1]
  paste(s, k, l)
  paste0("g", f, m)
  paste(k, NULL, sep = "-")
  toupper(substr(f, 1, 2))
  nchar(trimws(c(" a ", "bc")))
  grepl("^[[:lower:]]$|b", s)
  grepl("A", s, ignore.case = TRUE)
  gsub("[ab]", "-", s)
  sub("^(.)(.*)$", "\\2\\1", f)
  as.numeric(sub(".", "", m, fixed = TRUE))
  setdiff(levels(f), c("lo", "none"))
  choose(-2, -1:3) + choose(2.5, -1:3) + choose(2, -1:3)
  ave(from, k, FUN = min)
  factor(k - 3)
  factor(c(-1e-20, 0, 1, 2))
  startsWith(s, "a")
  as.numeric(f)
  as.numeric(as.character(factor(m)))
  as.numeric(c("1e3", " 2 ", "0x10", "."))
  as.integer(m)
  as.character(x / 7)
  as.logical(k)
  as.logical(c("T", "false", "yes"))
  is.na(f)
  is.finite(m / k)
  unclass(o) * 1
  scale(m)
  scale(cbind(x, k), center = FALSE)
  scale(x, 50, 10)
  scale(x, scale = FALSE)
  poly(x, 3)
  poly(x + 1e9, degree = 2)
  poly(x * 1e-9, 4)
  poly(m, 2, raw = TRUE)
  ns(x)
  ns(m, 3)
  ns(x, df = 4, intercept = TRUE)
  ns(x, knots = c(60, 50), Boundary.knots = c(45, 70))
  ns(x, 3, Boundary.knots = c(45, 70))
  ns(tied, 4)
  ns(-tied, 4)
  splines::bs(x)
  bs(m, 5)
  bs(x, degree = 1, knots = 55)
  bs(x, df = 5, degree = 2, intercept = TRUE)
  bs(x, knots = 55, Boundary.knots = c(45, 70))
  bs(x, knots = c(55, 55))
  bs(x, knots = c(38, 55))
  bs(tied, 6)
  bs(x, df = 2)
  contr.poly(6)
  contr.poly(3, scores = c(1, 2, 10))
  contr.treatment(3, base = 2)
)---")) keep(paste("value:", text), answer(suppressWarnings(eval(str2lang(text), d))))

for (type in 1:9) {
  text <- sprintf("quantile(x, c(0, 0.05, 0.1, 0.25, 0.3, 0.35, 0.5, 0.7, 0.99, 1), type = %d)", type)
  keep(paste("value:", text), answer(eval(str2lang(text), d)))
}

# What predict() would use: the call as the fit rewrote it, on values inside and outside the range.
for (text in c("ns(x, 3)", "nsk(x, 3)", "bs(x, 5)", "bs(x, degree = 1, df = 2)", "poly(x, 3)", "scale(x)")) {
  call <- makepredictcall(eval(str2lang(text), d), str2lang(text))
  keep(paste("new:", text), answer(suppressWarnings(eval(call, list(x = c(20, 38, 55, 74, 90))))))
}

d$g <- droplevels(d$f)
for (text in lines_of(r"---(
  C(g, contr.sum)
  C(g, helmert)
  C(g, "contr.poly")
  C(g, poly, 1)
  C(g, contr.SAS)
  C(g, base = 2)
  C(o, treatment)
  C(g, contr.treatment, base = 3)
  C(g, contr.treatment(3, base = 2))
  C(g, contr.sum(3))
  C(g, cbind(a = c(1, 0, -1), b = c(1, -2, 1)))
  C(g, c(1, 2, 4), 1)
)---")) {
  coded <- model.matrix(reformulate(text), d[c(1, 3, 2), ])[, -1, drop = FALSE]
  colnames(coded) <- substring(colnames(coded), nchar(text) + 1)
  keep(paste("contrast:", text), answer(coded))
}

for (text in lines_of(r"---(
  a+b-c*d/e^f:g
  a%in%b%%c%/%d%*%e
  y~-a+!b|c&d||e&&f
  ~a>=b
  I(x**2<=-1)
  f(100000,1e5L,123456,1e-4,0.001,1.10,1e+15,0x10,.5,5.,1e-300,123456789012345678,0.1234567890123456789)
  f('a',"b\"c",'d\'e',"\t\\\n","\u00e9","\x41","\001")
  `a b`+`c`+`if`+`1a`+.a+`.1`+`_a`+größe+`a\`b`
  f(`a b`=1,"c"=2,d=,T,NA_real_,NULL,Inf)
  survival::strata(a,na.group=TRUE)
  m[,1]+m[1,]+m[]+x[[y[1]]]+d$a$`b c`
  function(x,t=2,...)x*log(t)
  if(a)b else c
  I({a+b})
  -(a+b)^-c*((d))
  x|>f(2)
)---")) keep(paste("deparse:", text), list(text = paste(deparse(str2lang(text), 500), collapse = "\n")))

set.seed(1)
alphabet <- c(intToUtf8(c(9, 32:126), TRUE), strsplit("éÉèêëáàâäÄåãçñöÖøØüÜßæœłšžčřğıµμαβΩдЖйи±≤≥°×€£–’²½中", "")[[1]])
few <- strsplit("aAbeéÈEsß1 -.", "")[[1]]
draw <- function(from, longest) paste(sample(from, sample(longest, 1), TRUE), collapse = "")
words <- c(alphabet, replicate(300, draw(alphabet, 3)), replicate(500, draw(few, 4)))
keep("sorted", list(text = I(sort(unique(words)))))
