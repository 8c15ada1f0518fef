"""pehaz and muhaz."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survformula import (
    Surv,
    SurvformulaError,
    SurvformulaWarning,
    load_dataset,
    muhaz,
    pehaz,
    summary,
)
from survformula.engines.hazard.bandwidths import ErrorEstimator
from survformula.engines.hazard.kernels import Kernel, boundary_kernel
from tests.reference import Reference

R = Reference("hazard")
LUNG, OVARIAN = load_dataset("lung"), load_dataset("ovarian")
XELOX = load_dataset("gastricXelox").assign(months=lambda d: d.timeWeeks * 7 / 30.25)
SAMPLES = {
    "xelox": ("Surv(months, delta) ~ 1", XELOX),
    "lung": ("Surv(time, status) ~ 1", LUNG),
    "ovarian": ("Surv(futime, fustat) ~ 1", OVARIAN),
}
EDGES = [0, 1, 2, 2, 3, 4, 4, 6]
METHODS = ("global", "local", "knn")
KERNELS = ("rectangle", "epanechnikov", "biquadratic", "triquadratic")
BINS = {
    "five": lambda: pehaz(XELOX.months, XELOX.delta, width=5, max_time=20),
    "one": lambda: pehaz(*SAMPLES["xelox"], width=1, max_time=20),
    "default": lambda: pehaz(Surv(OVARIAN.futime, OVARIAN.fustat)),
    "late": lambda: pehaz("Surv(time, status) ~ 1", data=LUNG, min_time=100, max_time=300),
    "edges": lambda: pehaz(EDGES, [1, 1, 1, 0, 1, 0, 1, 1], 2, min_time=1, max_time=10),
    "uncensored": lambda: pehaz(EDGES, width=2, max_time=6),
}


@pytest.mark.parametrize("name", BINS)
def test_bins_match_r(name):
    fit = BINS[name]()
    R.check_printout(f"pehaz {name}", fit)
    for field in ("Cuts", "Hazard", "F.U.Time"):
        R.check(f"pehaz {name} {field}", getattr(fit, field.replace(".", "_")))


def test_an_event_lost_by_default_warns():
    with pytest.warns(SurvformulaWarning, match="last cut, 6"):
        assert pehaz(EDGES, width=2).Events.sum() == 7


def check_smooth(name, sample, **options):
    fit = muhaz(*SAMPLES[sample], n_est_grid=26, **options)
    prefix = f"muhaz {name} "
    for field in {"est.grid", "haz.est", *R.names(prefix)}:
        R.check(prefix + field, getattr(fit, field.replace(".", "_")))
    R.check_printout(f"muhaz {name}", summary(fit))


@pytest.mark.parametrize("kern", KERNELS)
@pytest.mark.parametrize("correction", ["none", "left", "both"])
def test_given_bandwidths_match_r(correction, kern):
    options = {"bw_method": "g", "b_cor": correction[0], "kern": kern[0]}
    # Whole days fall on the windows' edges, and the wider windows meet both boundaries.
    for width in (60, 400, 900):
        check_smooth(f"{correction} {kern} {width}", "lung", **options, bw_grid=width, max_time=500)
    check_smooth(f"{correction} {kern} tied", "xelox", **options, bw_grid=4)


def test_one_local_bandwidth_is_used_everywhere():
    fixed = muhaz(*SAMPLES["lung"], bw_grid=100, n_est_grid=26)
    R.check("muhaz one local haz.est", fixed.haz_est)
    assert (fixed.bw_loc_sm == 100).all()


def test_default_grids_match_r():
    R.check("default bw.grid", muhaz(*SAMPLES["lung"], bw_method="g").bw_grid)
    R.check("default k.grid", muhaz(*SAMPLES["lung"], bw_method="k").k_grid)


def test_an_end_after_the_last_time_warns():
    with pytest.warns(SurvformulaWarning, match="ends at 1227"):
        check_smooth("too long", "ovarian", max_time=5000, bw_method="g", bw_grid=300, kern="r")


def test_events_before_a_corrected_start_do_not_count():
    """R's estimate is right only once they are left out."""
    fit = muhaz(OVARIAN.futime, OVARIAN.fustat, None, 120, 500, 150, bw_method="g", n_est_grid=26)
    R.check("muhaz late haz.est", fit.haz_est)


def test_the_fields_describe_the_choice():
    chosen, local, knn = (muhaz(*SAMPLES["lung"], bw_method=method) for method in METHODS)
    assert chosen.bw_glob == chosen.bw_grid[chosen.glob_imse.argmin()]
    assert_allclose(chosen.haz_est, muhaz(*SAMPLES["lung"], bw_grid=chosen.bw_glob).haz_est)
    assert np.isin(local.bw_loc, local.bw_grid).all()
    assert_allclose(local.msemin, local.bias_min**2 + local.var_min)
    assert knn.k_opt == knn.k_grid[knn.k_imse.argmin()]
    distances = abs(LUNG.time[LUNG.status == 2].to_numpy() - knn.pin.min_grid[:, None])
    assert_allclose(knn.bw_loc, np.sort(distances)[:, knn.kopt - 1])
    totals = [chosen.glob_imse.min(), local.msemin.sum(), knn.k_imse.min()]
    assert_allclose([fit.imse_opt for fit in (chosen, local, knn)], totals)
    assert np.ptp(muhaz(*SAMPLES["lung"], bw_smooth=1e6, b_cor="l").bw_loc_sm) < 1e-3
    assert_allclose(muhaz(*SAMPLES["lung"], bw_smooth=1e-6).bw_loc_sm[:20:2], local.bw_loc[:10])
    with pytest.warns(SurvformulaWarning, match="bw_grid is ignored"):
        assert muhaz(*SAMPLES["lung"], bw_method="knn", bw_grid=3).kopt == knn.kopt


