"""cch against R."""

import numpy as np
import pandas as pd
import pytest

import survformula as sf
from survformula import SurvformulaError
from tests.reference import Reference

R = Reference("designs")
WILMS = sf.load_dataset("nwtco").query("rel == 1 or `in.subcohort`")
WILMS = WILMS.assign(entry=WILMS.edrel * (WILMS.seqno % 4) / 5)


CASE_COHORT = {
    "right": "Surv(edrel, rel) ~ factor(stage) + histol + I(age / 12)",
    "tied": "Surv(ceiling(edrel / 200), rel) ~ histol + age",
    "counting": "Surv(entry, edrel, rel) ~ histol + age",
}


@pytest.mark.filterwarnings("ignore:as in R, the line 'subcohort'")
@pytest.mark.parametrize("method", ["Prentice", "SelfPrentice", "LinYing", "I.Borgan", "II.Borgan"])
@pytest.mark.parametrize("kind", CASE_COHORT)
def test_cch(kind, method):
    sampling = ("~instit", {2: 406, 1: 3622}) if "Borgan" in method else (None, 4028)
    fit = sf.cch(
        CASE_COHORT[kind], WILMS, "~in.subcohort", "~seqno", *sampling, method, method == "LinYing"
    )
    name = f"cch {kind} {method}"
    R.check(name, np.column_stack((fit.coef, fit.var, fit.naive_var, fit.phase2var)))
    if kind == "right":
        R.check_printout(f"{name} summary", fit.summary())
        R.check_printout_near(f"{name} print", fit, 1e-5)


@pytest.mark.parametrize("time", [-1, 10_000])
def test_a_case_with_nobody_of_the_subcohort_at_risk_adds_nothing(time):
    lone = WILMS[~WILMS["in.subcohort"]][:1].assign(entry=time - 1, edrel=time)
    data = pd.concat([WILMS, lone], ignore_index=True)
    fit = sf.cch(CASE_COHORT["counting"], data, "~in.subcohort", cohort_size=4028)
    R.check("cch counting Prentice", np.c_[fit.coef, fit.var, fit.naive_var, fit.phase2var])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": sf.load_dataset("nwtco")}, "neither a case nor in the subcohort"),
        ({"data": WILMS.assign(age=WILMS.age.where(WILMS.seqno != 7))}, "missing value"),
        ({"id": "~instit"}, "several rows"),
        ({"subcoh": "~stage"}, "must be 0 or 1"),
        ({"cohort_size": 1000}, "cohort_size of 1000"),
        ({"method": "I.Borgan"}, "needs the sampling strata"),
        ({"method": "I.Borgan", "stratum": "instit"}, "has 1 values, but needs 2"),
    ],
)
def test_cch_refuses_an_impossible_design(changes, message):
    arguments = {"data": WILMS, "subcoh": "in.subcohort", "cohort_size": 4028} | changes
    with pytest.raises(SurvformulaError, match=message):
        sf.cch(CASE_COHORT["tied"], **arguments)
