"""The differential check needs R. Its Python half and its judge are tested here."""

import numpy as np
import pandas as pd
import pytest

from validation.differential import asking
from validation.differential.comparing import mismatch
from validation.differential.draw import Draw, in_python
from validation.differential.families import FAMILIES
from validation.differential.judging import job_of, judge, verdict_on
from validation.differential.running import Answer, Failure, Printout, RArray, our_answers

FAMILY = {family.name: family for family in FAMILIES}
COX = "fit <- coxph(`Surv(entry, time, status) ~ x + strata(site)`, data=d)"
each_draw = pytest.mark.parametrize("number", range(2))
each_family = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)


def numbers(*values, labels=None):
    return RArray(np.array(values, dtype=float), (labels,))


def outcomes(steps, first=COX, family="coxph"):
    """The outcomes of steps that are given with (ours, R's)."""
    ours, theirs = (
        {first: Answer(None)} | {step: Answer(pair[side]) for step, pair in steps.items()}
        for side in range(2)
    )
    return dict(verdict_on(FAMILY[family], Draw({}, [first, *steps]), ours, theirs).outcomes)


@each_family
@each_draw
def test_draws_run_here(family, number):
    answers = our_answers(family.draw(1, number))
    failures = [a.value for a in answers.values() if isinstance(a.value, Failure)]
    assert not [failure for failure in failures if failure.is_crash]


def as_r_would_give(value):
    if isinstance(value, pd.Series | pd.DataFrame | np.ndarray | float):
        values = np.asarray(value)
        return RArray(np.atleast_1d(values)) if values.dtype == float else None
    return None


@each_family
@each_draw
def test_no_allowance_excuses_numbers_that_are_off_by_a_hundredth(family, number):
    draw = family.draw(2, number)
    ours = our_answers(draw)
    theirs = {step: Answer(as_r_would_give(answer.value)) for step, answer in ours.items()}
    steps = [
        step
        for step, answer in theirs.items()
        if answer.value and (np.isfinite(x := answer.value.values) & (np.abs(x) > 1e-6)).any()
    ]
    wrong = ours | {step: Answer(theirs[step].value.values * 1.01) for step in steps}
    draw = Draw(draw.frames, [draw.steps[0], *(s for s in draw.steps[1:] if theirs[s].value)])
    verdict = verdict_on(family, draw, wrong, theirs)
    assert verdict.degeneracy or [step for step, _ in verdict.disagreements] == steps


def test_sharing_a_fault_of_r_is_a_disagreement():
    class FaultyR:
        """Gives our own number as it is asked directly, and another by a detour."""

        def answers(self, jobs):
            ((draw, steps),) = jobs
            ours = our_answers(draw)[step].value
            moved = 0 if steps[step] == step else 1
            parts = {"fit": numbers(*ours.fit), "se.fit": numbers(*ours.se_fit + moved)}
            return [{COX: Answer(None), step: Answer(parts)}]

    step = 'predict(fit, type="risk", se.fit=TRUE)'
    draw = Draw({"d": FAMILY["coxph"].draw(1, 0).frames["d"]}, [COX, step])
    (verdict,) = judge(FAMILY["coxph"], [draw], FaultyR())
    assert [step for step, _ in verdict.disagreements] == [step]


REFUSAL = Failure("the models were fitted to different rows")
WRONG = {
    "a refusal where R answers": {"print(drop1(fit))": (REFUSAL, Printout("x 1 3.2"))},
    "an answer where R refuses": {"print(drop1(fit))": (Printout("x 1 3.2"), Failure("rows"))},
    "a crash where R refuses": {"fit$n": (Failure("KeyError", is_crash=True), Failure("no"))},
    "a missing field": {"fit$n": (None, numbers(3))},
    "any number beside an empty curve": {
        "curves$strata": (np.array([0, 2]), numbers(0, 2)),
        "listing$surv": (np.array([0.9, 0.1]), numbers(0.9, 0.8)),
    },
    "other labels beside an NA": {
        "predict(fit)": (pd.Series({"1": 1, "7": 2}), numbers(1, 2, labels=["NA", "2"]))
    },
    "any residual beside a huge risk score": {
        "fit$linear.predictors": (np.array([0, 60]), numbers(0, 60)),
        "residuals(fit)": (np.array([0.5, 0.1]), numbers(0.5, 0.9)),
    },
    "another number beside rounding error": {
        "print(fit)": (Printout("0 0 3"), Printout("1e-17 0.4 3"))
    },
    "a last digit that is not halfway": {
        "fit$n": (0.4372, numbers(0.4372)),
        "print(fit)": (Printout("0.438"), Printout("0.437")),
    },
}


