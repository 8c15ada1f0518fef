# Runs R's searches for theta to convergence, by changing defaults, so that the terms keep their
# labels. Source it with local = TRUE, call converge(), and call restore_defaults() at the end.

originals <- mget(c("pspline", "ridge", "frailty.gamma", "frailty.gaussian", "coxph.control",
                    "survreg.control"), asNamespace("survival"))

use_functions <- function(functions) {
  for (name in names(functions)) assignInNamespace(name, functions[[name]], "survival")
  invisible(list2env(functions, environment(use_functions)))
}

converge <- function(eps = 1e-8) {
  changed <- originals
  for (name in c("pspline", "ridge", "frailty.gamma")) formals(changed[[name]])$eps <- eps
  changed$frailty.gaussian <- function(...) originals$frailty.gaussian(..., eps = eps)
  for (name in c("coxph.control", "survreg.control")) formals(changed[[name]])$outer.max <- 60
  use_functions(changed)
}

restore_defaults <- function() use_functions(originals)
