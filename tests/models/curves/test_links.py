"""Regression on pseudo-values in statsmodels, through the bounded links."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.genmod.api import GEE, GLM, families

import survformula as sf
from tests.reference import Reference

R = Reference("joined")
LUNG = sf.load_dataset("lung")


@pytest.mark.parametrize("name", ["blogit", "bprobit", "bcloglog", "blog"])
def test_against_r(name):
    link = getattr(sf, name)
    R.check(f"{name} values", pickle.loads(pickle.dumps(link(0.1)))([-1, 0.05, 0.4, 0.95, 2]))
    x = sf.model_matrix("~ ph.ecog + sex", LUNG)
    curve = sf.survfit("Surv(time, status) ~ 1", LUNG)
    y = sf.pseudo(curve, 730, "rmst" if name == "blog" else "pstate")[x.index]
    fit = GLM(y, x, families.Gaussian(link())).fit(tol=1e-10, tol_criterion="params")
    R.check(name, np.column_stack((fit.params, fit.bse)))
    robust = GEE(y, x, x.index.to_numpy(), family=families.Gaussian(link())).fit()
    assert_allclose(robust.params, R[name][:, 0], rtol=1e-5)


def test_the_edge_leaves_room():
    with pytest.raises(sf.SurvformulaError, match="edge"):
        sf.blogit(0.5)
    assert sf.blog(10)(3) == np.log(10)
