"""Does adding therapy to a nicotine patch delay relapse? A Cox model, printed as R prints it."""

from survformula import coxph, load_dataset, summary

pharmacoSmoking = load_dataset("pharmacoSmoking")
fit = coxph("Surv(ttr, relapse) ~ grp + age", data=pharmacoSmoking)

print(fit)
print()
print(summary(fit))
