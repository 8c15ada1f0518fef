"""Work done in blocks of rows or parts of the columns gives the answer of the whole."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survformula import coxph, crr, load_dataset, vcov
from survformula.engines import blocks


@pytest.mark.parametrize("shape", [(0, 30), (50, 3), (50, 30), (30_000, 3), (3_000, 30)])
@pytest.mark.parametrize("lowest_weight", [0, -1])
def test_weighted_sums_follow_their_definitions(shape, lowest_weight):
    rng = np.random.default_rng(1)
    x, weight = rng.normal(size=shape), rng.uniform(lowest_weight, 1, shape[0])
    gram = np.einsum("i,ij,ik->jk", weight, x, x)
    assert_allclose(blocks.weighted_gram(x, weight), gram, atol=1e-9)
    assert_allclose(blocks.weighted_total(x, weight), (weight[:, None] * x).sum(axis=0), atol=1e-9)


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
