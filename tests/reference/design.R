# Terms, model matrices, Surv objects and strata, for tests/design.
library(survival)
library(splines)

# The keys carry the inputs, so the tests replay whatever is listed here.
for (text in c(
  "~ a*b*c*d", "~ (a + b + c + d)^3", "~ (a + b)/(c + d)", "~ (a + b) %in% (c + d)",
  "~ (a + b):(c + d)", "~ (a + b)*(c + d)", "~ a - 1 + 1", "~ a + 0", "~ a - 0", "~ -1 + a",
  "~ a*(b - 1)", "~ a - (b - 1)", "~ a - (1)", "~ -a + b", "~ a + -b", "~ a - a + b + a",
  "~ b:a + a", "~ a + NULL", "~ a + FALSE", "~ (a:b + c + d)^2", "~ a/b/c", "~ a:a + a",
  "~ (a + b + c)^2 - a:b", "~ a %in% b %in% c", "~ (c + a*b)^2", "~ (d + c:a + b*e)^4",
  "~ a + offset(b) + log(c + 1):`d e`", "~ a*b - b:a", "~ a + (b > 1) + I(a^2)", "~ a/(b*c) + d"
)) {
  found <- terms(as.formula(text))
  record(paste("terms:", text), c(attr(found, "term.labels"), paste0("i", attr(found, "intercept"))))
}

for (pair in list(
  c("y ~ a + b + offset(w) + strata(s)", ". ~ . - a + c:d + e"), c("y ~ a*b - 1", "~ . - a"),
  c("y ~ a", ". ~ . - a"), c("y ~ a - 1", ". ~ . - a"), c("~ a", "~ . + b"),
  c("y ~ offset(a)", "~ ."), c("y ~ a + b", "~ log(.)"), c("y ~ a + b", "log(.) ~ .^2"),
  c("y ~ a + b", "z ~ .*c"), c("y ~ a + (1 | g)", ". ~ . + b"), c("y ~ 1", ". ~ . + `a b`"),
  c("y ~ b:a + a", ". ~ ."), c("y ~ a + b", ". ~ c")
)) {
  new <- update(as.formula(pair[1]), as.formula(pair[2]))
  record(paste("update:", pair[1], "//", pair[2]), deparse1(new))
}

set.seed(1)
d <- data.frame(
  time = sample(100, 24), status = rep(c(1, 1, 0), 8), x = round(rnorm(24), 1),
  z = replace(round(runif(24, 1, 9)), c(3, 17), NA), k = rep(c(5, 10, 200), each = 8),
  g = factor(sample(rep(c("mid", "lo", "highest"), 8)), c("mid", "lo", "highest")),
  h = factor(rep(c("u", "v"), 12)), o = ordered(sample(rep(1:5, 5), 24)),
  s = replace(sample(rep(c("b", "B", "a", "Ab"), 6)), 5, NA), l = sample(rep(c(TRUE, FALSE), 12))
)
record("data", d)
d$day <- as.Date("2020-01-01") + d$time

for (text in c(
  "~ x + z + g + s + l + o", "~ g*h", "~ g:h", "~ x:g", "~ g/x", "~ g/h", "~ h + x %in% g",
  "~ 0 + g + h", "~ 0 + x + l", "~ 0 + x:g + x:h", "~ 0 + x:g + l + h", "~ g:l + g:h",
  "~ x:h + x:k + x:k:h + k:l", "~ o*x", "~ 0 + o", "~ (g + h + x)^3", "~ 1", "~ x + z - z",
  "~ cbind(x) + cbind(a = x, k):h + poly(x, 1) + poly(k, 2):g", "~ day + I(day - min(day))",
  "~ C(g, contr.sum)*h", "~ factor(k) + (x > 0):h", "z ~ x + offset(k)", "~ strata(k, h)",
  "~ factor(h, levels = c('u', 'w', 'v'))"
)) record(paste("matrix:", text), unclass(model.matrix(as.formula(text), d))[, , drop = FALSE])

choices <- list(
  named = list(g = "contr.SAS", o = "contr.helmert", l = "contr.sum"),
  given = list(g = cbind(a = c(1, 0, -1), b = c(1, 1, -2)), o = c(-2, -1, 0, 1, 3))
)
for (name in names(choices)) {
  record(paste("contrasts", name), model.matrix(~ g + o + l, d, contrasts.arg = choices[[name]]))
}

