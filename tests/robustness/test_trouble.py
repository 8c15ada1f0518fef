"""Data that breaks the arithmetic, or that R would misread."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from survformula.report.document import Printable
from tests.robustness import analyses
from tests.robustness.analyses import ANALYSES, ESTIMATES, PENALIZED, REGRESSIONS, Y, run

CLEAN = analyses.trial()
FIRST_TO_FAIL = CLEAN.time[CLEAN.cause == 1].idxmin()


def with_value(column, value, data=CLEAN, row=FIRST_TO_FAIL):
    return data.assign(**{column: data[column].mask(data.index == row, value)})


def with_events_only(rows):
    return CLEAN.assign(status=CLEAN.status * rows, cause=CLEAN.cause * rows)


def with_dot(*columns):
    text = {name: CLEAN[name].astype(int).astype(str).mask(CLEAN.id == 3, ".") for name in columns}
    return CLEAN.assign(**text)


def said(analysis, data):
    """The error, or else the warnings."""
    try:
        return run(analysis, data)[1]
    except sf.SurvformulaError as error:
        return str(error)


DEGENERATE = {
    "no events in the reference group": with_events_only(CLEAN.arm != "a"),
    "no events": with_events_only(False),
    "constant and collinear": CLEAN.assign(z=5.0, flag=2 * CLEAN.x + 1),
    "one huge value": with_value("x", -1e9),
    "one time": CLEAN.assign(time=50.0),
    "one row": CLEAN.loc[[FIRST_TO_FAIL]],
    "no rows": CLEAN[:0],
}


@pytest.mark.parametrize("name", ANALYSES)
def test_only_our_own_errors_and_warnings_come_out(name):
    def shown(data):
        result = ANALYSES[name](data)
        if isinstance(result, Printable):
            result.tidy()
        return str(result.summary() if hasattr(result, "summary") else result)

    for data in DEGENERATE.values():
        assert not re.search("encountered in|Singular matrix", said(shown, data))


@pytest.mark.parametrize("name", REGRESSIONS)
@pytest.mark.parametrize(("unit", "origin"), [(1e9, 0), (1e-9, 0), (1, 1e9)])
def test_units_of_a_covariate_do_not_matter(name, unit, origin):
    plain = REGRESSIONS[name](CLEAN).tidy().set_index("term").loc[["x", "flag"]]
    table = REGRESSIONS[name](CLEAN.assign(x=CLEAN.x * unit + origin)).tidy().set_index("term")
    assert_allclose(table.estimate[plain.index] * [unit, 1], plain.estimate, rtol=1e-4)
    assert_allclose(table.statistic[plain.index], plain.statistic, rtol=1e-4)


@pytest.mark.parametrize("name", [*REGRESSIONS, "penalized"])
@pytest.mark.parametrize("unit", [1e200, 1e-200])
def test_units_beyond_squaring_are_refused(name, unit):
    with pytest.raises(sf.SurvformulaError, match="to square; change its units"):
        ANALYSES[name](CLEAN.assign(x=CLEAN.x * unit))


@pytest.mark.parametrize("name", REGRESSIONS)
def test_a_group_without_events_is_named(name):
    assert "'armc' may be infinite" in said(REGRESSIONS[name], with_events_only(CLEAN.arm != "c"))


@pytest.mark.parametrize("name", ["coxph", "crr", "ridge", "coxme"])
@pytest.mark.parametrize("copies", [1, 30])
def test_a_group_of_one_that_fails_first_is_named(name, copies):
    """The first Newton step is as long as the data, and leaves no information."""
    data = pd.concat([CLEAN] * copies, ignore_index=True).assign(flag=0.0)
    data = with_value("time", 1, with_value("flag", 1, data))
    assert "'flag' may be infinite" in said(lambda data: MODELS[name](Y + "flag", data), data)


@pytest.mark.parametrize("name", REGRESSIONS)
def test_a_collinear_column_gets_no_estimate_and_changes_no_other(name):
    fit = run(REGRESSIONS[name], CLEAN.assign(flag=2 * CLEAN.x + 1))[0]
    without = run(REGRESSIONS[name], CLEAN.assign(flag=0.0))[0]
    assert np.isnan(fit.coef["flag"])
    assert_allclose(fit.coef, without.coef, rtol=1e-5)


@pytest.mark.parametrize(
    "name", [*REGRESSIONS, *PENALIZED, "survdiff", "concordance", "cuminc", "muhaz"]
)
def test_no_events_is_said(name):
    assert re.search("no events|takes an event", said(ANALYSES[name], with_events_only(False)))


MODELS = {
    "coxph": sf.coxph,
    "crr": sf.crr,
    "pwexp": sf.pwexp,
    "survreg": sf.survreg,
    "ridge": lambda formula, data: sf.coxph(formula + " + ridge(z, theta = 1)", data),
    "coxme": lambda formula, data: sf.coxme(formula + " + (1 | z)", data),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("value", [-1e5, -1e9, -1e13])
def test_an_outlier_is_harmless_or_named(name, value):
    """A censored row with next to no risk adds nothing, so the right fit is that without it."""
    row = CLEAN.time[CLEAN.status == 0].idxmax()
    fit, warnings = run(lambda data: MODELS[name](Y + "x", data), with_value("x", value, row=row))
    expected = MODELS[name](Y + "x", CLEAN.drop(row)).coef["x"]
    is_named = f"'x' has the extreme value {value:g} in row {row}" in warnings
    assert is_named or fit.coef["x"] == pytest.approx(expected, rel=1e-3)
    assert "'x' may be infinite" not in warnings


@pytest.mark.parametrize("name", ["coxph", "crr", "ridge", "coxme"])
def test_a_risk_too_large_for_a_float_is_named(name):
    data = with_value("time", 1, with_value("x", 1e9))
    message = said(lambda data: MODELS[name](Y + "x", data), data)
    assert f"'x' has the extreme value 1e+09 in row {FIRST_TO_FAIL}" in message


@pytest.mark.parametrize(
    ("name", "limit"),
    [("coxph", "iter_max"), ("crr", "maxiter"), ("pwexp", "maxit"), ("survreg", "maxiter")],
)
def test_a_fit_that_stopped_short_says_so_in_its_printouts(name, limit):
    with pytest.warns(sf.SurvformulaWarning, match="did not converge"):
        fit = MODELS[name](
            Y + "x + flag", CLEAN, **{limit: 2}, **{"gtol": 1e-14} if name == "crr" else {}
        )
    for printout in (fit, fit.summary()):
        assert re.search(
            "did not converge|convergence failed|converge(d|nce): +FALSE", str(printout)
        )


@pytest.mark.parametrize("name", ["coxph", "crr", "survreg", "ridge", "coxme"])
@pytest.mark.parametrize("start", [-3.0, 50.0])
def test_a_far_start_finds_the_maximum(name, start):
    plain = MODELS[name](Y + "x + flag", CLEAN)
    assert_allclose(plain.refit(init=np.full(len(plain.coef), start)).coef, plain.coef, rtol=2e-3)


def test_an_infinite_coefficient_beside_a_penalty_keeps_its_degree_of_freedom():
    data = with_value("time", 1, with_value("flag", 1, CLEAN.assign(flag=0.0)))
    assert run(lambda data: MODELS["ridge"](Y + "flag", data), data)[0].df[0] == 1


@pytest.mark.parametrize("dist", ["gaussian", "logistic", "extreme"])
def test_a_nearly_perfect_fit_with_censoring(dist):
    """Rows censored far below their line add nothing, which leaves a rescaled fit of the noise."""
    x, noise, end = np.random.default_rng(0).normal(size=(3, 100))
    data = pd.DataFrame({"x": x, "noise": noise, "y": np.minimum(x + noise / 1e8, end)})
    fit = sf.survreg("Surv(y, x < end) ~ x", data, dist=dist)
    expected = sf.survreg("Surv(noise) ~ x", data[x < end], dist=dist)
    assert fit.scale * 1e8 == pytest.approx(expected.scale, rel=1e-4)


@pytest.mark.parametrize("name", ["coxph", "survfit", "survdiff", "concordance", "finegray"])
@pytest.mark.parametrize("time", [CLEAN.time / 1e9, CLEAN.time + 1e9], ids=["tiny", "far"])
def test_times_lost_to_the_tolerance_for_ties_are_reported(name, time):
    assert "timefix=False" in said(ANALYSES[name], CLEAN.assign(time=time))


def test_rounding_error_in_times_is_merged_quietly():
    entry = np.geomspace(1, 1e6, 200)
    time = (entry + np.tile([0.1, 0.3], 100)) - entry
    assert len(np.unique(time)) > 10
    assert len(sf.survfit(sf.Surv(time)).time) == 2


@pytest.mark.parametrize("model", [sf.coxph, sf.survreg, sf.pwexp, sf.survfit, sf.concordance])
def test_one_cluster_and_no_weight(model):
    with pytest.warns(sf.SurvformulaWarning, match="only one cluster"):
        model(Y + "flag", data=CLEAN, cluster="0 * id")
    with pytest.raises(sf.SurvformulaError, match="every weight is zero"):
        model(Y + "flag", data=CLEAN, weights="0 * w")


def test_no_more_clusters_than_coefficients():
    with pytest.warns(sf.SurvformulaWarning, match="only 2 clusters for 2 coefficients"):
        fit = sf.coxph(Y + "flag + x", data=CLEAN, cluster="id %% 2")
    variance = np.asarray(fit.var)
    assert variance[0, 1] ** 2 == pytest.approx(variance.diagonal().prod())
    sf.coxph(Y + "flag + x", data=CLEAN, cluster="id %% 3")


def test_an_infinite_value_in_a_spline_is_refused():
    with pytest.raises(sf.SurvformulaError, match="x is infinite in 1 row"):
        PENALIZED["coxph pspline"](with_value("x", np.inf))


WITH_CAUSES = {"crr", "cuminc", "survfit states", "crr vectors", "cuminc vectors", "Cuminc"}
WITH_A_STATUS = [n for n in [*REGRESSIONS, *PENALIZED, *ESTIMATES, "Surv"] if n != "icfit"]


@pytest.mark.parametrize("name", sorted(set(WITH_A_STATUS) - WITH_CAUSES))
def test_three_status_codes_are_refused(name):
    with pytest.raises(sf.SurvformulaError, match=r"values 0, 1, 2.*which value is the event"):
        ANALYSES[name](CLEAN.assign(status=CLEAN.cause))


@pytest.mark.parametrize("name", sorted({*WITH_A_STATUS, *WITH_CAUSES, "finegray", "msprep"}))
@pytest.mark.parametrize("columns", [["time"], ["status", "cause"]], ids=["time", "status"])
def test_a_dot_in_the_response_is_refused(name, columns):
    with pytest.raises(sf.SurvformulaError, match=r"read as text because of '\.'"):
        ANALYSES[name](with_dot(*columns))


@pytest.mark.parametrize(
    ("model", "term"),
    [
        *((model, "z") for model in (*MODELS.values(), sf.survfit, sf.survdiff, sf.cuminc)),
        *((sf.coxph, term) for term in ("I(z)", "tt(z)", "pspline(z)", "x + cluster(z)", "log(z)")),
    ],
)
def test_a_dot_in_a_covariate_is_refused(model, term):
    with pytest.raises(sf.SurvformulaError, match=r"read as text because of '\.'"):
        model(Y + term, with_dot("z"))


def test_a_blank_may_mean_censored():
    blank = CLEAN.assign(cause=CLEAN.cause.map({0: "", 1: "1", 2: "2"}))
    fit = sf.crr("Surv(time, cause) ~ x", blank, cencode="")
    assert_allclose(fit.coef, sf.crr("Surv(time, cause) ~ x", CLEAN).coef)