@pytest.mark.parametrize("method", METHODS)
def test_an_automatic_estimate_has_no_jump(method):
    fit = muhaz(*SAMPLES["lung"], bw_method=method, n_est_grid=1001)
    assert abs(np.diff(fit.haz_est)).max() < 0.01 * fit.haz_est.max()


def test_estimated_errors_agree_with_theory():
    """For h = 3t², the bias is h''·b²/10 and the variance 0.6·h / (n·S·b) while b is small."""
    n, at = 100_000, np.array([0.6, 0.7])
    time = (-np.log1p(-(np.arange(n) + 0.5) / n)) ** (1 / 3)
    estimator = ErrorEstimator(time, time > 0, Kernel(1, 0, 2), 0.05, at)
    errors = estimator.errors(np.array([0.05, 0.4]))
    assert_allclose(errors.bias[:, 1], 0.6 * 0.4**2, rtol=0.05)
    assert_allclose(errors.variance[:, 0], 1.8 * at**2 * np.exp(at**3) / (n * 0.05), rtol=0.02)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kern", KERNELS)
def test_automatic_bandwidths_find_a_peak(method, kern):
    time = np.exp(np.random.default_rng(3).logistic(scale=0.25, size=3000))
    fit = muhaz(time, max_time=2, bw_method=method, kern=kern)
    truth = 4 * fit.est_grid**3 / (1 + fit.est_grid**4)
    assert np.sqrt(np.mean((fit.haz_est - truth) ** 2)) < 0.1 * truth.max()


def test_six_patients_by_hand():
    """Moore's figure 3.5: the events at 2, 4 and 6 have 6, 5 and 3 at risk."""
    fit = muhaz(
        [7, 6, 6, 5, 2, 4], [0, 1, 0, 0, 1, 1], max_time=7, bw_grid=2.25, bw_method="g", b_cor="n"
    )
    u = (fit.est_grid[:, None] - [2, 4, 6]) / 2.25
    assert_allclose(fit.haz_est, 0.75 * np.maximum(1 - u**2, 0) @ [1 / 6, 1 / 5, 1 / 3] / 2.25)


@pytest.mark.parametrize("smoothness", range(4))
def test_kernels_have_unit_mass_and_no_mean(smoothness):
    nodes, weights = np.polynomial.legendre.leggauss(8)
    for reach in (0, 0.3, 1):
        u = (nodes + 1) * (1 + reach) / 2 - 1
        mass = boundary_kernel(smoothness, u, np.array(reach)) * weights * (1 + reach) / 2
        assert_allclose([mass.sum(), mass @ u], [1, 0], atol=1e-12)


@pytest.mark.parametrize("origin", [0, 1e9])
def test_condensed_sums_equal_direct_sums(origin):
    rng = np.random.default_rng(1)
    time, weight = origin + np.sort(rng.uniform(0, 1000, 5000)), rng.random(5000)
    at, width = origin + rng.uniform(0, 1000, 40), rng.uniform(2, 200, 40)
    u = (at[:, None] - time) / width[:, None]
    direct = 35 / 32 * np.maximum(1 - u**2, 0) ** 3 @ weight / width
    assert_allclose(Kernel(3, -np.inf, np.inf).smooth(time, weight, at, width), direct, rtol=1e-7)


def test_a_large_sample_recovers_its_hazard_in_any_units():
    time = np.random.default_rng(2).exponential(2, 50_000)
    fit = muhaz(time, max_time=3, bw_method="global")
    assert_allclose(fit.haz_est, 0.5, rtol=0.1)
    for unit in (2.0**-30, 2.0**30):
        rescaled = muhaz(time * unit, max_time=3 * unit, bw_method="global")
        assert_allclose(rescaled.haz_est * unit, fit.haz_est)


@pytest.mark.parametrize("estimate", [pehaz, muhaz])
def test_missing_rows_pickling_and_tidy(estimate):
    holed = LUNG.assign(time=LUNG.time.where(LUNG.index % 50 > 0).astype("Float64"))
    fit = estimate(holed.time, holed.status == 2)
    complete = estimate("Surv(time, status) ~ 1", holed.dropna(subset="time"))
    assert "5 observations deleted" in str(fit)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).tidy(), complete.tidy())


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pehaz("Surv(time, status) ~ sex", LUNG), "subset="),
        (lambda: pehaz([1, 2], [0, 0]), "no events"),
        (lambda: pehaz([1, 2], width=0), "width must be above 0"),
        (lambda: pehaz([1, 2], width=1e-12), "bins"),
        (lambda: pehaz([1, 2], min_time=3), "min_time=3"),
        (lambda: pehaz([1, 2], data=LUNG), "needs a formula"),
        (lambda: muhaz([1, 2, 3]), "give max_time"),
        (lambda: muhaz([1, 2, 3], [0, 0, 0]), "no events"),
        (lambda: muhaz([1, 2, 3], [0, 1, 2]), "delta"),
        (lambda: muhaz([1, 2, 3], max_time=3, bw_method="knn"), "4 events"),
        (lambda: muhaz(LUNG.time, bw_grid=[5, -1]), "bw_grid must be above 0"),
        (lambda: muhaz(LUNG.time, kern="normal"), "kern"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(SurvformulaError, match=words):
        call()
