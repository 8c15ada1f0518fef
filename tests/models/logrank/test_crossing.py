"""Tests for curves that cross, simultaneous bands and the life table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kstwobign

import survformula as sf
from survformula.engines.curves.bands import critical_value

LUNG, F = sf.load_dataset("lung"), "Surv(time, status) ~ sex"
FOUR = {"time": [1, 3, 2, 4], "status": [1, 1, 1, 1], "sex": [1, 1, 2, 2]}


@pytest.mark.parametrize(
    ("test", "by_hand"),
    [
        ("renyi", (1 / 2 - 1 / 3 + 1 / 2) / np.sqrt(1 / 4 + 2 / 9 + 1 / 4)),
        ("cramer-von-mises", 1 / 8),
        ("weighted-km", -0.5 / np.sqrt(1.25**2 / 3 + 0.5**2 * 2 / 3)),
    ],
)
def test_statistics_by_hand(test, by_hand):
    assert sf.crossing_test(F, FOUR, test).statistic == pytest.approx(by_hand)


def test_maxcombo_of_one_weight_twice_is_that_test():
    combined = sf.crossing_test(F, LUNG, rho=[1, 1])
    assert combined.pvalue == pytest.approx(sf.survdiff(F, LUNG, rho=1).pvalue, rel=1e-3)


def test_bands_have_kolmogorovs_value_and_contain_the_pointwise_intervals():
    whole = critical_value(0, 1 - 1e-6, 0.95, equal_precision=False)
    assert whole == pytest.approx(kstwobign.ppf(0.95))
    fit = sf.survfit(F, LUNG, conf_type="arcsin")
    for method in ("hall-wellner", "equal-precision"):
        band = sf.confidence_band(fit, method, tl=100, tu=600)
        wide, narrow = (sf.summary(each, times=[100, 300, 600]) for each in (band, fit))
        assert (wide.lower < narrow.lower).all() and (wide.upper > narrow.upper).all()
        assert band.plot(conf_int=True).has_data()


def test_lifetab_is_that_of_kmsurv():
    table = sf.lifetab([0, 2, 3, 5, np.nan], 100, [2, 3, 0, 5], [10, 0, 20, 60])
    printed = [85, 0, 85, 20, 0.8989899, 0.10576352, 0.13333333, 0.03028602, 0.02098553, 0.02954804]
    assert_allclose(table.loc["3-5"], printed, 1e-6)
    assert table.loc["5-NA"].isna().sum() == 4


def test_frequency_weights_repeat_rows():
    data = LUNG.assign(w=np.arange(len(LUNG)) % 3)
    weighted = sf.survdiff(F, data, rho=1, weights="w")
    repeated = sf.survdiff(F, data.loc[data.index.repeat(data.w)], rho=1)
    assert weighted.chisq == pytest.approx(repeated.chisq) and weighted.n.equals(repeated.n)
