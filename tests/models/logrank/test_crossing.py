"""Tests for curves that cross, simultaneous bands and the life table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kstwobign

import survformula as sf
from survformula.engines.curves.bands import critical_value
from tests.reference import Reference

R = Reference("crossing")
SAMPLES = ("bmt", "alloauto", "kidney", "tongue")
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


def two_groups(name):
    columns = ["t2", "d3", "group"] if name == "bmt" else ["time", "delta", "type"]
    data = sf.load_dataset(name, package="KMsurv")[columns]
    return data.set_axis(["time", "status", "sex"], axis=1).query("sex < 3")


def result(name, test, **options):
    found = sf.crossing_test(F, two_groups(name), test, **options)
    return [found.statistic, found.pvalue]


def test_renyi_and_maxcombo_are_those_of_survmisc():
    methods = ("logrank", "gehan", "tarone-ware", "peto-prentice", "modified-peto")
    weights = [{"method": m} for m in methods] + [{"gamma": 1}, {"rho": 1}, {"rho": 1, "gamma": 1}]
    R.check("renyi", [result("bmt", "renyi", **each) for each in weights])
    assert_allclose(result("bmt", "maxcombo"), R["maxcombo"], 1e-3)  # both integrals are sampled


@pytest.mark.parametrize("name", SAMPLES)
def test_the_tests_on_tied_times(name):
    R.check(f"{name} renyi", result(name, "renyi")[:1])
    for test in ("cramer-von-mises", "weighted-km"):
        R.check(f"{name} {test}", result(name, test))


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize(
    ("theirs", "method", "scale", "table_error"),
    [
        ("hall-wellner", "hall-wellner", "plain", 0.003),
        ("loghall", "hall-wellner", "log-log", 0.003),
        ("epband", "equal-precision", "plain", 0.003),
        ("logep", "equal-precision", "log-log", 0.003),
        ("hall", "hall-wellner", "arcsin", 0.04),
        ("nair", "equal-precision", "arcsin", 0.04),
    ],
)
def test_bands_differ_from_rs_only_in_the_critical_value(name, theirs, method, scale, table_error):
    time, *ends = R[f"{name} {theirs}"].T
    fit = sf.survfit("Surv(time, status) ~ 1", two_groups(name).query("sex == 1"))
    band = sf.confidence_band(fit, method, conf_type=scale, tl=time[0], tu=time[-1])
    inside = ~np.isnan(band.lower)
    assert_allclose(band.time[inside], time)
    link = {
        "plain": np.array,
        "log-log": lambda s: np.log(-np.log(s)),
        "arcsin": lambda s: np.arcsin(np.sqrt(s)),
    }[scale]
    ours, centre = np.array([band.lower, band.upper])[:, inside], link(band.surv[inside])
    uncut = (ours > 0) & (ours < 1)
    ratios = (link(np.array(ends)) - centre)[uncut] / (link(ours) - centre)[uncut]
    assert np.ptp(ratios) < 2e-4 and abs(ratios[0] - 1) < table_error


def test_critical_values_are_those_of_the_tables():
    def values(is_equal):
        spans = (0.1, 0.6), (0.2, 0.4), (0.02, 0.98)
        return [critical_value(*span, 0.95, equal_precision=is_equal) for span in spans]

    assert_allclose(values(False), R["hall table"], atol=5e-5)
    assert_allclose(values(True), R["nair table"], 0.003)  # Miller and Siegmund's approximation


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
