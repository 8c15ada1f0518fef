"""The partial likelihood beside its definition, and its derivatives beside finite differences."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gammaln

from survformula.engines.cox.problem import CoxPiece
from survformula.engines.cox.rows import CoxRows
from survformula.engines.risk_sets import risk_sets

TIES = ["efron", "breslow", "exact", "marginal"]
BETA = np.array([0.8, -0.5])


def draw(seed, ties):
    rng, rows = np.random.default_rng(seed), 16
    stop = rng.integers(1, 7, rows) * 1.0
    return {
        "stop": stop,
        "event": rng.random(rows) < 0.7,
        "start": stop - rng.integers(1, 5, rows) if seed % 2 else None,
        "strata": rng.integers(0, 1 + seed % 3, rows),
        "x": rng.normal(size=(rows, 2)) + np.array([0, 50 * (seed % 4)]),
        "weights": rng.uniform(0.5, 2, rows) if ties in TIES[:2] else None,
        "offset": rng.normal(size=rows),
    }


def piece_of(ties, stop, event, x, start=None, strata=None, weights=None, offset=None):
    return CoxPiece(CoxRows(x, risk_sets(stop, event, start, strata), weights, offset), ties)


def by_definition(ties, stop, event, x, start, strata, weights, offset):
    risk = np.exp((x - x[0]) @ BETA + offset)
    weight = np.ones(len(x)) if weights is None else weights
    loglik = 0.0
    for stratum, time in set(zip(strata[event], stop[event], strict=True)):
        at_risk = (strata == stratum) & (stop >= time) & (True if start is None else start < time)
        dead = at_risk & event & (stop == time)
        count, total = dead.sum(), weight[at_risk] @ risk[at_risk]
        loglik += weight[dead] @ np.log(risk[dead])
        if ties == "exact":
            loglik -= math.log(sum(map(math.prod, itertools.combinations(risk[at_risk], count))))
        elif ties == "marginal":
            others = risk[at_risk & ~dead].sum()
            orders = itertools.permutations(risk[dead])
            loglik += math.log(sum(1 / np.prod(others + np.cumsum(order)) for order in orders))
        else:
            gone = np.arange(count) / count * (ties == "efron") * (weight[dead] @ risk[dead])
            loglik -= weight[dead].mean() * np.log(total - gone).sum()
    return loglik


@pytest.mark.parametrize("ties", TIES)
@pytest.mark.parametrize("seed", range(12))
def test_value_and_derivatives(seed, ties):
    data = draw(seed, ties)
    likelihood = piece_of(ties, **data).likelihood
    point = likelihood(BETA)
    assert point.loglik == pytest.approx(by_definition(ties, **data), rel=1e-9)
    for j, step in enumerate(1e-5 * np.eye(2)):
        up, down = likelihood(BETA + step), likelihood(BETA - step)
        assert point.score[j] == pytest.approx((up.loglik - down.loglik) / 2e-5, abs=1e-6)
        assert_allclose(point.information[j], (down.score - up.score) / 2e-5, atol=1e-6)


@pytest.mark.parametrize("ties", TIES[:2])
@pytest.mark.parametrize("seed", range(6))
def test_residuals_add_up(seed, ties):
    data = draw(seed, ties)
    state = piece_of(ties, **data).state(BETA)
    assert data["weights"] @ state.martingale_residuals() == pytest.approx(0, abs=1e-10)
    assert_allclose(data["weights"] @ state.score_residuals(), state.derivatives().score)


@pytest.mark.parametrize("ties", ["exact", "marginal"])
def test_thousands_of_ties_do_not_overflow(ties):
    """At zero, every set of d among n is equally likely to be the one that has the events."""
    n, d = 3000, 1200
    x = np.random.default_rng(0).normal(size=(n, 1))
    event = np.arange(n) < d
    point = piece_of(ties, np.ones(n), event, x).likelihood(np.zeros(1))
    assert point.loglik == pytest.approx(gammaln(d + 1) + gammaln(n - d + 1) - gammaln(n + 1))
    if ties == "exact":  # the mean and variance of a sample without replacement
        assert point.score[0] == pytest.approx(x[event].sum() - d * x.mean())
        assert point.information[0, 0] == pytest.approx(d * (n - d) / n * x.var(ddof=1))


def test_the_number_of_threads_changes_no_bit(monkeypatch):
    rng, n = np.random.default_rng(0), 60_000
    data = rng.integers(1, 500, n) * 1.0, rng.random(n) < 0.7, rng.normal(size=(n, 5))
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("SURVFORMULA_THREADS", threads)
        point = piece_of("efron", *data).likelihood(np.full(5, 0.1))
        results.append((point.loglik, point.score.tolist(), point.information.tolist()))
    assert results[0] == results[1]
