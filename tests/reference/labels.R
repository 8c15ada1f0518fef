# The names of coefficients whose terms R does not label as they were written, and cut()'s coding.
library(survival)

for (terms in c(
  "I(age + 1L)", "I(age * 100000L) + sex", "poly(age, 2L)", "I(age + 1L) + I(age + 1)",
  "ifelse(age > 60, NA_real_, age)", "age * survival::strata(sex)",
  "age + survival::cluster(inst)", "splines::ns(age, 2L)", "survival::nsk(age, 2)",
  "get('age') * factor(get('sex'))"
)) {
  record(paste("coef:", terms), coef(coxph(as.formula(paste("Surv(time, status) ~", terms)), lung)))
}
record("cut", unname(coef(coxph(Surv(time, status) ~ cut(age, c(30, 60, 70, 90)), lung))))
record("trends", unname(coef(coxph(Surv(time, status) ~ ordered(cut(age, c(30, 60, 70, 90))), lung))))
