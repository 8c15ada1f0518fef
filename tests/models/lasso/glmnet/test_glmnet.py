"""glmnet and cv_glmnet against R, and what they add to it."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from survformula import Surv, cv_glmnet, glmnet, stratifySurv
from tests.reference import Reference

R = Reference("glmnet")
DATA = sf.load_dataset("veteran")
TERMS = "trt + celltype + karno + diagtime + age + prior"
X, Y = sf.model_matrix(f"~ {TERMS}", DATA).iloc[:, 1:], Surv(DATA.time, DATA.status)
N = np.arange(1, len(X) + 1)
W, OFFSET, GROUP = 1 + N % 3, N % 5 / 10, N % 2
LATE = Surv(np.floor(DATA.time * (N % 4) / 5), DATA.time, DATA.status)
WIDE = np.fromfunction(lambda i, j: np.sin((i + 1) * (j + 1) + (j + 1) ** 2), (30, 70))
USUAL = {"x": X, "y": Y, "family": "cox", "nlambda": 8, "lambda_min_ratio": 0.02}
MANY = {"x": WIDE, "y": Y[:30]}
CASES = {
    "lasso": {},
    "ridge": {"alpha": 0},
    "raw": {"standardize": False, "alpha": 0.5},
    "efron": {"cox_ties": "efron", "weights": W},
    "offset": {"offset": OFFSET},
    "strata": {"y": stratifySurv(Y, GROUP)},
    "late": {"y": LATE},
    "everything": {
        "y": stratifySurv(LATE, GROUP),
        "weights": W,
        "offset": OFFSET,
        "cox_ties": "efron",
        "alpha": 0.4,
    },
    "factors": {"penalty_factor": [0, 2, 3, 1, 9, 1, 1, 1], "exclude": "karno"},
    "signs": {"lower_limits": [0] * 7 + [-np.inf], "upper_limits": {"prior": 0}},
    "limits": {
        "lower_limits": [-1, -1, -1, -1, -0.02, 0, -0.002, 0],
        "upper_limits": [0.1, 0.3, 0.5, np.inf, 1, 0, 1, 1],
        "penalty_factor": range(8),
        "alpha": 0.7,
        "weights": W,
    },
    "raw_limits": {"lower_limits": -0.02, "upper_limits": 0.1, "standardize": False},
    "wide_limits": MANY | {"lower_limits": -0.2, "upper_limits": 0.3, "alpha": 0.5},
    "wide_ridge_limits": MANY | {"lower_limits": -0.004, "upper_limits": 0.002, "alpha": 0},
    "wide": MANY | {"lambda_min_ratio": 0.2},
    "wide_ridge": MANY | {"alpha": 0},
}


@pytest.mark.parametrize("case", CASES)
def test_the_path(case):
    fit = glmnet(**USUAL | CASES[case])
    R.check(f"{case} path", [*fit.lambda_, *fit.dev_ratio, fit.nulldev])
    assert_allclose(fit.beta, R[f"{case} beta"], atol=1e-6)


# R's C leaves out offsets and strata.
@pytest.mark.parametrize(
    ("case", "measure"),
    [(case, "deviance") for case in CASES if "wide" not in case]
    + [(c, "C") for c in ("lasso", "efron", "late")],
)
def test_cross_validation(case, measure):
    cv = cv_glmnet(**USUAL | CASES[case], foldid=N % 3, type_measure=measure)
    R.check(f"{case} {measure}", [*cv.cvm, *cv.cvsd, cv.lambda_min, cv.lambda_1se])


def test_printouts_predictions_and_curves():
    fit = glmnet(X, Y)
    R.check_printout("path", fit)
    R.check("limited path", glmnet(X, Y, upper_limits=0.2).df)
    R.check("signed path", glmnet(X, Y, upper_limits=0).df)
    R.check("dfmax", glmnet(**USUAL | {"nlambda": 30, "dfmax": 3}).df)
    assert_allclose(sf.predict(fit, X[:3], s=[0.1, 0.03], type="response"), R["response"], 1e-6)
    for name, new in {"curves": X[:2], "mean curve": None}.items():
        curves = sf.survfit(fit, s=0.05, x=X, y=Y, newx=new)
        assert_allclose(sf.summary(curves, times=[30, 100]).surv, R[name], 1e-6)
    cv = cv_glmnet(**USUAL, foldid=N % 3, grouped=False, alignment="fraction", keep=True)
    R.check_printout("cv", cv)
    assert_allclose(cv.fit_preval[:5], R["preval"], atol=1e-6)
    assert sf.coef(cv, s="lambda.min").equals(sf.coef(cv.glmnet_fit, s=cv.lambda_min))
    assert sf.plot(fit, label=True).has_data() and sf.plot(cv).has_data()


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("small folds", {"foldid": N % 14, "grouped": False}, "grouped=True is enforced"),
        (
            "eventless fold",
            {"foldid": np.where(DATA.status == 0, 3, N % 3), "type_measure": "C"},
            "1 of the 4 folds",
        ),
    ],
)
def test_folds_that_are_too_small(name, options, words):
    with pytest.warns(sf.SurvformulaWarning, match=words):
        cv = cv_glmnet(**USUAL, **options)
    assert_allclose([*cv.cvm, *cv.cvsd], R[name], 1e-6)


def test_a_formula_is_its_matrix_and_no_penalty_is_coxph():
    data = DATA.assign(g=GROUP, o=OFFSET, w=W)
    formula = f"Surv(time, status) ~ {TERMS} + strata(g) + offset(o)"
    shared = {"weights": W, "lambda_": 0, "cox_ties": "efron"}
    cox = sf.coxph(formula, data, weights="w")
    by_matrix = glmnet(X, stratifySurv(Y, GROUP), offset=OFFSET, **shared)
    new = {"newx": X[:4], "newoffset": OFFSET[:4], "newstrata": GROUP[:4]}
    for fit, rows in ((glmnet(formula, data, **shared), {"newdata": data[:4]}), (by_matrix, new)):
        assert_allclose(fit.beta.s0, cox.coef, atol=1e-7)
        assert_allclose(sf.predict(fit, **rows, times=[90]), sf.predict(cox, data[:4], times=[90]))


def test_exact_coefficients_and_an_exclude_function():
    assert_allclose(
        sf.coef(glmnet(**USUAL), 0.1, exact=True), glmnet(X, Y, lambda_=0.1).beta, atol=1e-7
    )
    fit = glmnet(**USUAL, exclude=lambda x: x.std(axis=0) > 15)
    assert fit.beta.equals(glmnet(**USUAL, exclude=4).beta)


def test_a_refit_chooses_the_penalty_again():
    options = {"nlambda": 8, "seed": 1, "s": "lambda.min"}
    fit = cv_glmnet(f"Surv(time, status) ~ {TERMS}", DATA, foldid=N % 3, **options)
    direct = cv_glmnet(X[:90], Y[:90], nfolds=3, **options)
    assert fit.refit(data=DATA[:90]).lambda_min == pytest.approx(direct.lambda_min)


def test_a_wide_fit_holds_about_two_copies_of_its_matrix():
    x = np.random.default_rng(0).normal(size=(137, 10_000))
    tracemalloc.start()
    glmnet(x, Y, nlambda=3, lambda_min_ratio=0.7)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.6 * x.nbytes


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"family": "binomial"}, "scikit-learn"),
        ({"y": DATA.time}, "must be a Surv"),
        ({"y": Y[:9]}, "137 rows but y has 9"),
        ({"x": X.assign(age=np.nan)}, "missing value in row 0"),
        ({"x": X.assign(t=DATA.time)}, "response's own time"),
        ({"x": X * 0}, "no penalised column varies"),
        ({"y": Surv(DATA.time, 0 * N)}, "no events"),
        ({"penalty_factor": [1, 2]}, "each of the 8 columns"),
        ({"lower_limits": 1}, "lower_limits must be"),
        ({"foldid": GROUP}, "at least 3 folds"),
        ({"alpah": 1}, "alpha"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(sf.SurvformulaError, match=words):
        cv_glmnet(**USUAL | changes)


def test_one_name_gives_the_stratum_of_all_new_rows():
    fit = glmnet(X, stratifySurv(Y, np.where(GROUP, "odd", "even")), lambda_=0.1)
    one, each = (sf.survfit(fit, newx=X[:2], newstrata=s).surv for s in ("odd", ["odd", "odd"]))
    assert_allclose(one, each)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_series_gives_its_values_by_name(dtype):
    factor = np.arange(X.shape[1])
    backwards = pd.Series(factor, X.columns.astype(dtype))[::-1]
    named, listed = (glmnet(X, Y, penalty_factor=f, lambda_=0.1) for f in (backwards, factor))
    assert_allclose(named.beta, listed.beta)
