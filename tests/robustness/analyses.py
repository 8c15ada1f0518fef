"""One small trial, and every kind of analysis that can be run on it.

The tests spoil the data in one way at a time, and run the whole table on the result.
"""

import warnings

import numpy as np
import pandas as pd

import survformula as sf
from survformula.report.document import Printable

ROWS = 60
Y = "Surv(time, status) ~ "
ROW_ARGUMENTS = {"weights": "w", "cluster": "id"}


def trial(seed=0):
    """Float columns whose values also fit the smallest types, and one column of text."""
    rng = np.random.default_rng(seed)
    x, arm = rng.integers(20, 120, ROWS), rng.permutation(np.arange(ROWS) % 3)
    time = np.ceil(rng.exponential(40 * np.exp((70 - x) / 80))).clip(2, 120)
    status = rng.random(ROWS) < 0.8
    columns = {
        "id": np.arange(ROWS) + 1,
        "entry": time // 3,
        "time": time,
        "status": status,
        "cause": status * rng.choice([1, 1, 2], ROWS),
        "x": x,
        "z": rng.integers(0, 9, ROWS),
        "flag": rng.integers(0, 2, ROWS),
        "site": np.arange(ROWS) % 2 + 1,
        "w": rng.integers(1, 4, ROWS),
    }
    return pd.DataFrame(columns, dtype=float).assign(arm=np.array(["a", "b", "c"])[arm])


def cox(data, **options):
    return sf.coxph(Y + "x + flag + arm + strata(site)", data, **options)


def weibull(data, **options):
    return sf.survreg(Y + "x + flag + arm", data, **options)


def fine_gray(data):
    return sf.crr("Surv(time, cause) ~ x + flag + arm", data, cengroup="site")


def curves(data):
    return sf.survfit(Y + "arm", data)


def piecewise(data):
    return sf.pwexp(Y + "x + flag + arm", data, cut=[20], weights="w")


def mixed(data):
    return sf.coxme(Y + "x + flag + arm + (1 | z)", data, vfixed=0.5)


def lasso(function, data, **options):
    return function(Y + "x + z + flag + arm", data=data, standardize=True, trace=False, **options)


def columns(data, *names):
    """pandas 2 cannot take a list of big-endian columns."""
    return pd.DataFrame({name: data[name] for name in names})


def merged(data):
    first = sf.tmerge(columns(data, "id", "x"), data, "id", death="event(time, status)")
    return sf.tmerge(first, data, "id", late="tdc(entry)", dose="cumtdc(entry, x)")


