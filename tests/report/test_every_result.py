"""Every kind of result has a tidy table and exports, in which awkward names stay text."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from survformula import anova, coxph, predict, summary, survfit, survreg

X, GROUP, SITE = "<b>x & $a_1$", "g|%_<i>", "$site$ <u>"
LEVELS = ["<b>&amp;", "a_b|c", "$5 or 10%$"]
Y, CAUSES = "Surv(time, status)", "Surv(time, cause)"
BY_GROUP, FULL = f"{Y} ~ `{GROUP}`", f"{Y} ~ `{X}` + `{GROUP}`"
SPLINE, MIXED = f"{BY_GROUP} + pspline(`{X}`, df = 2)", f"{FULL} + (1 | `{SITE}`)"
LASSO = {"standardize": True, "lambda2": 1}
NEW = {X: [40, 80], GROUP: LEVELS[:2]}


def awkward_data():
    veteran = sf.load_dataset("veteran")
    turn = np.arange(len(veteran))
    cause = pd.Categorical.from_codes(veteran.status * (1 + turn % 2), ["none", *LEVELS[::2]])
    group = pd.Categorical.from_codes(turn % 3, LEVELS)
    return veteran.assign(cause=cause, **{X: veteran.karno, GROUP: group, SITE: turn // 12})


def cox(data, formula=FULL):
    return coxph(formula, data=data)


def fine_gray(data):
    return sf.crr(FULL.replace(Y, CAUSES), data=data, failcode=LEVELS[0], cencode="none")


def incidence(data):
    return sf.cuminc(BY_GROUP.replace(Y, CAUSES), data=data, cencode="none")


def states(data):
    return survfit(BY_GROUP.replace(Y, CAUSES), data=data)


def turnbull(data):
    return sf.icfit(f"Surv(time %/% 200, time %/% 200 + 2, type='interval2') ~ `{GROUP}`", data)


def transitions(data):
    trans = sf.trans_comprisk(2, names=LEVELS)
    data = data.assign(a=data.cause == LEVELS[0], b=data.cause == LEVELS[2])
    return sf.events(sf.msprep([None, "time", "time"], [None, "a", "b"], data=data, trans=trans))


def times(n, rng):
    return rng.exponential(size=n)


NAMED = {
    "survfit": lambda d: survfit(BY_GROUP, data=d),
    "survfit summary": lambda d: summary(survfit(BY_GROUP, data=d), times=[30, 90]),
    "quantile": lambda d: sf.quantile(survfit(BY_GROUP, data=d)),
    "states": states,
    "states summary": lambda d: summary(states(d), times=[30, 90]),
    "survdiff": lambda d: sf.survdiff(BY_GROUP, data=d, trend=True),
    "pairwise": lambda d: sf.pairwise_survdiff(BY_GROUP, data=d),
    "coxph": cox,
    "coxph summary": lambda d: summary(cox(d)),
    "terms": lambda d: predict(cox(d), NEW, type="terms", se_fit=True),
    "cox_zph": lambda d: sf.cox_zph(cox(d)),
    "partial_likelihood": lambda d: sf.partial_likelihood(cox(d), [0, 0, 0]),
    "anova": lambda d: anova(cox(d)),
    "anova of two": lambda d: anova(cox(d, BY_GROUP), cox(d)),
    "drop1": lambda d: sf.drop1(cox(d), test="Chisq"),
    "local_test": lambda d: sf.local_test(cox(d), f"`{GROUP}`"),
    "contrast": lambda d: sf.contrast(cox(d), [[0, 1, -1], [10, 0, 0]]),
    "hazard_ratio": lambda d: sf.hazard_ratio(cox(d), {GROUP: LEVELS[1]}, {GROUP: LEVELS[2]}),
    "cutpoint": lambda d: sf.cutpoint(f"{Y} ~ `{X}`", data=d),
    "model_table": lambda d: sf.model_table({"<b>": cox(d), "a|b": survreg(FULL, data=d)}),
    "pspline": lambda d: cox(d, SPLINE),
    "frailty summary": lambda d: summary(cox(d, f"{FULL} + frailty(`{SITE}`, theta = 0.3)")),
    "coxme": lambda d: sf.coxme(MIXED, data=d),
    "coxme summary": lambda d: summary(sf.coxme(MIXED, data=d)),
    "survreg": lambda d: survreg(FULL, data=d),
    "survreg summary": lambda d: summary(survreg(FULL, data=d)),
    "survreg anova": lambda d: anova(survreg(FULL, data=d)),
    "survreg pspline": lambda d: survreg(SPLINE, data=d),
    "weibull_ph": lambda d: sf.weibull_ph(survreg(FULL, data=d)),
    "cuminc": incidence,
    "timepoints": lambda d: sf.timepoints(incidence(d), [30, 90]),
    "crr": fine_gray,
    "crr summary": lambda d: summary(fine_gray(d)),
    "pwexp": lambda d: sf.pwexp(FULL, data=d, cut=[90]),
    "pwexp summary": lambda d: summary(sf.pwexp(FULL, data=d, cut=[90])),
    "icfit": turnbull,
    "icfit summary": lambda d: summary(turnbull(d), times=[1, 2]),
    "events": transitions,
    "aareg": lambda d: sf.aareg(FULL, d),
    "cch": lambda d: sf.cch(FULL, d, "status == 0 | age > 55", cohort_size=500),
    "yates": lambda d: sf.yates(cox(d), f"`{GROUP}`"),
}
UNNAMED = {
    "predicted curves": lambda d: survfit(cox(d), NEW),
    "concordance": lambda d: sf.concordance(cox(d)),
    "coxph_detail": lambda d: sf.coxph_detail(cox(d.head(6), f"{Y} ~ `{X}`")),
    "one-sample test": lambda d: sf.survdiff(f"{Y} ~ offset(exp(-time / 120))", data=d),
    "pehaz": lambda d: sf.pehaz(f"{Y} ~ 1", data=d, width=100, max_time=400),
    "muhaz": lambda d: sf.muhaz(f"{Y} ~ 1", data=d),
    "lasso": lambda d: sf.penalized(FULL, data=d, lambda1=2, **LASSO),
    "lasso path": lambda d: sf.penalized(FULL, data=d, lambda1=2, steps=4, **LASSO),
    "lasso curves": lambda d: predict(sf.penalized(FULL, data=d, **LASSO), d.head(2)),
    "cvl": lambda d: sf.cvl(FULL, data=d, fold=3, seed=1, **LASSO),
    "profL1": lambda d: sf.profL1(FULL, data=d, fold=3, seed=1, steps=4, **LASSO),
    "optL1": lambda d: sf.optL1(FULL, data=d, fold=3, seed=1, **LASSO),
    "Weibull2": lambda d: sf.Weibull2([1, 3], [0.9, 0.6]),
    "Lognorm2": lambda d: sf.Lognorm2([1, 3], [0.9, 0.6]),
    "Gompertz2": lambda d: sf.Gompertz2([1, 3], [0.9, 0.6]),
    "Quantile2": lambda d: sf.Quantile2(sf.Weibull2([1, 3], [0.9, 0.6]), hratio=0.7),
    "sample_size": lambda d: sf.sample_size(0.7, 0.1, accrual=2, followup=3),
    "spower": lambda d: sf.spower(times, times, times, nc=20, ni=20, nsim=20, cox=True, seed=1),
    "logrank": lambda d: sf.logrank(sf.Surv(d.time, d.status), d.trt),
}
RESULTS = NAMED | UNNAMED
RESTYLED = {
    "pspline",
    "frailty summary",
    "survreg pspline",
    "crr",
    "pehaz",
    "lasso",
    "cvl",
    "optL1",
}


@pytest.fixture(scope="module")
def data():
    return awkward_data()


def characters(text):
    return sorted(re.sub(r"\s|---|\[\d+,\]", "", text))


@pytest.mark.filterwarnings("ignore:.*as in R its se.rmean. leaves out")
@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_has_a_tidy_table_and_safe_exports(kind, data):
    result = RESULTS[kind](data)
    table = sf.tidy(result)
    assert isinstance(table, pd.DataFrame) and len(table)
    if kind in NAMED:
        assert any(name in str(result) for name in (X, GROUP, *LEVELS))

    page = result._repr_html_().partition("</style>")[2]
    assert not re.search(r"<[biu]>|(?<!<span>)\$", page)
    if kind not in RESTYLED:
        assert characters(html.unescape(re.sub(r"<.*?>", "", page))) == characters(str(result))

    latex = re.sub(r"\$(-|\\sim)\$| & ", "", result.to_latex())
    assert not re.search(r"(?<!\\)[&%$_]|[<>|]", latex)

    markdown = re.sub(r"^\| | \|(?= |$)", "", result.to_markdown(), flags=re.MULTILINE)
    assert not re.search(r"(?<!\\)[$_|]|[<>]", markdown)


def cells_of(result):
    rows = re.findall(r"<tr>(.*?)</tr>", re.sub(r"</?span>", "", result.to_html()))
    return [[html.unescape(cell) for cell in re.findall(r'">(.*?)</t', row)] for row in rows]


@pytest.mark.parametrize("kind", ["pspline", "survreg pspline"])
def test_exports_keep_the_labels_that_r_cuts_short(kind, data):
    result = RESULTS[kind](data)
    assert "nonlin" not in str(result)
    labels = [row[0] for row in cells_of(result)[-2:]]
    assert labels == [f"pspline(`{X}`, df = 2), {part}" for part in ("linear", "nonlin")]


def test_bins_are_exported_as_one_table():
    bins = sf.pehaz([1, 2, 3, 8], [1, 0, 1, 1], width=5, max_time=10)
    assert cells_of(bins) == [
        ["start", "stop", "n_risk", "n_event", "exposure", "hazard"],
        ["0", "5", "4", "2", "11", "0.1818182"],
        ["5", "10", "1", "1", "3", "0.3333333"],
    ]


def test_a_fine_gray_fit_is_exported_as_one_table(data):
    fit = fine_gray(data)
    shown = np.array([row[1:] for row in cells_of(fit)[1:]], dtype=float)
    assert_allclose(shown, fit.tidy()[["estimate", "std_error", "p_value"]], rtol=0.02)


def test_exports_of_the_lasso_list_the_coefficients_that_are_not_zero(data):
    fit = RESULTS["lasso"](data)
    shown = {row[0]: float(row[1]) for row in cells_of(fit)[1:]}
    assert shown == pytest.approx(sf.coef(fit).to_dict(), rel=1e-6)
    assert not cells_of(sf.penalized(FULL, data=data, lambda1=1e6))


def test_a_table_for_a_paper_has_no_backticks_and_no_empty_row(data):
    fit = cox(data, f"{FULL} + frailty(`{SITE}`, theta = 0.3)")
    table = sf.model_table(fit, labels={GROUP: "Group"}, p_values=False)
    variables = [row[0] for row in cells_of(table)]
    assert variables == ["Variable", X, "Group", "", "", "Observations", "Events"]
