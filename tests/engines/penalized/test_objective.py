"""The sparse algebra beside the same with a column for each group, and penalties' derivatives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survformula.engines.cox.likelihood import PartialLikelihood
from survformula.engines.cox.rows import CoxRows
from survformula.engines.penalized import penalties
from survformula.engines.penalized.bordered import Bordered
from survformula.engines.penalized.groups import GroupedLikelihood
from survformula.engines.risk_sets import risk_sets

ROWS, WIDTH, GROUPS = 80, 2, 7


@pytest.mark.parametrize("efron", [True, False])
@pytest.mark.parametrize("late_entry", [True, False])
def test_group_derivatives_are_those_of_indicator_columns(efron, late_entry):
    random = np.random.default_rng(3)
    stop = random.integers(3, 12, ROWS).astype(float)
    start = stop - random.integers(1, 8, ROWS) if late_entry else None
    strata, codes = random.integers(2, size=ROWS), random.integers(GROUPS, size=ROWS)
    sets = risk_sets(stop, random.random(ROWS) < 0.7, start, strata, strata_count=2)
    x, point = random.normal(size=(ROWS, WIDTH)), random.normal(size=WIDTH + GROUPS)
    weights, offset = random.uniform(0.5, 2, (2, ROWS))

    def likelihood(columns):
        return PartialLikelihood(CoxRows(columns, sets, weights, offset), efron=efron)

    full = likelihood(np.column_stack((x, np.eye(GROUPS)[codes])))(point)
    sparse = GroupedLikelihood(likelihood(x), codes, GROUPS)(point)
    assert_allclose([sparse.loglik, *sparse.score], [full.loglik, *full.score])
    assert_allclose(np.vstack((sparse.information, sparse.cross)), full.information[:, :WIDTH])
    assert_allclose(sparse.diagonal, full.information.diagonal()[WIDTH:])


def test_eliminating_the_groups_solves_the_whole_system():
    random = np.random.default_rng(4)
    dense, cross = np.array([[9.0, 1], [1, 7]]), random.normal(size=(GROUPS, WIDTH))
    diagonal, score = random.uniform(3, 5, GROUPS), random.normal(size=WIDTH + GROUPS)
    whole = np.linalg.inv(np.block([[dense, cross.T], [cross, np.diag(diagonal)]]))
    point = Bordered(0.0, score, dense, cross, diagonal)
    inverse = point.inverse(1e-12)
    assert_allclose(point.step(1e-12), whole @ score)
    assert_allclose(np.vstack((inverse.dense, inverse.cross)), whole[:, :WIDTH])
    assert_allclose(inverse.diagonal, whole.diagonal()[WIDTH:])


@pytest.mark.parametrize(
    "penalty",
    [
        penalties.Roughness(np.diff(np.eye(4), 2, axis=0)),
        penalties.Shrinkage(np.arange(1.0, 5)),
        penalties.GaussianEffects(),
        penalties.GammaEffects(np.ones(4)),
        penalties.StudentEffects(5),
    ],
)
def test_derivatives_of_penalties_match_finite_differences(penalty):
    coef, step = np.array([0.3, -1.2, 0.8, 0.1]), 1e-5
    pairs = [[penalty.at(coef + s * d, 0.4) for s in (step, -step)] for d in np.eye(4)]
    _, gradient, curvature = penalty.at(coef, 0.4)
    slopes = [(up.value - down.value) / (2 * step) for up, down in pairs]
    bends = [(up.gradient - down.gradient) / (2 * step) for up, down in pairs]
    assert_allclose(gradient, slopes, atol=1e-7)
    assert_allclose(curvature if curvature.ndim == 2 else np.diag(curvature), bends, atol=1e-7)
