"""pehaz and muhaz."""

import itertools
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
from survformula.engines.hazard.kernels import Domain, Kernel, KernelSmoother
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
    for key in [key for key in R.entries if key.startswith(prefix)]:
        R.check(key, getattr(fit, key.removeprefix(prefix).replace(".", "_")))
    R.check_printout(f"muhaz {name}", summary(fit))


@pytest.mark.filterwarnings("ignore:the smoothed bandwidth")
@pytest.mark.parametrize(
    "options", list(itertools.product(METHODS, ("none", "left", "both"), KERNELS))
)
def test_every_method_correction_and_kernel_matches_r(options):
    method, correction, kern = (option[0] for option in options)
    chosen = {"bw_method": method, "b_cor": correction, "kern": kern}
    check_smooth(" ".join(options), "xelox", **chosen, n_min_grid=21, max_time=17.3)


@pytest.mark.parametrize(
    ("sample", "method"), list(itertools.product(("lung", "ovarian"), METHODS))
)
def test_defaults_match_r(sample, method):
    check_smooth(f"{sample} {method}", sample, bw_method=method)


def test_given_bandwidths_match_r():
    check_smooth("book", "xelox", bw_smooth=20, b_cor="left", max_time=20)
    given = {"bw_grid": [50, 100, 200], "bw_pilot": 60, "bw_smooth": 150}
    check_smooth("grids", "lung", subset="sex == 2", **given)
    fixed = muhaz(*SAMPLES["lung"], bw_grid=100, n_est_grid=26)
    R.check("muhaz one local haz.est", fixed.haz_est)
    assert (fixed.bw_loc_sm == 100).all()


def test_doubtful_estimates_match_r_and_warn():
    with pytest.warns(SurvformulaWarning, match="events before min_time=120"):
        check_smooth("late", "ovarian", min_time=120, max_time=500, bw_method="g", bw_grid=150)
    with pytest.warns(SurvformulaWarning, match="ends at 1227"):
        check_smooth("too long", "ovarian", max_time=5000, bw_method="g", bw_grid=300, kern="r")
    with pytest.warns(SurvformulaWarning, match="bandwidth is not positive"):
        muhaz(*SAMPLES["ovarian"], kern="biquadratic", bw_smooth=100)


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
        mass = Kernel(smoothness)(u, np.array(reach)) * weights * (1 + reach) / 2
        assert_allclose([mass.sum(), mass @ u], [1, 0], atol=1e-12)


@pytest.mark.parametrize("origin", [0, 1e9])
def test_running_sums_equal_direct_sums(origin):
    rng = np.random.default_rng(1)
    time, weight = origin + np.sort(rng.uniform(0, 1000, 5000)), rng.random(5000)
    kernel, domain = Kernel(3), Domain(origin, origin + 1000, False, False)
    at, width = origin + rng.uniform(0, 1000, 40), rng.uniform(2, 200, 40)
    smoother = KernelSmoother(time, weight, kernel, domain, cell_width=2, last_time=time[-1])
    u = (at[:, None] - time) / width[:, None]
    direct = 35 / 32 * np.maximum(1 - u**2, 0) ** 3 @ weight / width
    assert_allclose(smoother(at, width), direct, rtol=1e-9)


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
        (lambda: muhaz(LUNG.time, bw_method="knn", bw_grid=3), "leave out bw_grid"),
        (lambda: muhaz(LUNG.time, bw_grid=[5, -1]), "bw_grid must be above 0"),
        (lambda: muhaz(LUNG.time, kern="normal"), "kern"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(SurvformulaError, match=words):
        call()
