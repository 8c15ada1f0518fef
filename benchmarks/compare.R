# Times one fit in R: Rscript compare.R FUNCTION FORMULA DATA_FILE COLUMN...
# In place of FUNCTION there may be R code, which sees the data `d`, its covariates `x` and `model`.
# Prints the best time in seconds, and the number by which the packages' answers are compared.
# Prints nothing if the function's package is not installed.
given <- commandArgs(trailingOnly = TRUE)
package <- switch(given[1], crr = "cmprsk", coxme = "coxme", "survival")
if (!suppressMessages(require(package, character.only = TRUE))) quit()
formula <- as.formula(given[2])
columns <- given[-(1:3)]
values <- readBin(given[3], "double", file.size(given[3]) / 8)
data <- setNames(as.data.frame(matrix(values, ncol = length(columns), byrow = TRUE)), columns)

code <- parse(text = given[1])
d <- data
x <- columns[startsWith(columns, "x")]
model <- formula
for (package in c("glmnet", "flexsurv")) if (grepl(package, given[1])) loadNamespace(package)

work <- switch(given[1],
  coxph = function() coef(coxph(formula, data, tt = function(x, t, ...) x * log(t)))[["x0"]],
  coxme = function() fixef(coxme(formula, data))[["x0"]],
  survreg = function() coef(survreg(formula, data))[["x0"]],
  survfit = function() survfit(formula, data)$surv[100],
  survdiff = function() survdiff(formula, data)$chisq,
  crr = function() crr(data$time, data$cause, data[startsWith(columns, "x")])$coef[["x0"]],
  function() eval(code, globalenv())
)

seconds <- numeric()
while (sum(seconds) < 3) {
  started <- Sys.time()
  answer <- work()
  seconds <- c(seconds, as.numeric(difftime(Sys.time(), started, units = "secs")))
}
cat(min(seconds), format(answer, digits = 15))
