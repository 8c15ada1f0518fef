library(survival)
suppressMessages(library(rms))

for (term in c("rcs(age)", "rcs(age, 3) * sex", "rcs(log(meal.cal), 4)", "rcs(wt.loss, 7)",
               "rcs(age, c(50, 60, 70))", "rcs(pat.karno, parms = 4)")) {
  record(paste("coef", term), coef(coxph(as.formula(paste("Surv(time, status) ~", term)), lung)))
}
for (x in c("1:50", "1:12", "1:8", "c(rep(0, 100), 1:100)", "c(1:100, rep(101, 30))",
            "c(rep(0, 30), 1:200, rep(201, 30))", "c(rep(0, 20), 1:40)", "rep(1:7, 40)",
            "c(1:50, rep(51, 100), 52:100)", "c(rep(0, 100), 1:6)")) {
  for (k in 3:7) {
    basis <- suppressWarnings(rcs(eval(parse(text = x)), k))
    record(sprintf("basis %s; %d", x, k), unname(colSums(unclass(basis))))
  }
}