@pytest.mark.parametrize("steps", WRONG.values(), ids=WRONG)
def test_a_wrong_answer_is_a_disagreement(steps):
    assert outcomes(steps)["disagree"] == 1


def test_a_singular_gray_test_excuses_nothing_else():
    def printouts(ours, theirs):
        text = "Tests:\n stat pv df\n1 {} 1\nEstimates and Variances:\n1 {} 0.2 0.3"
        tests = (np.array([[np.nan, np.nan, 1]]), numbers([-1, 1, 1]))
        sides = Printout(text.format("NaN NaN", ours)), Printout(text.format("-1 1", theirs))
        return outcomes({"fit$Tests": tests, "print(fit)": sides}, "fit <- cuminc()", "cuminc")

    assert printouts(0.1, 0.1) == {"allowed": 2}
    assert printouts(0.1, 0.7) == {"allowed": 1, "disagree": 1}


def test_what_r_cannot_answer_is_not_counted_as_agreement():
    steps = {"basehaz(fit)": (np.ones(2), Failure("without the lower order terms"))}
    assert outcomes(steps, "fit <- coxph(`y ~ x:z`)") == {"unchecked": 1}
    assert outcomes({"basehaz(fit)": (REFUSAL, Failure("no"))}) == {"both refuse": 1}


def test_stored_answers_last_until_a_detour_that_they_used_changes(tmp_path, monkeypatch):
    asked = []

    def run(_, questions):
        asked.extend(questions)
        return ['[{"kind": "null", "warnings": ""}]'] * len(questions)

    def ask_after_changing(name):
        monkeypatch.setitem(asking._DEFINITIONS, name, asking._DEFINITIONS[name] + " ")
        job = job_of(FAMILY["coxph"], Draw({}, [COX]))
        assert asking.R(FAMILY["coxph"], tmp_path / "cache").answers([job]) == [{COX: Answer(None)}]
        return len(asked)

    monkeypatch.setattr(asking.R, "_versions", lambda *_: "R")
    monkeypatch.setattr(asking.R, "_run", run)
    assert list(map(ask_after_changing, ("in_units", "in_units", "strata_of"))) == [1, 1, 2]


def test_the_porting_rule():
    step = 'test <- cox.zph(fit$x, `a.b ~ 1`, type="n.risk", p=0.5, global=FALSE)'
    assert in_python(step) == "cox_zph(fit.x, 'a.b ~ 1', type='n.risk', p=0.5, global_=False)"


def test_numbers_shapes_and_labels_are_compared():
    theirs = RArray(np.array([1.0, 2.0]), (["a", "b"],))
    assert mismatch(pd.Series({"a": 1 + 1e-7, "b": 2}), theirs) is None
    assert "1 of 2 values" in mismatch(pd.Series({"a": 1 + 1e-5, "b": 2}), theirs)
    assert "1 of 2 values" in mismatch(pd.Series({"a": np.nan, "b": 2}), theirs)
    assert "labels" in mismatch(pd.Series({"a": 1, "c": 2}), theirs)
    assert "shape" in mismatch(np.ones(3), theirs)
    assert "columns" in mismatch(pd.DataFrame({"x": [1, 2], "y": 0}), {"x": numbers(1, 2)})


def test_printouts_are_compared_without_the_call():
    theirs = Printout("Call:\nf(x,\n  y)\n\n n= 3")
    assert mismatch(Printout("Call: g()\n n= 3"), theirs) is None
    assert "printout" in mismatch(Printout("Call: g()\nn= 3"), theirs)
