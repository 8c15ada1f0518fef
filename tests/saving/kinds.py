"""One result of each kind that can be saved."""

from functools import cache

import numpy as np
import pandas as pd

import survformula as sf

LUNG = sf.load_dataset("lung").dropna(subset="inst").reset_index(drop=True)
DATA = LUNG.assign(
    cause=np.where(LUNG.status == 1, 0, 1 + (LUNG.inst % 4 == 0)),
    patient=[f"Patient-{k}" for k in LUNG.index],
    number=7_000_000.125 + LUNG.index,
    start=LUNG.time // 4,
    site=pd.Categorical(np.where(LUNG.inst > 10, "west", "east")),
    band=pd.cut(LUNG.age, [0, 60, 70, 100]),
    address="Planted Street",
).set_axis([f"Record-{k}" for k in LUNG.index])
NEW = DATA.iloc[[0, 6, 20]].drop(columns=["patient", "number", "address"]).set_axis(list("abc"))
F = "Surv(time, status) ~ age + sex"
CAUSES = "Surv(time, cause) ~ age + sex"
STATES = "Surv(time, factor(cause)) ~ age + sex"
KM = "Surv(time, status) ~ sex"

FITS = {
    "coxph": lambda: sf.coxph(F, DATA),
    "coxph_terms": lambda: sf.coxph(
        "Surv(start, time, status) ~ ns(age, 2) + factor(sex) + band + poly(inst, 2)"
        " + scale(wt.loss) + cut(ph.karno, 2) + strata(site) + offset(age * k) + cluster(patient)",
        DATA,
        weights=1 + DATA.number / 7e7,
        id="number",
        env={"k": 0.01},
    ),
    "pspline": lambda: sf.coxph(
        "Surv(time, status) ~ pspline(age, theta = 0.9) + ridge(sex, theta = 1)", DATA
    ),
    "frailty": lambda: sf.coxph(F + " + frailty(inst, theta = 0.1)", DATA),
    "tt": lambda: sf.coxph(F + " + tt(age)", DATA, tt="function(x, t, ...) x * log(t)"),
    "multistate": lambda: sf.coxph(STATES, DATA, id="patient"),
    "clogit": lambda: sf.clogit("status == 2 ~ age + sex + strata(inst)", DATA, method="efron"),
    "cch": lambda: sf.cch(F, DATA, "status == 1 | age %% 2 == 0", id="patient", cohort_size=900),
    "coxme": lambda: sf.coxme(F + " + (1 | inst)", DATA, vfixed=0.1),
    "survreg": lambda: sf.survreg(F, DATA),
    "survreg_pspline": lambda: sf.survreg(
        "Surv(time, status) ~ pspline(age, theta = 0.9) + sex", DATA
    ),
    "weibull_ph": lambda: sf.weibull_ph(sf.survreg(F, DATA)),
    "flexsurvreg": lambda: sf.flexsurvreg(F, data=DATA, dist="weibull"),
    "flexsurvspline": lambda: sf.flexsurvspline(F, DATA, k=2),
    "pwexp": lambda: sf.pwexp(F, DATA, cut=[200, 400]),
    "crr": lambda: sf.crr(CAUSES, DATA),
    "aareg": lambda: sf.aareg(F, DATA),
    "penalized": lambda: sf.penalized(F, data=DATA, lambda1=1, trace=False),
    "glmnet": lambda: sf.glmnet(F, DATA, lambda_=0.01),
    "cv_glmnet": lambda: sf.cv_glmnet(F, DATA, lambda_=[0.02, 0.01], foldid=LUNG.index % 3 + 1),
}
CURVES = {
    "kaplan_meier": lambda: sf.survfit(KM, DATA, id="patient", model=True, influence=True),
    "aalen_johansen": lambda: sf.survfit("Surv(time, factor(cause)) ~ sex", DATA),
    "cuminc": lambda: sf.cuminc("Surv(time, cause) ~ sex", DATA),
    "icfit": lambda: sf.icfit("Surv(time, time + 0.5, type = 'interval2') ~ sex", DATA),
    "cox_curves": lambda: sf.survfit(made("coxph"), NEW),
    "smooth_curves": lambda: sf.survfit(made("survreg"), NEW),
    "multistate_curves": lambda: sf.survfit(made("multistate"), NEW),
    "expected": lambda: sf.survexp("~ 1", DATA, ratetable=made("coxph"), times=[100, 300]),
    "lasso_curves": lambda: made("penalized").predict(NEW),
}
KINDS = FITS | CURVES


@cache
def made(kind):
    return KINDS[kind]()
