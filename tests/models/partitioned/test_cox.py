"""A fit to a Dask frame must equal the fit in memory, which other tests hold to R's."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survformula import SurvformulaError, SurvformulaWarning, basehaz, coxph, survfit

FIELDS = ["coef", "var", "loglik", "score", "wald_test", "means", "iter", "n", "nevent"]
RIGHT, COUNTING = "Surv(time, status) ~ ", "Surv(tstart, tstop, status) ~ "


def both(formula, data, split, **options):
    return [coxph(formula, data, **options) for data in (split(data), data)]


def assert_same_fit(found, expected):
    assert found.names == expected.names
    for field in FIELDS + ["rscore", "naive_var"] * (expected.robust is not None):
        assert_allclose(getattr(found, field), getattr(expected, field), 1e-9, 1e-11, err_msg=field)
    assert str(found) == str(expected)


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("age + factor(ph.ecog) + arm", {}),
        ("age * sex + strata(arm, ph.ecog)", {"ties": "breslow", "weights": "copies"}),
        ("wt.loss + offset(age / 50)", {"weights": "w", "subset": "meal.cal > 500"}),
        ("age + sex + cluster(inst)", {"init": [0.01, -0.1]}),
        ("I(age + 1e6) + sex - wt.loss", {"cluster": "arm"}),
        ("age + I(2 * age) + age:strata(sex)", {"iter_max": 1}),
        ("strata(sex)", {}),
    ],
)
def test_right_censored_rows(lung, split, terms, options):
    assert_same_fit(*both(RIGHT + terms, lung, split, **options))


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("treat + age + strata(hos.cat)", {}),
        ("treat + log(weight)", {"id": "id", "weights": "w"}),
        ("treat + offset(age / 30) + cluster(center)", {"ties": "breslow", "id": "id"}),
    ],
)
def test_start_stop_rows(cgd, split, terms, options):
    assert_same_fit(*both(COUNTING + terms, cgd, split, **options))


def test_near_ties_are_merged_across_partitions(lung, split):
    table = lung.assign(time=lung.time // 30 / 7 + 1 + np.arange(228) * 1e-11)
    merged, expected = both(RIGHT + "age", table, split)
    assert_same_fit(merged, expected)
    apart, expected = both(RIGHT + "age", table, split, timefix=False)
    assert_same_fit(apart, expected)
    assert abs(apart.loglik[0] - merged.loglik[0]) > 0.1


def test_huge_risks_in_one_partition_do_not_overflow(lung, split):
    table = lung.assign(o=np.where(lung.time == 5, 650.0, 0))
    assert_same_fit(*both(RIGHT + "age + offset(o)", table, split))


def test_long_identifiers_stay_apart(cgd, split):
    table = cgd.assign(id=cgd.id.astype("int64") + 2**60)
    assert_same_fit(*both(COUNTING + "treat + cluster(id)", table, split))


def test_arguments_may_be_dask_series(lung, split):
    data = split(lung)
    found = coxph(RIGHT + "age", data, weights=data.w * 2, subset=data.sex == 1, cluster=data.inst)
    expected = coxph(RIGHT + "age", lung, weights="w * 2", subset="sex == 1", cluster="inst")
    assert_allclose(found.var, expected.var, 1e-9)


def test_data_without_events_warns(lung, split):
    with pytest.warns(SurvformulaWarning, match="no events"):
        assert coxph("Surv(time, status == 3) ~ age", split(lung)).nevent == 0


@pytest.fixture(scope="module")
def fits(lung, split):
    formula = RIGHT + "age + wt.loss + arm + offset(sex / 4) + strata(sex)"
    return both(formula, lung, split, weights="copies", na_action="na.exclude")


def assert_lazy_and_equal(found, expected):
    assert isinstance(found, dd.Series | dd.DataFrame)
    found = found.compute()
    assert found.index.tolist() == expected.index.tolist()
    assert list(getattr(found, "columns", ())) == list(getattr(expected, "columns", ()))
    assert_allclose(found, expected, 1e-8, 1e-11)


def test_summary_says_that_it_has_no_concordance(fits):
    found, expected = (str(fit.summary()).splitlines() for fit in fits)
    different = [ours for ours, theirs in zip(found, expected, strict=True) if ours != theirs]
    assert different == ["Concordance is not computed for a Dask frame"]
    for result in (fits[0], fits[0].summary()):
        with pytest.raises(SurvformulaError, match=r"concordance.*Dask"):
            _ = result.concordance


@pytest.mark.parametrize("kind", ["martingale", "deviance", "score", "dfbetas", "partial"])
def test_residuals_are_lazy(fits, kind):
    assert_lazy_and_equal(*(fit.get_residuals(kind) for fit in fits))


@pytest.mark.parametrize("field", ["residuals", "linear_predictors", "weights", "x"])
def test_fields_with_a_value_for_each_row_are_lazy(fits, field):
    assert_lazy_and_equal(*(getattr(fit, field) for fit in fits))


@pytest.mark.parametrize("kind", ["lp", "risk", "expected", "terms", "survival"])
def test_predictions(fits, lung, split, kind):
    found, expected = fits
    for pair in zip(*(fit.predict(type=kind, se_fit=True) for fit in fits), strict=True):
        assert_lazy_and_equal(*pair)
    new = lung.iloc[::9]
    wanted = expected.predict(new, kind)
    assert_allclose(found.predict(new, kind), wanted, 1e-8, 1e-11)
    for fit in fits:
        assert_lazy_and_equal(fit.predict(split(new), kind), wanted)


@pytest.mark.parametrize("options", [{}, {"ctype": 1}, {"start_time": 100, "censor": False}])
def test_predicted_curves(fits, lung, options):
    for new in (None, lung.iloc[[3, 200]]):
        found, expected = (survfit(fit, new, **options) for fit in fits)
        pd.testing.assert_frame_equal(found.tidy(), expected.tidy(), rtol=1e-8)
        assert str(found) == str(expected)


def test_a_pickled_fit_has_its_baseline_without_the_data(lung, tmp_path):
    dd.from_pandas(lung, 2).to_parquet(tmp_path)
    data = dd.read_parquet(tmp_path).map_partitions(lambda table: table)
    fit = pickle.loads(pickle.dumps(coxph(RIGHT + "age + arm", data)))
    expected = coxph(RIGHT + "age + arm", lung)
    assert_allclose(fit.residuals.compute().sort_index(), expected.residuals.sort_index(), 1e-8)
    for path in tmp_path.iterdir():
        path.unlink()
    pd.testing.assert_frame_equal(basehaz(fit), basehaz(expected), rtol=1e-8)


def test_later_changes_to_the_frame_do_not_reach_the_fit(lung, split):
    data = split(lung)
    fit = coxph(RIGHT + "age", data)
    data["age"] = data.sex
    assert_allclose(fit.refit().coef, fit.coef)
