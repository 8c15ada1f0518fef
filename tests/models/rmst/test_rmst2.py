"""rmst2 against survival's restricted means, and the equations of its papers solved in R."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import survformula as sf
from tests.reference import Reference

R = Reference("rmst")
D = sf.load_dataset("veteran")
F = "Surv(time, status) ~ trt"


def test_means_and_contrasts():
    result, (mean, se) = sf.rmst2(F, D, tau=300, alpha=0.1), R["means"].T
    assert_allclose([result.RMST_arm0.rmst[:2], result.RMST_arm1.rmst[:2]], R["means"])
    ends = np.array([0, -1, 1]) * norm.ppf(0.95)
    ratios = [m[1] / m[0] * np.exp(ends * np.hypot(*se / m)) for m in (mean, 300 - mean)]
    expected = [np.diff(mean) + ends * np.hypot(*se), *ratios]
    assert_allclose(result.unadjusted_result[["Est.", "lower .90", "upper .90"]], expected)
    assert f"RMST (arm=1) {mean[1]:.3f} {se[1]:.3f}" in str(result)
    assert sf.plot(result)[0].get_title() == f"trt=2: RMST {mean[1]:.2f}"


@pytest.mark.parametrize("field", ["RMST_difference", "RMST_ratio", "RMTL_ratio"])
def test_adjusted_models(field):
    from_columns = sf.rmst2(D.time, D.status, D.trt - 1, 300, D[["karno", "age"]])
    for result in (from_columns, sf.rmst2(F + " + karno + age", D, tau=300)):
        table = getattr(result, f"{field}_adjusted")
        R.check(f"{field}_adjusted", table[["coef", "se(coef)"]], 1e-8)
        assert list(table.index) == ["intercept", "arm", "karno", "age"]
        assert table.p["arm"] in result.adjusted_result.p.tolist()


def test_the_default_horizon_is_where_both_curves_are_known():
    times, arm = [1, 4, 2, 6], [0, 0, 1, 1]
    assert sf.rmst2(times, [1, 0, 1, 0], arm).tau == 4
    closed = sf.rmst2(times, [1, 1, 1, 0], arm)
    assert closed.tau == 6 and closed.unadjusted_result.iloc[0, 0] == 4 - 2.5


@pytest.mark.parametrize(
    ("formula", "tau", "words"),
    [
        (F, 2000, "999 at most"),
        ("Surv(time, status) ~ celltype", 100, "two values, not 4"),
        ("Surv(time, status) ~ 1", 100, "must be the arm"),
        (F + " + I(2 * trt)", 100, "adds nothing"),
    ],
)
def test_refusals(formula, tau, words):
    with pytest.raises(sf.SurvformulaError, match=words):
        sf.rmst2(formula, D, tau=tau)


def test_data_is_never_ignored():
    rows = {"t": [1, 2, 3, 4], "s": [1, 1, 1, 1], "a": [0, 1, 0, 1]}
    with pytest.raises(sf.SurvformulaError, match="data= needs a formula"):
        sf.rmst2(*rows.values(), data=rows)
    with pytest.raises(sf.SurvformulaError, match="status is for arrays"):
        sf.rmst2("Surv(t, s) ~ a", rows["s"], data=rows)
