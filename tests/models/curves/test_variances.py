"""Robust variances against their definition: the response of a curve to a cluster's weight."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survformula import survfit
from survformula.engines.curves import scans

STATES = ["none", "a", "b", "c"]


def random_paths(seed, subjects=30, clusters=5):
    rng = np.random.default_rng(seed)
    rows = []
    for subject in range(subjects):
        time, state = rng.choice([0, 0, 0, 3, 7]), rng.choice(["a", "b"])
        fixed = {"id": subject, "arm": subject % 2, "cluster": rng.integers(clusters)}
        for _ in range(rng.integers(1, 5)):
            stop, end = time + rng.integers(1, 15), rng.choice(STATES)
            rows.append(fixed | {"start": time, "stop": stop, "state": state, "end": end})
            time, state = stop, state if end == "none" else end
    data = pd.DataFrame(rows).sample(frac=1, random_state=seed)
    return data.assign(end=pd.Categorical(data.end, STATES), w=rng.uniform(0.5, 2, len(data)))


def numerical_influence(formula, data, read, **options):
    """Each cluster's derivative of `read(fit)` in the logarithm of its weights."""

    def moved(cluster, step):
        weights = data.w * (1 + step * (data.cluster == cluster))
        return np.asarray(read(survfit(formula, data, weights=weights, se_fit=False, **options)))

    clusters = np.unique(data.cluster)
    return np.array([(moved(c, 1e-5) - moved(c, -1e-5)) / 2e-5 for c in clusters])


def assert_errors(errors, influence):
    assert_allclose(errors, np.linalg.norm(influence, axis=0), rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("response", ["stop", "start, stop"])
@pytest.mark.parametrize(("stype", "ctype"), [(1, 1), (1, 2), (2, 1), (2, 2)])
def test_survival_errors(response, stype, ctype):
    data, formula = random_paths(stype + ctype), f"Surv({response}, end == 'c') ~ arm"
    options = {"stype": stype, "ctype": ctype}
    fit = survfit(formula, data, weights="w", cluster="cluster", influence=True, **options)
    both = numerical_influence(formula, data, lambda f: (f.surv, f.cumhaz), **options)
    assert_errors(fit.summary(censored=True).std_err, both[:, 0])
    assert_errors(fit.std_chaz, both[:, 1])
    for frames, expected in ((fit.influence_surv, both[:, 0]), (fit.influence_chaz, both[:, 1])):
        assert_allclose(pd.concat(frames, axis=1).sort_index().fillna(0), expected, atol=1e-8)


@pytest.mark.parametrize("block_elements", [1, 1000, 1 << 18])
@pytest.mark.parametrize("options", [{}, {"istate": "state"}, {"istate": "state", "start_time": 6}])
def test_multi_state_errors(options, block_elements, monkeypatch):
    monkeypatch.setattr(scans, "_BLOCK_ELEMENTS", block_elements)
    data, formula = random_paths(block_elements), "Surv(start, stop, end) ~ arm"
    fit = survfit(formula, data, weights="w", id="id", cluster="cluster", **options)
    end, states = fit[0, :].time[-2], len(fit.states)

    def read(fit):
        means = fit[0, :].summary(rmean=end).table["rmean"]
        return np.concatenate([np.ravel(part) for part in (means, fit.pstate, fit.cumhaz)])

    influence = numerical_influence(formula, data, read, id="id", **options)
    assert_errors(fit[0, :].std_auc.iloc[-2], influence[:, :states])
    assert_errors(np.append(fit.std_err, fit.std_chaz), influence[:, states:])
    assert_allclose(fit.pstate.sum(axis=1), 1)


def test_multi_state_influence():
    data, formula = random_paths(1), "Surv(start, stop, end) ~ 1"
    options = {"id": "id", "istate": "state"}
    fit = survfit(formula, data, weights="w", cluster="cluster", influence=True, **options)
    expected = numerical_influence(formula, data, lambda f: f.pstate, **options)
    in_order = np.searchsorted(np.unique(data.cluster), data.cluster.unique())
    assert_allclose(fit.influence_pstate, expected[in_order], atol=1e-8)
    assert_errors(fit.se0, numerical_influence(formula, data, lambda f: f.p0, **options))


@pytest.mark.parametrize("entry", [False, True])
def test_influence_gives_the_errors_of_every_curves_mean_times(entry):
    data, formula = random_paths(2), "Surv(start, stop, end) ~ I(id %% 4)"
    options = {"id": "id", "istate": "state", "entry": entry}
    fit = survfit(formula, data, weights="w", cluster="cluster", influence=True, **options)
    expected = numerical_influence(formula, data, lambda f: f.summary().table["rmean"], **options)
    assert_errors(fit.summary().table["se(rmean)"], expected)


def test_one_cause_is_kaplan_meier_and_its_jackknife_is_greenwood():
    rng = np.random.default_rng(5)
    data = pd.DataFrame({"t": rng.exponential(size=20_000), "s": rng.integers(2, size=20_000)})
    usual = survfit("Surv(t, s) ~ 1", data).summary(censored=True)
    robust = survfit("Surv(t, s) ~ 1", data, robust=True)
    states = survfit("Surv(t, factor(s)) ~ 1", data)
    assert_allclose(states.pstate["(s0)"], usual.surv, atol=1e-12)
    for errors in (robust.std_err, states.std_err["(s0)"]):
        assert_allclose(errors[:-1], usual.std_err[:-1], rtol=1e-6)


@pytest.mark.parametrize("status", ["end == 'c'", "end"])
def test_units_of_weight_and_time_do_not_matter(status):
    data, formula = random_paths(2), f"Surv(start, stop, {status}) ~ arm"
    fit = survfit(formula, data, weights="w", id="id")
    for unit in (1e-9, 1e9):
        other = data.assign(w=data.w * unit, start=data.start * unit, stop=data.stop * unit)
        again = survfit(formula, other, weights="w", id="id", timefix=False)
        assert_allclose(again.std_err, fit.std_err, atol=1e-12)


@pytest.mark.parametrize("status", ["end == 'c'", "end"])
def test_splitting_follow_up_changes_nothing(status):
    data, formula = random_paths(3), f"Surv(start, stop, {status}) ~ 1"
    middle = (data.start + 3 * data.stop) / 4
    halves = (
        data.assign(stop=middle, end=data.end.where(data.w < 0, "none")),
        data.assign(start=middle),
    )
    fits = [survfit(formula, rows, weights="w", id="id") for rows in (data, pd.concat(halves))]
    whole, split = (fit.summary().tidy().drop(columns="n_censor") for fit in fits)
    pd.testing.assert_frame_equal(split, whole)
