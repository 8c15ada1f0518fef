"""survfit of a matrix of curves."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from survformula import SurvformulaError, SurvformulaWarning, coxph, survfit
from tests.reference import Reference

R = Reference("joined")
MGUS = sf.load_dataset("mgus2")
DATA = MGUS.assign(etime=MGUS.ptime, cause=np.where(MGUS.pstat, 1, 2 * MGUS.death))[:70]
PCM, DEATH = "Surv(etime, cause == 1) ~ ", "Surv(etime, cause == 2) ~ "
P0 = {"entry": 0.9, "pcm": 0.1, "death": 0}


def joined(pcm, death, after=None):
    return [[None, pcm, death], [None, None, after], [None, None, None]]


def cox(formula, data=DATA, ages=(60, 75), **options):
    return survfit(coxph(formula, data), {"age": list(ages)}, **options)


AFTER = cox("Surv(ptime, futime, death) ~ age", MGUS.query("futime > ptime"))
MATRICES = {
    "cox": joined(cox(PCM + "age"), cox(DEATH + "age")),
    "strata": joined(cox(PCM + "age + strata(sex)"), cox(DEATH + "age + strata(sex)", stype=1)),
    "groups": joined(survfit(PCM + "sex", DATA), survfit(DEATH + "sex", DATA)),
    "illness": joined(cox(PCM + "age"), cox(DEATH + "age"), AFTER),
}


@pytest.mark.filterwarnings("ignore:a hazard steps")
@pytest.mark.parametrize("name", MATRICES)
def test_probabilities_are_rs(name):
    for method in ("discrete", "matexp"):
        R.check(f"{name} {method}", survfit(MATRICES[name], P0, method).pstate)
    later = survfit(MATRICES[name], p0=P0, start_time=60)
    R.check(f"{name} time", later.time)
    R.check(f"{name} pstate", later.pstate)
    if name != "illness":  # R repeats counts at the times of other transitions
        R.check(f"{name} n.risk", later.n_risk)
        R.check(f"{name} n.event", later.n_event)
    if name in ("cox", "strata"):
        R.check_printout(f"{name} print", later)
        R.check_printout(f"{name} summary", later.summary([100, 200]))


@pytest.mark.filterwarnings("ignore:a hazard steps")
def test_the_default_method_and_a_start_for_each_curve():
    R.check("default", survfit(MATRICES["cox"], P0).pstate)
    for p0 in (rows := [[0.9, 0.1, 0], [0.5, 0.5, 0]], pd.DataFrame(rows, columns=list(P0))):
        R.check("p0 by curve", survfit(MATRICES["cox"], p0).pstate)


def test_kaplan_meier_curves_give_aalen_and_johansens():
    ours = survfit(joined(survfit(PCM + "1", DATA), survfit(DEATH + "1", DATA)))
    direct = survfit("Surv(etime, factor(cause)) ~ 1", DATA).summary()
    for field in ("time", "pstate", "cumhaz", "n_risk", "n_event", "n_transition"):
        assert_allclose(getattr(ours, field), getattr(direct, field), atol=1e-12)


def test_each_event_counts_once():
    events = survfit(MATRICES["illness"], P0, "matexp")["new1", :].n_event.sum()
    assert events["pcm"] == (DATA.cause == 1).sum()
    assert events["death"] == (DATA.cause == 2).sum() + AFTER.n_event.sum()


def test_it_is_picked_drawn_and_saved(tmp_path):
    curves = survfit(MATRICES["groups"], P0)
    sf.save(curves, tmp_path / "curves.zip")
    assert str(sf.load(tmp_path / "curves.zip")) == str(curves)
    picked = curves["sex=M", "pcm"]
    assert picked.tidy().estimate.iloc[-1] == curves.pstate["pcm"].iloc[-1]
    assert picked.plot(mark_time=True).lines[0].get_ydata()[0] == 0.1


def test_a_step_over_one_gets_a_warning():
    with pytest.warns(SurvformulaWarning, match="matexp"):
        survfit(joined(cox(PCM + "age", ages=[200]), cox(DEATH + "age", ages=[200])))


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        ([[None, AFTER]], {}, "square"),
        ([[None, AFTER], [None]], {}, "square"),
        (joined(None, None), {}, "each transition"),
        (joined(AFTER, 1), {}, "each transition"),
        (joined(AFTER, survfit(PCM + "sex", DATA)), {}, "same strata"),
        (MATRICES["cox"], {"p0": {"entry": 1}}, "all 3 states"),
        (MATRICES["cox"], {"p0": np.eye(3)}, "all 2 curves"),
        (MATRICES["cox"], {"p0": [1, 1, 0]}, "sum of 1"),
        (MATRICES["cox"], {"start_time": 1000}, "after start_time"),
        (MATRICES["cox"], {"conf_int": 0.9}, "conf_int"),
    ],
)
def test_refusals(matrix, options, message):
    with pytest.raises(SurvformulaError, match=message):
        survfit(matrix, **options)
