"""coxph on cases worked by hand, under changes that should not matter, and on bad input."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from survformula import SurvformulaError, SurvformulaWarning, coxph, load_dataset
from survformula.engines.cox import problem
from tests.reference import Reference

R = Reference("cox")
lung, veteran = load_dataset("lung"), load_dataset("veteran")
Y = "Surv(time, status) ~ "
TIES = ["efron", "breslow", "exact", "marginal"]


def test_three_rows_by_hand():
    """L = r/(2r + 1) · 1/(r + 1) for r = exp(β), which peaks at r = 1/√2."""
    data = {"time": [1, 2, 3], "status": [1, 1, 0], "x": [1, 0, 1]}
    at_zero = coxph(Y + "x", data, iter_max=0)
    assert at_zero.loglik[1] == pytest.approx(np.log(1 / 6))
    assert at_zero.first[0] == pytest.approx(-1 / 6)
    assert at_zero.var[0, 0] == pytest.approx(1 / (2 / 9 + 1 / 4))
    assert_allclose(at_zero.residuals, [2 / 3, 1 / 6, -5 / 6])
    assert coxph(Y + "x", data, iter_max=1).coef["x"] == pytest.approx(-6 / 17)
    assert coxph(Y + "x", data).coef["x"] == pytest.approx(-np.log(2) / 2)


@pytest.mark.parametrize(
    ("ties", "likelihood"),
    [
        ("breslow", 2 / 6**2),
        ("efron", 2 / (6 * 4.5)),
        ("exact", 2 / (2 * 2 + 4 * 2 + 1)),
        ("marginal", 2 / 6 * 1 / 4 + 1 / 6 * 2 / 5),
    ],
)
def test_one_tie_by_hand(ties, likelihood):
    """Risks 2 and 1 fail together, out of 2, 1, 2, 1."""
    data = {"time": [1, 1, 2, 2], "status": [1, 1, 0, 0], "x": [1, 0, 1, 0]}
    fit = coxph(Y + "x", data, ties=ties, init=np.log(2), iter_max=0)
    assert fit.loglik[0] == pytest.approx(np.log(likelihood))


def assert_same_fit(one, other, factor=1):
    assert_allclose(one.beta * factor, other.beta, rtol=1e-6)
    assert_allclose(one.standard_errors * factor, other.standard_errors, rtol=1e-6)
    assert_allclose(one.loglik, other.loglik, rtol=1e-9)
    assert one.concordance["concordance"] == pytest.approx(other.concordance["concordance"])


@pytest.mark.parametrize("ties", TIES)
def test_what_leaves_a_fit_as_it_was(ties):
    data = veteran.assign(time=np.ceil(veteran.time / 20))
    terms = "karno + age + strata(trt)"
    fit = coxph(Y + terms, data, ties=ties)
    assert_same_fit(coxph(Y + terms, data.sample(frac=1, random_state=0), ties=ties), fit)
    assert_same_fit(coxph("Surv(log(time) - 9, status) ~ " + terms, data, ties=ties), fit)
    rescaled = data.assign(karno=data.karno * 1e-9, age=data.age * 1e3 + 1e9)
    assert_same_fit(coxph(Y + terms, rescaled, ties=ties), fit, np.array([1e-9, 1e3]))
    cut = np.random.default_rng(0).random(len(data)) * data.time
    halves = pd.concat([data.assign(start=0, time=cut, status=0), data.assign(start=cut)])
    assert_same_fit(coxph("Surv(start, time, status) ~ " + terms, halves, ties=ties), fit)


def test_whole_weights_are_repeated_rows_under_breslow():
    weights = 1 + np.arange(len(veteran)) % 3
    repeated = veteran.loc[veteran.index.repeat(weights)]
    assert_same_fit(
        coxph(Y + "karno + celltype", veteran, weights=weights, ties="breslow"),
        coxph(Y + "karno + celltype", repeated, ties="breslow"),
    )


@pytest.mark.parametrize("init", [[1, 0], [-5, 30], [1e4, 1e4]])
def test_a_far_start_reaches_the_same_maximum(init):
    near = coxph(Y + "karno + age", veteran)
    assert_allclose(
        coxph(Y + "karno + age", veteran, init=init, iter_max=100).coef, near.coef, 1e-6
    )


@pytest.mark.parametrize("age", [5e3, 1e9])
def test_a_huge_risk_between_event_times_changes_nothing(age):
    heart = load_dataset("heart")
    extra = pd.DataFrame({"start": [100.2], "stop": [100.4], "event": [0], "age": [age]})
    formula = "Surv(start, stop, event) ~ age"
    assert_same_fit(coxph(formula, pd.concat([heart, extra])), coxph(formula, heart))


@pytest.mark.parametrize("ties", TIES)
@pytest.mark.parametrize("term", ["I(sex / 3)", "I(0 * sex + 0.1)", "I(sex * 1e9 + 0.7)"])
def test_a_covariate_that_is_constant_within_strata_is_aliased(term, ties):
    alone = coxph(Y + f"{term} + strata(sex)", lung, ties=ties)
    assert alone.coef.isna().all()
    with pytest.raises(SurvformulaError, match=r"singular: 'I\("):
        coxph(Y + f"age + {term} + strata(sex)", lung, ties=ties, singular_ok=False)


@pytest.mark.parametrize("ties", TIES)
def test_complete_separation(ties):
    data = {"time": [1, 1, 2, 3, 4, 5], "x": [5, 5, 4, 3, 2, 1]}
    with pytest.warns(SurvformulaWarning) as caught:
        fit = coxph("Surv(time) ~ x", data, ties=ties, iter_max=200)
    assert "'x' may be infinite" in str(caught[0].message)
    assert fit.coef["x"] > 10
    assert "Wald test" in str(fit.summary())


@pytest.mark.parametrize("ties", TIES)
def test_one_row(ties):
    fit = coxph(Y + "x", {"time": [3], "status": [1], "x": [2]}, ties=ties)
    assert fit.coef.isna().all()
    assert fit.loglik.tolist() == [0, 0]


def test_tt_in_many_pieces_gives_the_answer_of_one(monkeypatch):
    monkeypatch.setattr(problem, "PAIRS_AT_ONCE", 4000)
    monkeypatch.setattr(problem, "_NUMBERS_KEPT", 20_000)
    monkeypatch.setattr(problem, "_NUMBERS_IN_A_PIECE", 1000)
    fit = coxph(Y + "sex + tt(sex) + cluster(inst)", lung, tt=lambda x, t: x * np.log(t))
    for field in ("coefficients", "var", "means", "concordance"):
        R.check(f"tt cluster {field}", getattr(fit, field))
    with pytest.raises(SurvformulaError, match=r"tt\(age\) looks at all its rows"):
        coxph(Y + "tt(age)", lung, tt=lambda x, t: x * (t - t.mean()))


def test_a_fit_outlives_its_data_and_survives_pickling():
    data = lung.copy()
    fit = coxph(Y + "sex + tt(sex) + cluster(inst)", data, tt=lambda x, t: x * np.log(t))
    data.loc[:, "sex"] = 1
    coefficients = fit.coefficients
    coefficients.iloc[0] = 99
    copy = pickle.loads(pickle.dumps(fit))
    R.check_printout("tt cluster summary", copy.summary())
    R.check("tt cluster coefficients", copy.refit().coef)


def test_per_row_fields_are_on_the_data_index():
    data = lung.set_axis([f"p{i}" for i in range(len(lung))])
    fit = coxph(Y + "wt.loss", data, na_action="na.exclude")
    assert fit.residuals.index.equals(data.index[data["wt.loss"].notna()])
    assert sf.fitted(fit).isna().equals(data["wt.loss"].isna().rename(None))


@pytest.mark.parametrize("rows", [slice(None, None, -1), slice(9)], ids=["reversed", "few"])
def test_predictions_for_new_data_collapse_by_its_own_groups(rows):
    data = load_dataset("lung")
    fit, new = coxph("Surv(time, status) ~ age", data), data[rows]
    by_hand = ((new.age - data.age.mean()) * fit.coef["age"]).groupby(new.sex).sum()
    assert_allclose(sf.predict(fit, new, collapse="sex"), by_hand)


def test_the_call_reads_as_r():
    fit = coxph(Y + "age", lung, subset="sex == 1", ties="breslow", iter_max=30)
    assert str(fit.call) == (
        "coxph(formula = Surv(time, status) ~ age, data = lung, subset = sex == \n"
        '    1, ties = "breslow", iter.max = 30)'
    )


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("age", {"ties": "efrom"}, "did you mean 'efron'"),
        ("age", {"ties": "e"}, "not one of"),
        ("age", {"ties": "efron", "method": "exact"}, "disagree"),
        ("age", {"weigths": "age"}, "did you mean 'weights'"),
        ("age", {"istate": "sex"}, "for multi-state models"),
        ("age", {"weights": "sex - 1"}, "weights must be positive"),
        ("age", {"weights": "sex", "ties": "exact"}, "weights are not supported"),
        ("age + cluster(inst)", {"ties": "marginal"}, "robust variance is not supported"),
        ("age", {"init": [1, 2]}, "init has 2 values"),
        ("age", {"iter_max": -1}, "iter_max must be at least 0"),
        ("age", {"robust": "FALSE"}, "True or False"),
        ("age + offset(1e4 * age)", {}, "overflows"),
        ("tt(age)", {"tt": lambda x, t: x * np.log(t - 5)}, r"tt\(age\) is .*infinite at time 5"),
        ("tt(age)", {"tt": lambda x, t: 1.0}, "returned 1 values"),
        ("tt(age)", {"tt": lambda x, t: x if t > 9 else 0}, "np.where"),
        ("tt(age)", {"tt": [np.add, np.add]}, "2 functions"),
        ("age", {"tt": np.add}, r"no tt\(\) term"),
    ],
)
def test_refusals(terms, options, message):
    with pytest.raises(SurvformulaError, match=message):
        coxph(Y + terms, lung, **options)


def test_robust_start_stop_needs_subjects():
    with pytest.raises(SurvformulaError, match="add id= or cluster="):
        coxph("Surv(start, stop, event) ~ age", load_dataset("heart"), robust=True)


def test_generics_refuse_what_they_cannot_do():
    fit = coxph(Y + "age", lung)
    with pytest.raises(SurvformulaError, match="did you mean 'conf_int'"):
        sf.summary(fit, confint=0.9)
    with pytest.raises(SurvformulaError, match=r"quantile\(\) does not apply"):
        sf.quantile(fit)
    with pytest.warns(SurvformulaWarning, match=r"\[228, 214\]"):
        sf.AIC(fit, fit.refit(Y + "wt.loss"))
