"""Work done in blocks of rows or parts of the columns gives the answer of the whole."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survformula import coxph, crr, load_dataset, vcov
from survformula.engines import blocks
from survformula.engines.inversions import inversions
from survformula.engines.segments import running_sum


@pytest.mark.parametrize("shape", [(0, 30), (50, 3), (50, 30), (30_000, 3), (3_000, 30)])
@pytest.mark.parametrize("lowest_weight", [0, -1])
def test_weighted_sums_follow_their_definitions(shape, lowest_weight):
    rng = np.random.default_rng(1)
    x, weight = rng.normal(size=shape), rng.uniform(lowest_weight, 1, shape[0])
    gram = np.einsum("i,ij,ik->jk", weight, x, x)
    assert_allclose(blocks.weighted_gram(x, weight), gram, atol=1e-9)
    assert_allclose(blocks.weighted_total(x, weight), (weight[:, None] * x).sum(axis=0), atol=1e-9)


@pytest.mark.parametrize("width", [1, 4, 5])
@pytest.mark.parametrize("reverse", [False, True])
def test_long_running_sums_restart_in_each_segment(width, reverse):
    values, order = np.random.default_rng(1).normal(size=(40_000, width)), -1 if reverse else 1
    expected = [part[::order].cumsum(axis=0)[::order] for part in np.split(values, [7, 7, 900])]
    found = running_sum(values, np.array([0, 7, 7, 900, 40_000]), reverse=reverse)
    assert np.array_equal(found, np.vstack(expected))


@pytest.mark.parametrize("kind", [np.int8, float])
def test_inversions_across_chunks(kind):
    rng = np.random.default_rng(1)
    cell, weight = rng.integers(0, 50_000, 70_000), rng.integers(-1, 3, (2, 70_000)).astype(kind)
    above, below = inversions(cell, 50_000, *weight)
    for i in range(0, 70_000, 997):
        assert above[i] == weight[0, :i][cell[:i] > cell[i]].sum()
        assert below[i] == weight[1, i:][cell[i:] < cell[i]].sum()


@pytest.mark.parametrize(
    ("function", "formula"),
    [
        (coxph, "Surv(time / 2, time, status > 0) ~ age + sex + edema + cluster(id %/% 3)"),
        (crr, "Surv(time, status) ~ age + sex + edema"),
    ],
)
def test_sandwich_variances_a_few_columns_at_a_time(function, formula, monkeypatch):
    pbc = load_dataset("pbc")
    whole = vcov(function(formula, data=pbc))
    monkeypatch.setattr(blocks, "_WHOLE_AT_ONCE", 0)
    assert_allclose(vcov(function(formula, data=pbc)), whole, rtol=1e-10)
