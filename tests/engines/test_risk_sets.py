"""The risk-set index and the concordance counts, beside their definitions written out in full."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survformula.engines import inversions, segments, spans
from survformula.engines.concordance import pair_weights
from survformula.engines.pairs import PairExpander
from survformula.engines.ranking import merge_near_ties, ranks_within
from survformula.engines.risk_sets import risk_sets, risk_sets_on
from survformula.engines.segments import running_sum


@pytest.fixture(params=range(24))
def sample(request, monkeypatch):
    """Risk sets, with the matrix that says whether row j is at risk at slot k."""
    rng, kind = np.random.default_rng(request.param), request.param
    if kind % 4 < 2:  # take the paths that large data takes
        monkeypatch.setattr(inversions, "_FEW", 0)
        monkeypatch.setattr(inversions, "_CHUNK", 16)
        monkeypatch.setattr(spans, "_TABLE_SLOTS", 40)
        monkeypatch.setattr(spans, "_SHORT_BLOCK", 2)
        monkeypatch.setattr(segments, "_FEW_ELEMENTS", 0)
    rows = rng.integers(2, 120)
    stop = rng.integers(1, 30, rows) * (1.0 if kind % 2 else 0.37)
    event = rng.random(rows) < 0.6
    start = stop - rng.integers(1, 20, rows) if kind % 3 == 0 else None
    strata = rng.integers(0, [1, 3, 25][kind // 8], rows)
    sets = risk_sets(stop, event, start, strata)
    time = sets.grid.time[:, None]
    at_risk = (sets.grid.stratum[:, None] == strata) & (time <= stop)
    if start is not None:
        at_risk &= start < time
    return rng, sets, at_risk, at_risk & event & (time == stop), (stop, event, start, strata)


def test_sums_over_risk_sets_and_their_transposes(sample):
    rng, sets, at_risk, dies, data = sample
    weight, x = rng.random(at_risk.shape[1]), rng.normal(size=(at_risk.shape[1], 3))
    per_slot = rng.normal(size=(sets.grid.size, 2))
    assert dies.sum() == data[1].sum()
    for index in (sets, risk_sets_on(sets.grid, *data)):
        assert_allclose(index.at_risk(weight), at_risk @ weight)
        assert_allclose(index.at_risk(weight, x), (at_risk * weight) @ x, atol=1e-12)
        assert_allclose(index.at_event(weight), dies @ weight)
        assert_allclose(index.while_at_risk(per_slot), at_risk.T @ per_slot, atol=1e-12)


def test_a_huge_weight_leaves_other_slots_exact(sample):
    _, sets, at_risk, _, _ = sample
    weight = np.ones(at_risk.shape[1])
    weight[0] = 1e200
    assert_allclose(sets.at_risk(weight), at_risk @ weight, rtol=1e-14)


def test_chosen_slots(sample):
    rng, sets, at_risk, dies, _ = sample
    chosen = rng.random(sets.grid.size) < 0.5
    assert_array_equal(sets.at_slots(chosen).at_risk(), at_risk[chosen].sum(axis=1))
    assert_array_equal(sets.at_slots(chosen).at_event(), dies[chosen].sum(axis=1))


def test_pairs_list_each_risk_set(sample):
    _, sets, at_risk, dies, _ = sample
    expander, listed = PairExpander(sets), np.zeros(at_risk.shape, dtype=int)
    for slots in expander.batches(50):
        pairs = expander.pairs(slots)
        np.add.at(listed, (pairs.risk_set + slots.start, pairs.row), 1 + pairs.event)
    assert_array_equal(listed, at_risk.astype(int) + dies)


@pytest.mark.parametrize("distinct_scores", [4, 10**9])
def test_concordant_pairs(sample, distinct_scores):
    rng, sets, at_risk, dies, _ = sample
    rows = at_risk.shape[1]
    score, weight = rng.integers(0, distinct_scores, rows) * 1.0, rng.random(rows)
    time_weight = rng.random(sets.grid.size)
    outlasted = (dies.T * time_weight) @ (at_risk & ~dies)
    together = np.triu((dies.T * time_weight) @ dies, 1)
    difference = score[:, None] - score
    found = pair_weights(sets, score, weight, time_weight)
    for ours, pairs in [
        (found.concordant, outlasted * (difference > 0)),
        (found.discordant, outlasted * (difference < 0)),
        (found.tied_x, outlasted * (difference == 0)),
        (found.tied_y, together * (difference != 0)),
        (found.tied_xy, together * (difference == 0)),
    ]:
        assert_allclose(ours, (pairs + pairs.T) @ weight, atol=1e-10)


@pytest.mark.parametrize("reverse", [False, True])
def test_running_sums_over_long_and_short_segments(reverse):
    lengths = [0, 3, 20_000, 1, 0, 300, 2, 2, 7, 255, 4]
    values = np.random.default_rng(1).integers(0, 9, (sum(lengths), 3)) * 1.0
    bounds, step = np.cumsum([0, *lengths]), -1 if reverse else 1
    parts = [part[::step].cumsum(axis=0)[::step] for part in np.split(values, bounds[1:-1])]
    assert_array_equal(running_sum(values, bounds, reverse=reverse), np.vstack(parts))


def test_near_ties_take_the_smallest_time():
    start, stop = merge_near_ties(np.array([0.1 + 0.2, 0.0]), np.array([np.inf, 0.3]))
    assert start.tolist() == [0.3, 0.0]
    assert stop.tolist() == [np.inf, 0.3]


def test_ranks_within_groups_average_ties():
    rank, size = ranks_within(np.array([0, 1, 0, 0, 1]), np.array([5.5, 9.0, 5.5, 2.0, 1.0]))
    assert rank.tolist() == [2.5, 2, 2.5, 1, 1]
    assert size.tolist() == [3, 2, 3, 3, 2]
