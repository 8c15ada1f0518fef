"""Less common lines of ported scripts, beside R's recorded answers, and slips made in porting."""

import pickle
import re

import polars as pl
import pytest

from survformula import (
    SurvformulaError,
    coef,
    concordance,
    confint,
    coxme,
    coxph,
    crr,
    load_dataset,
    summary,
    survfit,
    survreg,
    survSplit,
    update,
)
from tests.reference import Reference

R = Reference("scripts")
veteran, lung = load_dataset("veteran"), load_dataset("lung")
VARYING = "Surv(time, status) ~ age + tt(karno)"
STEP = "function(x, t, ...) x * (t > change)"


@pytest.mark.parametrize("text", [name for name in R.entries if name.startswith("function")])
def test_tt_as_r_text(text):
    R.check(text, coef(coxph(VARYING, veteran, tt=text, env={"change": 100})))


def test_tt_keeps_the_callers_variables_as_they_were():
    change = [100]
    fit = coxph(VARYING, veteran, tt=STEP)
    change[0] = 5
    R.check(STEP, coef(update(pickle.loads(pickle.dumps(fit)), iter_max=30)))
    assert STEP in " ".join(str(fit.call).split())


def test_crr_sees_the_callers_variables():
    change = 100
    want = coef(crr(VARYING, veteran, tt=lambda x, t: x * (t > change))).tolist()
    assert coef(crr(VARYING, veteran, tt=STEP)).tolist() == pytest.approx(want)
    columns = {"cov1": veteran["age"], "cov2": veteran["karno"]}
    fit = crr(veteran["time"], veteran["status"], **columns, tf="function(t) 1 * (t > change)")
    assert coef(fit).tolist() == pytest.approx(want)


def test_tt_codes_a_factor():
    text = "function(x, t, ...) model.matrix(~x)[, -1] * log(t)"
    fit = coxph("Surv(time, status) ~ celltype + tt(celltype)", veteran, tt=text)
    R.check("model.matrix", coef(fit))


def test_tt_as_an_r_list():
    text = "list(function(x, t, ...) x * t, function(x, t, ...) x * log(t))"
    R.check("list", coef(coxph("Surv(time, status) ~ tt(age) + tt(karno)", veteran, tt=text)))


def test_tied_events_count_in_each_others_ranks():
    formula = "Surv(time, status) ~ age"
    R.check("tied ranks of a fit", concordance(coxph(formula, veteran), ranks=True).ranks)
    ranks = concordance(formula, veteran, weights="karno", ranks=True).ranks
    R.check("tied ranks", ranks.iloc[:, :3])


def test_negative_degrees_of_freedom_have_no_p_value():
    R.check_printout(
        "negative df", survreg("Surv(time, status) ~ ridge(age, theta = 500)", veteran)
    )


def test_confint_by_position():
    R.check("second limits", confint(coxph("Surv(time, status) ~ age + karno", veteran), 1))


def test_summary_of_states_has_their_start_and_transitions():
    states = summary(survfit("Surv(time, celltype) ~ trt", veteran), times=50)
    R.check("p0", states.p0)
    R.check("transitions", states.transitions)


def test_offset_and_strata_of_a_fit():
    fit = coxph("Surv(time, status) ~ age + strata(sex) + offset(wt.loss / 100)", lung)
    R.check("offset", fit.offset)
    R.check("strata", fit.strata)


def test_only_the_printout_shortens_labels():
    fit = coxph("Surv(time, status) ~ pspline(karno, df = 3)", veteran)
    R.check("long labels", coef(summary(fit))["Chisq"], tol=1e-5)


def test_one_group_of_multi_state_curves():
    curves = survfit("Surv(time, celltype) ~ trt", veteran)
    R.check_printout("one group", curves[0, 1:3])
    R.check_printout("one group's summary", summary(curves[1, :], times=[10, 50]))


@pytest.mark.parametrize("terms", [name for name in R.entries if "frailty" in name])
@pytest.mark.parametrize("pairs_at_once", [10**6, 2000])
def test_frailty_beside_tt(terms, pairs_at_once, monkeypatch):
    monkeypatch.setattr("survformula.engines.cox.problem.PAIRS_AT_ONCE", pairs_at_once)
    fit = coxph(f"Surv(time, status) ~ {terms}", veteran, tt="function(x, t, ...) x * log(t)")
    R.check_printout_near(terms, summary(fit), 1e-3)


def test_tf_as_r_text_names_its_columns():
    time, status, cov2 = veteran["time"], veteran["status"], veteran[["age", "karno"]]
    R.check("tf names", coef(crr(time, status, cov2=cov2, tf="function(t) cbind(t, log(t))")))


def test_coxme_spells_the_subset_as_r_does():
    fit = coxme(
        "Surv(time, status) ~ age + (1 | trt)", veteran, subset="celltype!='large'", vfixed=1
    )
    assert 'celltype != "large"' in str(fit).splitlines()


def test_a_polars_categorical_stays_one():
    data = pl.DataFrame({"t": [1, 2, 3, 4], "g": ["b", "B", "a", None]})
    split = survSplit("Surv(t, t > 1) ~ g", data.cast({"g": pl.Categorical}), cut=[2])
    assert list(split["g"].cat.categories) == ["a", "b", "B"]


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: coxph(veteran, "Surv(time, status) ~ age"), "the formula comes first"),
        (lambda: coxph("Surv(time, status) ~ age", veteran, strata="trt"), "+ strata(...)"),
        (lambda: survreg("Surv(time, status) ~ age", veteran, offset="trt"), "+ offset(...)"),
        (lambda: coxph("Surv(time, status) ~ s(age)", veteran), "use pspline() or ns()"),
        (lambda: coxph("Surv(time) ~ 1", env={"timer": print}), "as data="),
        (lambda: coef(survfit("Surv(time) ~ 1", veteran)), "it has summary(), tidy(), residuals()"),
        (lambda: summary(veteran), "give it a result"),
        (lambda: crr("Surv(0 * time, time, status) ~ age", veteran), "finegray()"),
        (
            lambda: coxph(VARYING, veteran, tt="function(x, t, ...) x * age", env={}),
            "tt(karno) failed: no variable 'age'; a function sees its arguments",
        ),
    ],
)
def test_a_slip_gets_its_remedy(slip, message):
    with pytest.raises(SurvformulaError, match=re.escape(message)):
        slip()
