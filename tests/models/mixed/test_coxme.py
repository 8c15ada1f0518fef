import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survformula import (
    AIC,
    SurvformulaError,
    SurvformulaWarning,
    anova,
    coxme,
    coxph,
    drop1,
    fixef,
    load_dataset,
    model_table,
    update,
)

lung = load_dataset("lung")


def fit_lung(terms="age + (1 | inst)", **options):
    return coxme(f"Surv(time, status) ~ {terms}", lung, **options)


def simulated(groups, size, sd):
    rng = np.random.default_rng(1)
    group = np.arange(groups).repeat(size)
    x = rng.normal(size=len(group))
    time = rng.exponential(np.exp(-x / 2 - rng.normal(0, sd, groups)[group]))
    return pd.DataFrame({"time": time, "status": 1, "x": x, "g": group, "arm": group % 3})


@pytest.fixture(scope="module")
def nested():
    return fit_lung("age + (1 | inst/sex)", vfixed=[0.1, 0.2], na_action="na.exclude")


def test_a_vanishing_variance_gives_the_ordinary_model():
    fit = fit_lung(vfixed=1e-12)
    plain = coxph("Surv(time, status) ~ age", lung, subset="!is.na(inst)")
    assert_allclose([*fit.coef, fit.loglik["Integrated"]], [*plain.coef, plain.loglik[1]], 1e-7)
    assert_allclose(fit.vcov(), plain.vcov(), 1e-6)
    assert_allclose(AIC(fit, plain)["AIC"], plain.AIC())


def test_thousands_of_groups_recover_the_truth():
    fit = coxme("Surv(time, status) ~ x + (1 | g)", simulated(2000, 5, 0.5))
    assert_allclose([fit.coef["x"], fit.vcoef["g"]], [0.5, 0.25], atol=0.05)


def test_a_very_large_grouping_is_sparse_wherever_it_stands():
    data, fixed = simulated(1500, 2, 0.5), {"g": 0.3, "arm": 0.1}
    first = coxme("Surv(time, status) ~ x + (1 | g) + (1 | arm)", data, vfixed=fixed)
    last = coxme("Surv(time, status) ~ x + (1 | arm) + (1 | g)", data, vfixed=fixed)
    assert_allclose(last.loglik, first.loglik, 1e-12)
    assert_allclose(last.frail["g"], first.frail["g"], atol=1e-10)


def test_too_many_dense_groups_are_refused():
    with pytest.raises(SurvformulaError, match="11000 groups"):
        coxme("Surv(time, status) ~ (1 | g/x)", simulated(11_000, 2, 0.5))


@pytest.mark.parametrize(
    ("terms", "options", "words"),
    [
        ("I(status == 1) + (1 | inst)", {"vfixed": 0.1}, "may be infinite"),
        ("age + (1 | sex)", {"optpar": {"control": {"maxit": 0}}}, "maxit"),
        ("age + (1 | sex)", {"vfixed": 1, "iter_max": 2, "init": [0.2]}, "iter_max"),
    ],
)
def test_warnings(terms, options, words):
    with pytest.warns(SurvformulaWarning, match=words):
        fit_lung(terms, **options)


def test_an_aliased_column_changes_nothing_else():
    fit, plain = fit_lung("age + I(2 * age) + (1 | inst)", vfixed=0.1), fit_lung(vfixed=0.1)
    assert_allclose(fit.coef, [plain.coef["age"], np.nan])
    assert_allclose([*fit.df, *fit.loglik], [*plain.df, *plain.loglik])


def test_predictions_add_the_intercepts_of_every_level(nested):
    new = pd.DataFrame({"age": [60, 60], "inst": [3, None], "sex": [2, 1]}, index=["a", "b"])
    fixed = 60 * nested.coef["age"]
    expected = fixed + nested.frail["inst/sex"]["3/2"] + nested.frail["inst"]["3"]
    assert_allclose(nested.predict(new).loc[["a", "b"]], [expected, np.nan])
    assert_allclose(nested.predict({"age": [60]}, "risk", random=False), np.exp(fixed))
    assert_allclose(nested.predict(lung), nested.predict())
    assert_allclose(nested.linear_predictor, nested.fitted().dropna())
    with pytest.raises(SurvformulaError, match="no group '99/1' of inst/sex"):
        nested.predict({"age": [60], "inst": [99], "sex": [1]})


@pytest.mark.parametrize(
    "given",
    [
        {"inst": 0.2, "inst/sex": 0.1},
        [[0.1, 0.2]],
        np.array([0.1, 0.2]),
        pd.Series({"inst": 0.2, "inst/sex": 0.1}),
    ],
)
def test_spellings_of_vfixed(given):
    fit = fit_lung("(1 | inst/sex)", vfixed=given)
    assert fit.vcoef == {"inst/sex": 0.1, "inst": 0.2}
    assert fit.df[0] == 0


def test_the_fit_is_like_other_results(nested):
    assert str(pickle.loads(pickle.dumps(nested))) == str(nested)
    intercepts = nested.frail["inst"]
    intercepts.iloc[0] = 99
    assert nested.frail["inst"].iloc[0] != 99
    assert_allclose(nested.tidy(exponentiate=True)["estimate"], np.exp(fixef(nested)))
    assert "inst/sex" in nested.to_html()
    assert "227" in str(model_table(nested))
    assert update(nested, ". ~ . + sex").formula.endswith("age + (1 | inst/sex) + sex")
    assert np.abs(nested.u).max() < 1e-4


def test_comparisons_are_refused_where_they_mean_nothing(nested):
    with pytest.raises(SurvformulaError, match="different rows"):
        anova(coxph("Surv(time, status) ~ age", lung), nested)
    with pytest.raises(SurvformulaError, match="ties differently"):
        anova(fit_lung(ties="breslow", vfixed=0.1), nested)
    with pytest.raises(SurvformulaError, match="not available for the mixed"):
        drop1(nested)
    with pytest.raises(SurvformulaError, match="needs a fit from coxme"):
        fixef(coxph("Surv(time, status) ~ age", lung))


@pytest.mark.parametrize(
    ("terms", "options", "words"),
    [
        ("age", {}, "no random effect"),
        ("(1 + age | inst)", {}, "random slope"),
        ("(age | 1)", {}, "ridge"),
        ("(1 | 1)", {}, "not a random effect"),
        ("(1 | inst) + (1 | inst/sex)", {}, "two random intercepts"),
        ("(1 | sex)", {"subset": "sex == 1"}, "only one group"),
        ("(1 | sex)", {"subset": "status == 1"}, "no events"),
        ("cluster(sex) + (1 | inst)", {}, "does not support the term"),
        ("(1 | inst)", {"varlist": [np.eye(18)]}, "varlist is not supported"),
        ("(1 | inst)", {"refine_n": 100}, "refine_n is not supported"),
        ("(1 | inst)", {"ties": "exact"}, "not one of"),
        ("(1 | inst)", {"weights": "sex - 1"}, "must be positive"),
        ("(1 | inst)", {"vfixed": 0}, "above 0"),
        ("(1 | inst)", {"vinit": [1, 2]}, "too many"),
        ("(1 | inst)", {"vfixed": {"ins": 1}}, "did you mean 'inst'"),
        ("(1 | inst)", {"sparce": (1, 1)}, "did you mean 'sparse'"),
        ("(1 | inst)", {"sparse": 50}, "a number of groups and a share"),
        ("(1 | inst)", {"optpar": {"method": "CG"}}, "does not support 'CG'"),
    ],
)
def test_refusals(terms, options, words):
    with pytest.raises(SurvformulaError, match=words):
        fit_lung(terms, **options)
