"""What penalised fits refuse, warn of, and have in common with plain ones."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import survformula as sf
from survformula import SurvformulaError, SurvformulaWarning, coxph, load_dataset, predict, survreg
from survformula.engines.cox import problem

Y = "Surv(time, status) ~ "
lung, kidney, veteran = map(load_dataset, ("lung", "kidney", "veteran"))
sparse = coxph(Y + "age + frailty(id, theta = 0.5) + disease + strata(sex)", kidney)
FRAILTY = "frailty(id, theta = 0.5)"


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("pspline(factor(sex))", "must be numbers"),
        ("pspline(sex)", "three different values"),
        ("pspline(age, df = 1)", "df must be above 1"),
        ("pspline(age, df = 6, nterm = 5)", "at most nterm = 5"),
        ("pspline(age, theta = 1)", "below 1"),
        ("pspline(age, dff = 3)", "did you mean 'df'"),
        ("pspline(age, Boundary.knots = c(70, 50))", "the smaller first"),
        ("pspline(age, combine = 1:3)", "12 whole numbers"),
        ("pspline(age, caic = TRUE)", "only to a choice by AIC"),
        ("pspline(age):sex", "interaction"),
        ("ridge()", "one or more variables"),
        ("ridge(age, thetaa = 1)", "did you mean 'theta'"),
        ("ridge(age, sex, df = 3)", "at most 2"),
        ("ridge(age, theta = 1, df = 0.5)", "not both"),
        ("frailty(inst > 0)", "fewer than two groups"),
        ("frailty(inst, 'weibull')", "'gamma', 'gaussian', 't'"),
        ("frailty(inst, theta = -1)", "at least 0"),
        ("frailty(inst, df = 40)", "below 18"),
        ("frailty(inst, method = 'fixed')", "needs theta"),
        ("frailty(inst, tdf = 3)", "only to distribution = 't'"),
        ("frailty(inst) + frailty(sex)", "use coxme"),
    ],
)
def test_bad_terms(term, message):
    with pytest.raises(SurvformulaError, match=message):
        coxph(Y + term, lung)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: survreg(Y + "frailty(inst)", lung), "use coxph"),
        (lambda: survreg(Y + "age + pspline(age)", lung), "already holds"),
        (lambda: coxph(Y + "frailty(inst)", lung, ties="exact"), "ties='efron'"),
        (lambda: coxph("Surv(time, status == 3) ~ pspline(age)", lung), "no events"),
        (lambda: sf.survfit(sparse, kidney[:2]), "sparse = FALSE"),
        (lambda: sf.newton_iterates(sparse), "fit.history"),
        (lambda: predict(sparse, sefit=True), "did you mean 'se_fit'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(SurvformulaError, match=message):
        call()


@pytest.mark.parametrize(
    ("model", "terms", "options", "message"),
    [
        (coxph, "pspline(age)", {"outer_max": 1}, "not settled within outer_max = 1"),
        (survreg, "pspline(ph.ecog, 4)", {}, "no theta was found .* it has 3.00"),
        (coxph, "frailty(inst)", {"weights": "sex"}, "without their weights"),
        (coxph, "pspline(age) + cluster(inst)", {}, "no robust variance"),
        (coxph, "pspline(age, df = 0, nterm = 8)", {}, "nterm = 15, not 8"),
        (coxph, "pspline(age) + I(status == 2)", {}, "may be infinite"),
        (survreg, "pspline(age) + I(status == 2)", {}, "may be infinite"),
    ],
)
def test_warnings(model, terms, options, message):
    with pytest.warns(SurvformulaWarning, match=message):
        model(Y + terms, lung, **options)


def test_the_warning_gives_the_constant_in_the_likelihood_ratio_test():
    # Twice the constant of four normal densities of variance 0.4 is 4·log(2π·0.4) = 3.686.
    with pytest.warns(SurvformulaWarning, match=r"by \+3\.69"):
        coxph(Y + "karno + frailty.gaussian(celltype, theta = 0.4)", veteran)


@pytest.mark.parametrize("ties", ["efron", "breslow", "exact"])
def test_a_ridge_of_no_weight_is_the_plain_model(ties):
    ridge = coxph(Y + "ridge(age, sex, theta = 0)", lung, ties=ties)
    plain = coxph(Y + "age + sex", lung, ties=ties)
    assert_allclose(ridge.coef, plain.coef)
    assert_allclose([ridge.var, ridge.var2], [plain.var, plain.var])
    assert_allclose(sf.AIC(ridge), sf.AIC(plain))
    tests = [sf.cox_zph(fit, terms=False).table for fit in (ridge, plain)]
    assert_allclose(*tests)


def test_a_frailty_of_no_variance_is_the_plain_model():
    fit, plain = coxph(Y + "age + frailty(id, theta = 0)", kidney), coxph(Y + "age", kidney)
    assert_allclose([*fit.coef, *fit.loglik, *fit.df], [*plain.coef, *plain.loglik, 1, 0])
    assert not fit.frail.any()


@pytest.mark.parametrize("model", [coxph, survreg])
def test_a_stiff_spline_is_a_line(model):
    stiff, line = model(Y + "pspline(age, theta = 0.9999999)", lung), model(Y + "age", lung)
    assert_allclose(predict(stiff, type="lp"), predict(line, type="lp"), atol=1e-4)


def test_a_spline_beside_a_frailty_follows_the_definitions():
    formula = Y + "pspline(age, theta = 0.5, nterm = 4) + frailty.gaussian(inst, theta = 0.1{})"
    with pytest.warns(SurvformulaWarning, match="likelihood ratio test"):
        dense = coxph(formula.format(", sparse = FALSE"), lung)
    information = sf.partial_likelihood(dense).information.to_numpy(copy=True)
    bends, groups = np.diff(np.eye(7), 2, axis=0)[:, 1:], slice(6, None)
    penalty = block_diag(bends.T @ bends, np.eye(18) / 0.1)

    def variance_and_df():
        variance = np.linalg.inv(information + penalty)
        sandwich = variance @ information @ variance
        return variance, np.trace(
            np.linalg.solve(variance[groups, groups], sandwich[groups, groups])
        )

    variance, df = variance_and_df()
    assert_allclose([*dense.var.ravel(), dense.df[1]], [*variance.ravel(), df], atol=1e-7)
    information[groups, groups] *= np.eye(18)
    variance, df = variance_and_df()
    fit = coxph(formula.format(""), lung)
    found = [*fit.var.diagonal(), *fit.fvar, fit.df[1]]
    assert_allclose(found, [*variance.diagonal(), df], rtol=1e-4)


def test_every_spelling_of_a_frailty_is_the_same():
    spellings = ("frailty(id, 'gaussian'", "frailty(id, dist = 'Gau'", "frailty.gaussian(id")
    spellings += ("frailty_gaussian(id", "frailty.gaussian(paste('patient', id)")
    found = [coxph(f"{Y}age + {each}, theta = 0.5)", kidney).coef for each in spellings]
    assert_allclose(found, [found[0]] * len(found))


def test_ridge_names_the_columns_of_a_matrix():
    fit = coxph(Y + "ridge(many, theta = 1)", lung, env={"many": lung[["age", "sex"]]})
    assert list(fit.coef.index) == ["ridge(age)", "ridge(sex)"]
    assert_allclose(fit.coef, coxph(Y + "ridge(age, sex, theta = 1)", lung).coef)


def test_terms_add_up_to_the_predictor_wherever_the_frailty_stands():
    terms = predict(sparse, type="terms")
    assert list(terms.columns) == ["age", FRAILTY, "disease"]
    assert_allclose(terms[FRAILTY], sparse.frail[kidney.id.astype(int).astype(str)])
    assert_allclose(terms.sum(axis=1), sparse.linear_predictors, atol=1e-12)
    assert_allclose(predict(sparse, type="terms", terms=3).squeeze(), terms.disease)


def test_only_the_fitted_rows_are_predicted_with_their_frailty():
    without = predict(sparse, kidney.drop(columns="id"))
    assert_allclose(predict(sparse) - without, predict(sparse, type="terms")[FRAILTY])


def test_a_frailty_is_an_offset_in_the_test_of_proportional_hazards():
    fit = coxph(Y + "frailty(celltype, theta = 0.3) + karno", veteran)
    effects = predict(fit, type="terms").iloc[:, 0]
    given = coxph(Y + "karno + offset(effects)", veteran.assign(effects=effects))
    test = sf.cox_zph(fit).table
    assert list(test.index) == ["karno", "GLOBAL"]
    assert_allclose(test.chisq, sf.cox_zph(given).table.chisq, rtol=1e-5)


def test_a_spline_in_tt_needs_fixed_knots_when_risk_sets_come_in_batches(monkeypatch):
    def fit(knots):
        tt = f"function(x, t, ...) pspline(x + t / 365, theta = 0.5, nterm = 4{knots})"
        return coxph(Y + "tt(age)", veteran, tt=tt)

    at_once = fit(", Boundary.knots = c(35, 80)")
    monkeypatch.setattr(problem, "PAIRS_AT_ONCE", 4000)
    assert_allclose(fit(", Boundary.knots = c(35, 80)").coef, at_once.coef)
    with pytest.raises(SurvformulaError, match="knots"):
        fit("")


@pytest.mark.parametrize(
    ("model", "term"), [(coxph, FRAILTY), (coxph, "pspline(age)"), (survreg, "ridge(age)")]
)
def test_fits_pickle_and_tidy(model, term):
    fit = model(f"{Y}sex + {term}", kidney)
    copy = pickle.loads(pickle.dumps(fit))
    assert str(sf.summary(copy)) == str(sf.summary(fit))
    assert predict(copy, kidney[:3]).equals(predict(fit, kidney[:3]))
    assert_allclose(fit.tidy().estimate[: len(fit.coef)], fit.coef)
    assert "se2" in fit.to_html()


def test_the_summary_tidies_to_a_row_for_each_test():
    table = sf.summary(coxph(Y + "sex + pspline(age)", lung)).tidy()
    assert list(table.term) == ["sex", "pspline(age), linear", "pspline(age), nonlin"]


def test_thousands_of_groups_recover_their_variance():
    random = np.random.default_rng(1)
    group, x = np.repeat(np.arange(3000), 4), random.normal(size=12_000)
    rate = random.gamma(2, 0.5, 3000)[group] * np.exp(0.7 * x)
    data = {"time": random.exponential(1 / rate), "x": x, "group": group}
    fit = coxph("Surv(time) ~ x + frailty(group)", data)
    assert_allclose([fit.coef["x"], fit.theta.iloc[0]], [0.7, 0.5], atol=0.05)
