import numpy as np
import pytest

from survformula import (
    basehaz,
    coef,
    cvl,
    fitted,
    optL1,
    optL2,
    penalized,
    predict,
    profL1,
    profL2,
    residuals,
)
from tests.reference import Reference

pytestmark = pytest.mark.filterwarnings("ignore:grade is ordered")
R = Reference("lasso")
MODELS = ["markers", "factors", "adjusted", "strata", "counting", "positive", "wide"]
PENALTIES = {"lasso": (3, 0), "ridge": (0, 5), "net": (2, 4), "dense": (0.1, 30)}


def five_folds(model):
    return np.arange(len(model["response"] if model["data"] is None else model["data"])) % 5 + 1


def validated(model, kind):
    lambda1, lambda2 = PENALTIES[kind]
    return cvl(**model, lambda1=lambda1, lambda2=lambda2, fold=five_folds(model))


@pytest.mark.parametrize("kind", PENALTIES)
@pytest.mark.parametrize("name", MODELS)
def test_fits_and_their_cross_validation(models, name, kind):
    found = validated(models[name], kind)
    fit = found.fullfit
    R.check(f"{name} {kind} coef", coef(fit, "all"))
    assert ((coef(fit, "all") == 0) == (R[f"{name} {kind} coef"] == 0)).all()
    R.check(f"{name} {kind} sizes", [fit.loglik, *fit.penalty, found.cvl, *found.cvls])


@pytest.mark.parametrize("name", MODELS)
def test_what_follows_a_fit(models, name):
    fit = penalized(**models[name], lambda1=2, lambda2=4)
    R.check_printout(f"{name} net printout", fit)
    R.check(f"{name} net standardized", coef(fit, standardize=True))
    rows = np.column_stack((fit.linear_predictors, fitted(fit), residuals(fit)))
    R.check(f"{name} net rows", rows[:20])


def test_curves(models):
    wide, rows = models["wide"], [0, 4, 11]
    found = cvl(**wide, lambda1=3, fold=five_folds(wide))
    R.check("basehaz", basehaz(found.fullfit))
    R.check("uncentred", basehaz(found.fullfit, centered=False))
    curves = predict(found.fullfit, wide["penalized"].iloc[rows], data=wide["data"].iloc[rows])
    R.check("curves", curves.curves)
    R.check("curve times", curves.time)
    R.check("survival", curves.survival(1))
    R.check("validated curves", found.predictions[:10].curves)
    R.check_printout("curves printout", curves)


@pytest.mark.parametrize("name", ["strata", "counting"])
def test_curves_with_ties_are_those_of_survfit(models, name):
    fit, new = penalized(**models[name], lambda1=3), models[name]["data"].iloc[[0, 99, 29]]
    R.check(f"{name} curves", predict(fit, new).survival([1, 8, 100, 500]))


def test_ridge_printout(models):
    R.check_printout("ridge printout", penalized(**models["adjusted"], lambda2=5))


def test_a_penalty_and_a_sign_for_each_column(models):
    own = {"lambda1": [1, 20, 2, 0.5], "lambda2": [0, 1, 5, 2], "positive": [1, 0, 0, 0]}
    R.check("by column", coef(penalized(**models["adjusted"], **own), "all"))


def test_moores_example(models):
    """Applied Survival Analysis Using R, section 12.3."""
    fit = penalized(**models["markers"], lambda1=10)
    printed = [0.104, 0.258, -0.035, -0.096, 0.111, 0.285, -0.013]
    assert coef(fit, standardize=True).round(3).tolist() == printed


@pytest.mark.parametrize("name", ["markers", "positive"])
def test_paths(models, name):
    path = penalized(**models[name], lambda1=2, lambda2=1, steps=6)
    R.check(f"{name} path lambda", [fit.lambda1 for fit in path])
    R.check(f"{name} path", coef(path, "all"))
    assert not path[0].penalized.any()


@pytest.mark.parametrize("name", ["markers", "counting", "wide"])
def test_leave_one_out(models, name):
    R.check(f"{name} leave one out", cvl(**models[name], lambda1=4).cvl)


def test_leave_one_out_of_a_wide_ridge(models):
    R.check("wide ridge leave one out", cvl(**models["wide"], lambda2=10).cvl)


SEARCHES = {
    "profL1": (profL1, "markers", {"steps": 12}),
    "profL1 log": (profL1, "adjusted", {"steps": 6, "minlambda1": 0.5, "log": True, "lambda2": 2}),
    "profL1 base": (profL1, "adjusted", {"steps": 6, "base1": [1, 2, 3, 0.5]}),
    "profL1 minsteps": (
        profL1,
        "markers",
        {"steps": 6, "minlambda1": 0.5, "maxlambda1": 2, "minsteps": 3},
    ),
    "profL2": (profL2, "wide", {"steps": 6, "minlambda2": 1, "maxlambda2": 1000}),
    "optL1": (optL1, "markers", {}),
    "optL1 range": (optL1, "wide", {"minlambda1": 1, "maxlambda1": 8, "lambda2": 1}),
    "optL2": (optL2, "markers", {}),
    "optL2 range": (optL2, "counting", {"minlambda2": 1, "maxlambda2": 200}),
}


@pytest.mark.parametrize("case", SEARCHES)
def test_searches(models, case):
    function, name, options = SEARCHES[case]
    found = function(**models[name], fold=five_folds(models[name]), **options)
    # R's search for an optimum stops within 1.2e-4 of it, in relative terms.
    R.check(f"{case} lambda", found.lambda_, tol=3e-4 if case.startswith("opt") else 1e-6)
    R.check(f"{case} cvl", found.cvl)
