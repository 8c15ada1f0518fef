"""royston and survConcordance against R."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import survformula as sf
from survformula import SurvformulaWarning
from tests.reference import Reference

R = Reference("designs")
LUNG, HEART = map(sf.load_dataset, ("lung", "heart"))
WEIGHTED = LUNG.assign(w=1 + LUNG.age % 3)
Y = "Surv(time, status)"


def test_royston():
    fit = sf.coxph(f"{Y} ~ age + sex", LUNG)
    R.check("royston", sf.royston(fit))
    R.check("royston options", sf.royston(fit, ties=False, adjust=True))
    R.check("royston new", sf.royston(fit, LUNG[:100], adjust=True))
    R.check("royston strata", sf.royston(sf.coxph(f"{Y} ~ age + strata(sex)", WEIGHTED, "w")))
    fit = sf.coxph("Surv(start, stop, event) ~ age + transplant", HEART)
    R.check("royston counting", sf.royston(fit))
    formula = "Surv(time, status == 2) ~ age + log(bili) + edema + albumin + stage + copper"
    fit = sf.coxph(formula, sf.load_dataset("pbc").dropna(), ties="breslow")
    R.check("royston pbc", sf.royston(fit))


def test_gonen_and_hellers_sum_is_exact_for_widely_spread_scores():
    fit = sf.coxph(f"{Y} ~ age", LUNG, init=[2], iter_max=0)
    gaps = np.abs(np.subtract.outer(*[fit.linear_predictors.to_numpy()] * 2))
    assert_allclose(sf.royston(fit)["C.GH"], expit(gaps[np.triu_indices(228, 1)]).mean(), 1e-12)


def test_survConcordance():
    lung = LUNG.copy()
    R.check_printout("survConcordance", sf.survConcordance(f"{Y} ~ age", lung))
    with pytest.warns(SurvformulaWarning, match="adds the strata's errors"):
        found = sf.survConcordance("Surv(start, stop, event) ~ age + strata(surgery)", HEART)
    R.check("survConcordance stats", found.stats)
    R.check("survConcordance error", found.std_err)
