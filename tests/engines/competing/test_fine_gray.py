"""The running sums against Fine and Gray's formulas written out term by term."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survformula.engines import blocks
from survformula.engines.competing import varying
from survformula.engines.competing.likelihood import FixedCovariates, score_variance
from survformula.engines.competing.risk_sets import subdistribution_sets

BETA = np.array([0.4, -0.3])


def sample(seed):
    rng, n = np.random.default_rng(seed), 40
    time = rng.integers(1, 9, n) * 1.0 if seed % 2 else rng.exponential(size=n)
    return time, rng.integers(0, 3, n), rng.normal(size=(n, 2)), rng.integers(0, 1 + seed % 3, n)


def direct(time, status, x_at, group):
    """The log pseudo-likelihood, score, information and variance of the score at BETA."""

    def uncensored(own, before):
        t, censored = time[own], status[own] == 0
        steps = [1 - (censored & (t == u)).sum() / (t >= u).sum() for u in set(t) if u < before]
        return np.prod(steps) * (before <= t.max())

    def weight(row, t):
        if time[row] >= t or status[row] != 2:
            return float(time[row] >= t)
        return uncensored(group == group[row], t) / uncensored(group == group[row], time[row])

    events = np.flatnonzero(status == 1)
    x = np.array([x_at(time[event]) for event in events])
    risk = np.exp(x @ BETA) * [[weight(row, time[e]) for row in range(len(time))] for e in events]
    share = risk / risk.sum(axis=1, keepdims=True)
    deviation = x - np.einsum("er,erp->ep", share, x)[:, None]
    terms, own_event = share[..., None] * deviation, (np.arange(len(events)), events)
    influence = -terms.sum(axis=0)
    influence[events] += deviation[own_event]
    for row in np.flatnonzero(status == 0):
        own, u = group == group[row], time[row]
        q = terms[(own & (time >= u))[events]][:, own & (time < u) & (status == 2)].sum(axis=(0, 1))
        followed = own & (time >= u)
        influence[row] += q / followed.sum()
        influence[followed] -= q / followed.sum() ** 2
    return (
        np.log(share[own_event]).sum(),
        deviation[own_event].sum(axis=0),
        np.einsum("erp,erq->pq", terms, deviation),
        influence.T @ influence,
    )


def check(likelihood, expected):
    point = likelihood(BETA)
    variance = score_variance(likelihood, point)
    ours = (point.loglik, point.score, point.information, variance)
    for found, wanted in zip(ours, expected, strict=True):
        assert_allclose(found, wanted, rtol=1e-10)


@pytest.mark.parametrize("origin", [0, 100])
@pytest.mark.parametrize("whole_at_once", [1, 10_000])
@pytest.mark.parametrize("seed", range(6))
def test_fixed_covariates_match_the_quadratic_sums(seed, whole_at_once, origin, monkeypatch):
    monkeypatch.setattr(blocks, "_WHOLE_AT_ONCE", whole_at_once)
    time, status, x, group = sample(seed)
    sets = subdistribution_sets(time, status == 1, status == 0, group)
    check(FixedCovariates(sets, x + origin), direct(time, status, lambda t: x, group))


@pytest.mark.parametrize("pairs_at_once", [1, 100, 10_000])
@pytest.mark.parametrize("seed", range(4))
def test_varying_covariates_match_in_blocks_of_any_size(seed, pairs_at_once, monkeypatch):
    monkeypatch.setattr(varying, "PAIRS_AT_ONCE", pairs_at_once)
    time, status, x, group = sample(seed)
    sets = subdistribution_sets(time, status == 1, status == 0, group)
    likelihood = varying.VaryingCovariates(sets, lambda p: np.sin(x[p.row] * p.time[:, None]))
    check(likelihood, direct(time, status, lambda t: np.sin(x * t), group))


def test_derivatives_match_finite_differences():
    time, status, x, group = sample(5)
    likelihood = FixedCovariates(subdistribution_sets(time, status == 1, status == 0, group), x)
    point = likelihood(BETA)
    for column, step in enumerate(1e-5 * np.eye(2)):
        up, down = likelihood(BETA + step), likelihood(BETA - step)
        assert_allclose((up.loglik - down.loglik) / 2e-5, point.score[column], rtol=1e-7)
        assert_allclose((down.score - up.score) / 2e-5, point.information[column], rtol=1e-7)


def test_weights_by_hand():
    # One of four is censored at time 2, so the death at time 1 then counts for three quarters.
    status = np.array([2, 0, 1, 0, 1])
    sets = subdistribution_sets(np.arange(1.0, 6.0), status == 1, status == 0)
    assert_allclose(sets.at_risk(np.ones(5)), [3 + 3 / 4, 1 + 3 / 4 * 1 / 2])