for (text in c(
  "g - 1", "x*strata(g)", "x:strata(h)", "h*strata(g)", "h:strata(g)", "h:strata(g) + strata(g)",
  "strata(k)/x", "x + x:strata(k) + strata(h)", "strata(g) + h:x + z", "x:h + h + strata(g)",
  "x:h + h + cluster(k)", "h:x + x + offset(log(k))", "strata(k, h) + strata(l) + x",
  "x + z - z", "x + z - z + cluster(k)", "strata(l)*x + cluster(k)"
)) {
  fit <- coxph(as.formula(paste("Surv(time, status) ~", text)), d, x = TRUE, iter.max = 0)
  record(paste("cox:", text), fit$x)
  if (!is.null(fit$strata)) record(paste("cox strata:", text), fit$strata)
}

for (text in c("g - 1 + strata(h)", "strata(h)*x", "strata(h)*l", "x:h + h + strata(l)")) {
  fit <- survreg(as.formula(paste("Surv(time, status) ~", text)), d, x = TRUE, maxiter = 0)
  record(paste("survreg:", text), fit$x)
}

for (text in c("g != 'lo'", "s != 'a'", "z > 3", "c(9:20, 2, 2, 3)", "-(1:6)")) {
  call <- bquote(coxph(Surv(time, status) ~ g + s + ns(x, 2), d, subset = .(str2lang(text)),
                       x = TRUE, iter.max = 0))
  fit <- eval(call)
  record(paste("subset:", text), `rownames<-`(fit$x, NULL))
  record(paste("subset missing:", text), length(fit$na.action))
}

for (text in c("k", "g + k", "k + g + l", "s + h", "strata(k) + strata(g)", "I(x > 0) + z")) {
  fit <- survfit(as.formula(paste("Surv(time, status) ~", text)), d, subset = g != "highest")
  record(paste("groups:", text), setNames(fit$n, names(fit$strata)))
}

for (text in c(
  "strata(k, s)", "strata(s, k)", "strata(s)", "strata(g, s)", "strata(l)", "strata(z, g)",
  "strata(z, s, na.group = TRUE)", "strata(k, s, shortlabel = TRUE, sep = '/')",
  "strata(arm = g, h)", "strata(g, s, shortlabel = FALSE)", "strata(l, l, k + 1)"
)) {
  value <- eval(str2lang(text), d)
  record(paste("strata:", text), value[!is.na(value)])
  record(paste("strata levels:", text), levels(value))
}

for (text in c(
  "Surv(c(1, 2, NA, 4.25), c(1, NA, 0, 0))", "Surv(1:3, c(2, 1, 2))", "Surv(1:3, c(2, 2, 2))",
  "Surv(1:3, c(1, 1, 1))", "Surv(c(3, 10))", "Surv(1:2, c(TRUE, FALSE), origin = 0.5)",
  "Surv(1:3, c(1, 0, NA), type = 'left')", "Surv(c(0, 2, 3), c(4, 9, 10.5), c(1, 0, 1))",
  "Surv(1:3, factor(c('c', 'a', 'b'), c('c', 'a', 'b')))", "Surv(1:30*1.5, rep(0:1, 15))",
  "Surv(0:2, 4:6, factor(c('c', 'a', NA), c('c', 'a', 'b')))", "Surv(1:3, 0:2, type = 'mstate')",
  "Surv(1:4, c(3, NA, 5, 16), 0:3, type = 'interval')", "Surv(event = c(1, 0), time = 4:5)",
  "Surv(c(1, 2, NA, 4, NA, -Inf, 5, 0), c(3, 2, 5, NA, NA, 2, Inf, 30), type = 'interval2')"
)) {
  y <- suppressWarnings(eval(str2lang(text)))
  record(paste("surv:", text), unclass(y)[, , drop = FALSE])
  record(paste("surv type:", text), c(attr(y, "type"), attr(y, "states")))
  record_printout(paste("surv printed:", text), y)
}

fit <- coxph(Surv(time, status) ~ ns(x, 2) + g*l + o + s + scale(k), d, iter.max = 0)
record("new data", model.matrix(fit, data = d[c(2, 9), ]))
