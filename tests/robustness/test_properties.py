"""Identities that hold for any data, on seeded random trials."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from tests.robustness.analyses import ESTIMATES, PENALIZED, REGRESSIONS, Y, numbers_in, trial

MODELS = REGRESSIONS | PENALIZED | ESTIMATES
del MODELS["cvl"]  # its folds go by position
del MODELS["muhaz"]  # as in R, it takes tied times in the order of the rows
# These use the times themselves, and not only their order.
NOT_BY_RANK = ("survreg", "pwexp", "coxph tt", "survfit", "cuminc", "icfit", "pehaz")


def assert_same(one, other):
    assert_allclose(numbers_in(one), numbers_in(other), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_the_order_of_rows_does_not_matter(name):
    data = trial(1)
    assert_same(MODELS[name](data.sample(frac=1, random_state=1)), MODELS[name](data))


@pytest.mark.parametrize("name", [name for name in MODELS if not name.startswith(NOT_BY_RANK)])
def test_a_monotone_change_of_time_does_not_matter(name):
    data = trial(2)
    warped = data.assign(time=np.sqrt(data.time), entry=np.sqrt(data.entry))
    assert_same(MODELS[name](warped), MODELS[name](data))


@pytest.mark.parametrize(
    ("model", "terms", "options"),
    [
        (sf.coxph, "x + arm + strata(site)", {"weights": "w", "cluster": "id"}),
        (sf.coxph, "x + tt(z)", {"tt": lambda x, t: x * t}),
        (sf.coxph, "x + frailty(z, theta = 0.5)", {}),
        (sf.coxme, "x + (1 | z)", {}),
        (sf.penalized, "x + arm", {"lambda1": 1}),
        (sf.pwexp, "x + arm", {"cut": [20], "cluster": "id"}),
        (sf.survdiff, "arm + strata(site)", {"rho": 1}),
    ],
)
def test_splitting_follow_up_does_not_matter(model, terms, options):
    data = trial(3)
    split = sf.survSplit(Y + ".", data.drop(columns="entry"), cut=[7, 20, 33.5], start="entry")
    whole = model(Y + terms, data=data, **options).tidy()
    pieces = model("Surv(entry, time, status) ~ " + terms, data=split, **options).tidy()
    compared = whole.columns.intersection(["estimate", "std_error", "obs", "exp"])
    assert len(compared) > 0
    assert_same(pieces[compared], whole[compared])


@pytest.mark.parametrize(
    ("model", "terms", "options"),
    [
        (sf.coxph, "x + arm + strata(site) + offset(z / 9)", {"ties": "breslow"}),
        (sf.coxph, "x + tt(z)", {"ties": "breslow", "tt": lambda x, t: x * t}),
        (sf.coxph, "x + frailty(z, theta = 0.5)", {"ties": "breslow"}),
        (sf.coxme, "x + (1 | z)", {"ties": "breslow", "vfixed": 0.5}),
        (sf.pwexp, "x + arm", {"cut": [20]}),
    ],
)
def test_whole_weights_are_repeated_rows(model, terms, options):
    data = trial(4)
    repeated = data.loc[data.index.repeat(data.w)]
    assert_same(
        model(Y + terms, data, weights="w", **options), model(Y + terms, repeated, **options)
    )


@pytest.mark.parametrize("seed", range(5))
class TestSums:
    @pytest.mark.parametrize("name", ["coxph", "coxph start-stop", "coxph tt"])
    def test_residuals_sum_to_zero(self, seed, name):
        fit = REGRESSIONS[name](trial(seed))
        for kind in ("score", "martingale", "schoenfeld"):
            assert_allclose(sf.residuals(fit, kind, weighted=True).sum(), 0, atol=1e-4)

    def test_state_probabilities_sum_to_one(self, seed):
        formula = "Surv(entry, time, factor(cause)) ~ arm"
        fit = sf.survfit(formula, trial(seed), id="id", weights="w")
        assert_allclose(np.sum(fit.pstate, axis=1), 1)
