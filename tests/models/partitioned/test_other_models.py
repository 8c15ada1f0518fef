"""survfit, survdiff and survreg on a Dask frame, against the same calls in memory."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survformula import SurvformulaWarning, survdiff, survfit, survreg

RIGHT, COUNTING = "Surv(time, status) ~ ", "Surv(tstart, tstop, status) ~ "


def both(function, formula, data, split, **options):
    return [function(formula, data, **options) for data in (split(data), data)]


def assert_same_curves(found, expected):
    assert found.values.keys() == expected.values.keys()
    assert_allclose(found.time, expected.time)
    for name, values in expected.values.items():
        assert_allclose(found.values[name], values, 1e-9, 1e-11, err_msg=name)
    assert str(found) == str(expected)


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("1", {}),
        ("arm + ph.ecog", {"conf_lower": "peto", "subset": "age > 50"}),
        ("strata(sex) + (age > median(age))", {"weights": "copies", "type": "fh2"}),
        ("sex", {"weights": "w", "start_time": 100, "time0": True}),
        ("sex + cluster(inst)", {"stype": 2}),
    ],
)
def test_curves(lung, split, terms, options):
    assert_same_curves(*both(survfit, RIGHT + terms, lung, split, **options))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"id": "id"},
        {"id": "id", "entry": True, "weights": "w", "start_time": 50},
        {"id": "id", "cluster": "center"},
    ],
)
def test_curves_of_start_stop_rows(cgd, split, options):
    assert_same_curves(*both(survfit, COUNTING + "treat", cgd, split, **options))


def test_a_group_that_is_gone_by_the_start_time_has_no_curve(lung, split):
    with pytest.warns(SurvformulaWarning, match="nobody is followed"):
        fits = both(survfit, RIGHT + "I(3 - ph.ecog)", lung, split, start_time=200)
    assert_same_curves(*fits)


def test_a_plot_gets_its_risk_table_and_test(cgd, split):
    found, expected = (fit.sample for fit in both(survfit, COUNTING + "treat", cgd, split))
    found, times = pickle.loads(pickle.dumps(found)), np.array([0, 99.5, 300])
    assert_allclose(found.at_risk(times), expected.at_risk(times))
    assert found.logrank_pvalue() == pytest.approx(expected.logrank_pvalue(), rel=1e-9)


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("arm", {}),
        ("ph.ecog + strata(sex)", {"rho": 1, "trend": True}),
        ("arm + sex", {"method": "peto-prentice"}),
        ("offset(exp(-time / 400))", {"rho": 0.5}),
    ],
)
def test_log_rank_tests(lung, split, terms, options):
    found, expected = both(survdiff, RIGHT + terms, lung, split, **options)
    for field in ("chisq", "obs", "exp", "var", "n"):
        assert_allclose(getattr(found, field), getattr(expected, field), 1e-10)
    assert str(found) == str(expected)


def test_log_rank_test_of_start_stop_rows(cgd, split):
    found, expected = both(survdiff, COUNTING + "treat + strata(hos.cat)", cgd, split)
    assert found.chisq == pytest.approx(expected.chisq, rel=1e-10)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (RIGHT + "wt.loss + arm + strata(sex)", {"weights": "w", "robust": True}),
        (RIGHT + "age + offset(sex / 4) + cluster(inst)", {"dist": "lognormal"}),
        ("Surv(time, ifelse(status == 2, time + 30, NA), type = 'interval2') ~ sex", {"scale": 1}),
    ],
)
def test_parametric_fits(lung, split, formula, options):
    found, expected = both(survreg, formula, lung, split, **options)
    for field in ("coef", "var", "scale", "loglik", "icoef", "means"):
        assert_allclose(getattr(found, field), getattr(expected, field), 1e-8, 1e-12, err_msg=field)
    assert str(found.summary()) == str(expected.summary())


def test_what_follows_a_parametric_fit(lung, split):
    fits = both(survreg, RIGHT + "wt.loss + arm + strata(sex)", lung, split)
    for method in (
        lambda fit: fit.predict(type="quantile"),
        lambda fit: fit.get_residuals("deviance"),
        lambda fit: fit.get_residuals("dfbeta"),
        lambda fit: fit.fitted(),
    ):
        found, expected = map(method, fits)
        assert isinstance(found, dd.Series | dd.DataFrame)
        assert_allclose(found.compute(), expected, 1e-7, 1e-10)
    assert_allclose(fits[0].predict(split(lung)).compute(), fits[1].predict(lung), 1e-8)
    pd.testing.assert_frame_equal(*(fit.survival_curves() for fit in fits), rtol=1e-7)
