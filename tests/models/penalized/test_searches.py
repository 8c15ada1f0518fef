"""The searches for theta and for variances meet their defining conditions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survformula import SurvformulaWarning, coxme, coxph, load_dataset, survreg

Y = "Surv(time, status) ~ "
lung, kidney = load_dataset("lung"), load_dataset("kidney")


@pytest.mark.parametrize("model", [coxph, survreg])
@pytest.mark.parametrize(
    ("terms", "df"),
    [
        ("pspline(age, df = 1.001, nterm = 20)", [1.001]),
        ("pspline(age, df = 10, nterm = 10)", [10]),
        ("pspline(ph.karno) + pspline(pat.karno, 3) + ridge(sex, meal.cal)", [4, 3, 1]),
        ("ridge(age, sex, df = 2)", [2]),
        ("ridge(age / 1e4, meal.cal * 1e3, df = 1.9, scale = FALSE)", [1.9]),
    ],
)
def test_terms_have_the_degrees_of_freedom_asked_for(model, terms, df):
    fit = model(Y + terms, lung)
    assert_allclose(fit.df if model is coxph else fit.df[1:-1], df, atol=1e-5)


def test_eps_stops_the_search_and_history_records_it():
    loose, tight = (coxph(f"{Y}pspline(age{eps})", lung) for eps in (", eps = 0.1", ""))
    assert abs(loose.df[0] - 4) < 0.1
    assert loose.iter[0] < tight.iter[0]
    (search,) = tight.history.values()
    assert search.done
    assert len(search.history) == tight.iter[0]
    assert_allclose(search.history.iloc[-1], [search.theta, 4], 1e-6)


def test_init_gives_the_first_theta_but_not_the_last():
    usual, started = (
        coxph(f"{Y}sex + frailty.gaussian(id{init})", kidney) for init in ("", ", init = c(2, 3)")
    )
    (search,) = started.history.values()
    assert_allclose(search.history.theta[:2], [2, 3])
    assert_allclose(started.theta, usual.theta, 1e-6)


@pytest.mark.parametrize("model", [coxph, survreg])
def test_aic_takes_the_highest_of_its_peaks(model):
    def aic(setting):
        fit = model(f"{Y}pspline(wt.loss, nterm = 15, {setting}) + sex", lung)
        return fit.loglik[1] - fit.df[int(model is survreg)]

    assert aic("df = 0") > max(aic(f"theta = {t}") for t in (0.1, 0.6, 0.93, 0.99, 0.9999))


@pytest.mark.parametrize("term", ["frailty", "frailty.gaussian", "frailty.t"])
def test_a_variance_at_the_boundary_is_zero(term):
    fit = coxph(f"{Y}age + {term}(inst)", lung)
    assert fit.theta.iloc[0] == 0
    assert_allclose(fit.coef, coxph(Y + "age", lung, subset="!is.na(inst)").coef)


@pytest.mark.parametrize("vinit", [1e-10, 1e3])
def test_coxme_finds_the_same_variance_from_afar(vinit):
    usual, started = (coxme(Y + "sex + (1 | id)", kidney, vinit=v) for v in (None, vinit))
    assert_allclose(started.vcoef["id"], usual.vcoef["id"], 1e-4)


def test_coxme_warns_of_times_that_differ_by_rounding():
    with pytest.warns(SurvformulaWarning, match="only by rounding"):
        coxme("Surv(time / 10 + age - age, status) ~ sex + (1 | inst)", lung, vfixed=0.1)


@pytest.mark.parametrize(
    ("model", "term", "sparse", "dense"),
    [
        (coxph, "frailty(g, theta = 9, sparse = s)", {"env": {"s": True}}, {"env": {"s": False}}),
        (coxme, "(1 | g)", {"vfixed": 9, "sparse": (2, 1)}, {"vfixed": 9}),
    ],
)
def test_a_covariate_of_the_groups_survives_large_effects(model, term, sparse, dense):
    random = np.random.default_rng(1)
    group = np.arange(20).repeat(30)
    z, effects = random.normal(size=(2, 20))[:, group]
    data = pd.DataFrame({"time": random.exponential(np.exp(z + effects)), "z": z, "g": group})
    with pytest.warns(SurvformulaWarning, match="too large for R's sparse approximation"):
        fit = model(f"Surv(time) ~ z + {term}", data, **sparse)
    exact = model(f"Surv(time) ~ z + {term}", data, **dense)
    assert_allclose(fit.coef["z"], exact.coef["z"], 1e-5)
