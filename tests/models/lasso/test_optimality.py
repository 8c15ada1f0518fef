"""The conditions for a maximum, from a likelihood written out event by event."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survformula import coef, coxph, cvl, penalized
from survformula.engines.lasso import validation

pytestmark = pytest.mark.filterwarnings("ignore:grade is ordered")
FORMULA = "Surv(start, stop, event) ~ z + strata(group) + offset(known)"


def sample(seed, rows, columns):
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, columns)) + random.normal(size=(rows, 1))
    stop = np.ceil(10 * random.exponential(np.exp(x[:, 1] - x[:, 0])))
    data = {
        "start": np.floor(stop * random.uniform(-1, 0.8, rows)).clip(0),
        "stop": stop,
        "event": random.random(rows) < 0.8,
        "z": random.normal(size=rows),
        "group": random.integers(2, size=rows),
        "known": random.normal(size=rows) / 4,
    }
    return data, x * random.uniform(0.3, 3, columns)


def by_definition(data, x, beta):
    """Breslow's log partial likelihood and its gradient."""
    x = np.column_stack((data["z"], x))
    log_risk = x @ beta + data["known"]
    loglik, gradient = 0.0, np.zeros(len(beta))
    for row in np.flatnonzero(data["event"]):
        time = data["stop"][row]
        present = (data["start"] < time) & (time <= data["stop"])
        risk = np.exp(log_risk - log_risk[row]) * present * (data["group"] == data["group"][row])
        loglik -= np.log(risk.sum())
        gradient += x[row] - risk @ x / risk.sum()
    return loglik, gradient


@pytest.mark.parametrize("columns", [5, 50, 600])
@pytest.mark.parametrize("lambdas", [(6, 0), (0.3, 0), (0.2, 40), (0, 3)])
@pytest.mark.parametrize("constrained", [0, 0.5])
def test_karush_kuhn_tucker(columns, lambdas, constrained):
    data, x = sample(columns, 45, columns)
    x[:, 3] = x[:, 0]
    random = np.random.default_rng(1)
    l1, l2 = np.outer(lambdas, random.uniform(0.5, 2, columns))
    positive = random.random(columns) < constrained
    fit = penalized(FORMULA, x, lambda1=l1, lambda2=l2, positive=positive, data=data)
    loglik, gradient = by_definition(data, x, coef(fit, "all").to_numpy())
    assert fit.loglik == pytest.approx(loglik - data["event"].sum())
    assert abs(gradient[0]) < 1e-6
    beta = fit.penalized.to_numpy()
    slope = gradient[1:] - l2 * beta
    assert (beta[positive] >= 0).all()
    assert_allclose(slope[beta != 0], (l1 * np.sign(beta))[beta != 0], atol=1e-6)
    assert (np.where(positive, slope, np.abs(slope)) <= l1 + 1e-6).all()


@pytest.mark.parametrize("columns", [6, 60, 200])
@pytest.mark.parametrize("lambdas", [(5, 0), (0.5, 0), (0.2, 20)])
def test_cross_validation_by_refitting(columns, lambdas, monkeypatch):
    monkeypatch.setattr(validation, "_NUMBERS_IN_A_STACK", 200)
    monkeypatch.setattr(validation, "_ROWS_KEPT", 0)
    data, x = sample(3, 50, columns)
    fold, parts = np.arange(50) % 4 * 10, []
    for label in np.unique(fold):
        rest = {name: values[fold != label] for name, values in data.items()}
        fit = penalized(FORMULA, x[fold != label], None, *lambdas, data=rest)
        beta = coef(fit, "all").to_numpy()
        parts.append(
            by_definition(data, x, beta)[0] - by_definition(rest, x[fold != label], beta)[0]
        )
    assert_allclose(cvl(FORMULA, x, None, *lambdas, data=data, fold=fold).cvls, parts, rtol=1e-6)


def test_no_penalty_is_coxph(vet):
    formula = "Surv(time, status) ~ age + karno + strata(celltype) + offset(prior / 20)"
    expected = coxph(formula, vet, ties="breslow").coefficients
    assert_allclose(coef(penalized(formula, data=vet)), expected, rtol=1e-7)


def test_a_path_begins_where_the_first_coefficient_leaves_zero(models):
    first = penalized(**models["adjusted"], steps=2)[0]
    assert not first.penalized.any()
    nearby = penalized(**models["adjusted"], lambda1=first.lambda1 * (1 - 1e-6))
    assert np.count_nonzero(nearby.penalized) == 1


def test_units_and_starting_values_do_not_matter(vet):
    options = {"lambda1": 2, "lambda2": 1, "standardize": True, "data": vet}
    plain = penalized("Surv(time, status) ~ age + karno", **options)
    moved = penalized("Surv(time, status) ~ I(age + 1e9) + I(karno * 1e-12)", **options)
    assert_allclose(coef(moved, standardize=True), coef(plain, standardize=True), rtol=1e-6)
    far = penalized("Surv(time, status) ~ age + karno", startbeta=[1, 1], **options)
    assert_allclose(coef(far), coef(plain), rtol=1e-6)