REGRESSIONS = {
    "coxph": cox,
    "coxph start-stop": lambda d: sf.coxph(
        "Surv(entry, time, status) ~ x + flag + arm + offset(z / 9)", d, **ROW_ARGUMENTS
    ),
    "coxph exact": lambda d: cox(d, ties="exact"),
    "coxph marginal": lambda d: cox(d, ties="marginal"),
    "coxph tt": lambda d: sf.coxph(Y + "x + flag + arm + tt(z)", d, tt=lambda x, t: x * np.log(t)),
    "survreg": weibull,
    "survreg robust": lambda d: weibull(d, dist="loglogistic", **ROW_ARGUMENTS),
    "crr": fine_gray,
    "pwexp": piecewise,
    "coxme": mixed,
}
PENALIZED = {
    "coxph pspline": lambda d: sf.coxph(Y + "pspline(x, df = 2) + flag", d),
    "coxph ridge": lambda d: sf.coxph(Y + "ridge(x, z, theta = 1) + flag", d),
    "coxph frailty": lambda d: sf.coxph(Y + "x + flag + frailty(z, theta = 0.5)", d),
    "survreg ridge": lambda d: sf.survreg(Y + "ridge(x, z, theta = 1) + flag", d),
    "penalized": lambda d: lasso(sf.penalized, d, lambda1=1),
    "cvl": lambda d: lasso(sf.cvl, d, lambda2=1, fold=np.arange(len(d)) % 2 + 1),
}
ESTIMATES = {
    "survfit": curves,
    "survfit robust": lambda d: sf.survfit("Surv(entry, time, status) ~ flag", d, **ROW_ARGUMENTS),
    "survfit states": lambda d: sf.survfit("Surv(time, factor(cause)) ~ arm", d),
    "survdiff": lambda d: sf.survdiff(Y + "arm + strata(site)", d, rho=1),
    "pairwise_survdiff": lambda d: sf.pairwise_survdiff(Y + "arm", d),
    "concordance": lambda d: sf.concordance(Y + "x + strata(site)", data=d, weights="w"),
    "cuminc": lambda d: sf.cuminc("Surv(time, cause) ~ arm + strata(site)", d),
    "cutpoint": lambda d: sf.cutpoint(Y + "x", d),
    "icfit": lambda d: sf.icfit("Surv(entry, time, type = 'interval2') ~ arm", data=d),
    "muhaz": lambda d: sf.muhaz(Y + "1", data=d, bw_method="global", n_est_grid=11),
    "pehaz": lambda d: sf.pehaz(Y + "1", data=d, width=30, max_time=130),
}
WITHOUT_A_FORMULA = {
    "crr vectors": lambda d: sf.crr(d["time"], d["cause"], columns(d, "x", "flag")),
    "cuminc vectors": lambda d: sf.cuminc(d["time"], d["cause"], d["arm"]),
    "Cuminc": lambda d: sf.Cuminc("time", "cause", d, "arm"),
    "pehaz vectors": lambda d: sf.pehaz(d["time"], d["status"], 30, max_time=130),
    "icfit vectors": lambda d: sf.icfit(d["entry"], d["time"]),
    "Surv": lambda d: sf.survfit(sf.Surv(d["time"], d["status"])),
    "logrank": lambda d: sf.logrank(sf.Surv(d["time"], d["status"]), d["site"]),
    "psurvreg": lambda d: sf.psurvreg(d["time"], d["z"], d["w"]),
    "ppexp": lambda d: sf.ppexp(d["time"], [0.1, 0.01], [0, 20]),
}
AFTER_THE_FIT = {
    "cox_zph": lambda d: sf.cox_zph(cox(d)),
    "basehaz": lambda d: sf.basehaz(cox(d)),
    "coxph_detail": lambda d: sf.coxph_detail(cox(d)),
    "partial_likelihood": lambda d: sf.partial_likelihood(cox(d)),
    "concordance of fits": lambda d: sf.concordance(cox(d), newdata=d),
    "survfit of coxph": lambda d: sf.survfit(cox(d), d[:2]),
    "schoenfeld": lambda d: sf.residuals(cox(d), "scaledsch"),
    "anova": lambda d: sf.anova(cox(d)),
    "drop1": lambda d: sf.drop1(weibull(d), test="Chisq"),
    "step": lambda d: sf.step(sf.coxph(Y + "z", d), "~ . + x", trace=0),
    "local_test": lambda d: sf.local_test(cox(d), "arm"),
    "contrast": lambda d: sf.contrast(fine_gray(d), "armb = armc"),
    "hazard_ratio": lambda d: sf.hazard_ratio(cox(d), {"arm": "b"}, {"arm": "a"}),
    "model_table": lambda d: sf.model_table([sf.coxph(Y + "x + arm", d), sf.crr(Y + "x", d)]),
    "quantile": lambda d: sf.quantile(curves(d)),
    "weibull_ph": lambda d: sf.weibull_ph(weibull(d)),
    "predict crr": lambda d: sf.predict(fine_gray(d), d[:2]),
}
PER_ROW = {
    "model_matrix": lambda d: sf.model_matrix("~ x * z + I(x^2) + arm", d),
    "predict coxph": lambda d: sf.predict(cox(d), d, type="expected", se_fit=True),
    "residuals coxph": lambda d: sf.residuals(cox(d), "deviance"),
    "dfbetas coxph": lambda d: sf.residuals(cox(d), "dfbetas"),
    "predict survreg": lambda d: sf.predict(weibull(d), d, type="quantile", se_fit=True),
    "residuals survreg": lambda d: sf.residuals(weibull(d), "deviance"),
    "dfbetas survreg": lambda d: sf.residuals(weibull(d), "dfbetas"),
    "predict pwexp": lambda d: sf.predict(piecewise(d), d),
}
RESHAPING = {
    "survSplit": lambda d: sf.survSplit(Y + "x + id", d, cut=[10.5, 50], episode="part"),
    "finegray": lambda d: sf.finegray("Surv(time, factor(cause)) ~ x + id", d, weights="w"),
    "tmerge": merged,
    "msprep": lambda d: sf.msprep(
        [None, "entry", "time"], [None, "flag", "status"], d, sf.trans_illdeath(), id="id", keep="x"
    ),
}
ANALYSES = (
    REGRESSIONS | PENALIZED | ESTIMATES | WITHOUT_A_FORMULA | AFTER_THE_FIT | PER_ROW | RESHAPING
)

# For each function, a formula with a place for one term, and the other arguments that it needs.
WITH_A_FORMULA = {
    **dict.fromkeys(["coxph", "survreg", "pwexp", "crr", "cuminc", "concordance"], (Y + "{}", {})),
    **dict.fromkeys(["survfit", "survdiff", "pairwise_survdiff", "icfit"], (Y + "{}", {})),
    "cutpoint": (Y + "{}", {}),
    "coxme": (Y + "{} + (1 | z)", {"vfixed": 0.5}),
    "penalized": (Y + "{}", {"lambda2": 1}),
    "cvl": (Y + "{}", {"lambda2": 1, "fold": 2, "seed": 1}),
    "muhaz": ("Surv(time + {}, status) ~ 1", {"bw_method": "global", "n_est_grid": 11}),
    "pehaz": ("Surv(time + {}, status) ~ 1", {"width": 30, "max_time": 130}),
    "model_matrix": ("~ {}", {}),
    "survSplit": (Y + "{}", {"cut": 10}),
    "finegray": ("Surv(time, factor(cause)) ~ {}", {}),
}


def formula_call(name, term):
    """The function, a formula that holds `term`, and the other arguments."""
    template, options = WITH_A_FORMULA[name]
    return getattr(sf, name), template.format(term), options


def numbers_in(result):
    """The numbers of any result, as a matrix."""
    if isinstance(result, Printable):
        result = result.tidy()
    table = pd.DataFrame(result if np.ndim(result) else [result])
    return table.select_dtypes(["number", "bool"]).to_numpy(dtype=float, na_value=np.nan)


def run(analysis, data):
    """The result, and the text of our warnings. Any other warning is an error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", sf.SurvformulaWarning)
        result = analysis(data)
    return result, "\n".join(str(each.message) for each in caught)
