import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from survformula.engines.newton import NewtonControl
from survformula.engines.parametric.contributions import log_probability
from survformula.engines.parametric.families import Gaussian, Gumbel, Logistic, StudentT
from survformula.engines.parametric.fit import fit_location_scale
from survformula.engines.parametric.residuals import Fitted
from survformula.engines.parametric.rows import CensoredRows, InMemory
from survformula.engines.parametric.start import Model, set_up

LAWS = [
    (Gumbel(), stats.gumbel_l),
    (Logistic(), stats.logistic),
    (Gaussian(), stats.norm),
    (StudentT(3.5), stats.t(3.5)),
]
FAMILIES = [family for family, _ in LAWS]


def mixed_sample(count=60):
    """Every kind of censoring, with weights, offsets and two scales."""
    rng = np.random.default_rng(5)
    x = np.column_stack([np.ones(count), rng.normal(3, 2, (count, 2))])
    y = x @ [1, 0.5, -0.2] + rng.normal(size=count)
    upper, weights, offset = rng.uniform(0.2, 2, (3, count))
    codes = np.arange(count)
    return CensoredRows(x, y, codes % 4, y + upper, weights, offset, codes // 7 % 2)


def slope_of(function, at, step=1e-5):
    return (function(at + step) - function(at - step)) / (2 * step)


@pytest.mark.parametrize(("family", "law"), LAWS)
def test_families_agree_with_scipy_and_finite_differences(family, law):
    z = np.array([-30, -8, -1.5, 0, 0.3, 2, 5])
    pairs = {"log_density": law.logpdf, "log_survival": law.logsf, "log_cdf": law.logcdf}
    for name, expected in pairs.items():
        curve = getattr(family, name)
        assert_allclose(curve(z).value, expected(z), rtol=1e-9, atol=1e-15)
        for order in (1, 2):
            numeric = slope_of(lambda at, curve=curve, order=order: curve(at)[order - 1], z)
            assert_allclose(curve(z)[order], numeric, rtol=1e-6, atol=1e-9)


def test_far_tails():
    far = np.array([1e4])
    assert_allclose(np.ravel(Gaussian().log_survival(far))[1:], [-1e4 - 1e-4, -1 + 1e-8], 1e-13)
    assert_allclose(np.ravel(Gumbel().log_cdf(-far)), [-1e4, 1, 0], atol=1e-12)
    assert_allclose(np.ravel(Gumbel().log_cdf(far)), 0, atol=1e-200)
    assert_allclose(np.ravel(Logistic().log_survival(far)), [-1e4, -1, 0])
    # Either tail of the logistic is exponential: P(100 < Z < 101) = e^-100 (1 - 1/e).
    ends = np.array([100.0, -101.0])
    assert_allclose(log_probability(Logistic(), ends, ends + 1), -100 + np.log(1 - np.exp(-1)))


@pytest.mark.parametrize(("family", "law"), LAWS)
def test_likeliest_interval_has_equal_density_at_its_ends(family, law):
    width = np.array([0.01, 1, 6])
    start = family.likeliest_start(width)
    assert_allclose(law.pdf(start), law.pdf(start + width))


@pytest.mark.parametrize(("family", "law"), LAWS)
def test_likelihood_by_its_definition(family, law):
    sample, parameters = mixed_sample(), np.array([0.3, 0.4, -0.1, 0.5, 0.8])
    likelihood = set_up(sample.in_pieces(), Model(family, True, 2), 1e-10).likelihood
    point = likelihood.coordinates.point(parameters)
    assert_allclose(likelihood.coordinates.parameters(point), parameters)

    scale, eta = np.exp(parameters[3:])[sample.strata], sample.x @ parameters[:3] + sample.offset
    low, high = (sample.y - eta) / scale, (sample.upper - eta) / scale
    chances = [law.sf(low), law.pdf(low) / scale, law.cdf(low), law.cdf(high) - law.cdf(low)]
    found = likelihood(point)
    assert found.loglik == pytest.approx(sample.weights @ np.log(sample.censoring.choose(chances)))
    for place, axis in enumerate(np.eye(5)):
        score = slope_of(lambda h, axis=axis: likelihood(point + h * axis).loglik, 0)
        curvature = slope_of(lambda h, axis=axis: likelihood(point + h * axis).score, 0)
        assert found.score[place] == pytest.approx(score, rel=1e-6)
        assert_allclose(found.information[place], -curvature, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("family", FAMILIES)
def test_pieces_give_the_fit_of_the_whole(family):
    sample, model = mixed_sample(), Model(family, True, 2)
    whole = fit_location_scale(InMemory([sample]), model, NewtonControl())
    pieces = InMemory([sample[:1], sample[1:1], sample[1:23], sample[23:]])
    apart = fit_location_scale(pieces, model, NewtonControl())
    assert whole.converged
    for field in ("parameters", "variance", "loglik", "baseline", "baseline_loglik", "means"):
        assert_allclose(getattr(apart, field), getattr(whole, field), rtol=1e-9)
    scores = Fitted(model, sample, whole.parameters).scores()
    assert_allclose(sample.weights @ scores, 0, atol=1e-6)


def test_score_is_in_the_users_units():
    sample, model, init = mixed_sample(), Model(Gaussian(), True, 2), np.array([1, 0.2, 0, 0, 0.3])
    found = fit_location_scale(sample.in_pieces(), model, NewtonControl(0), init)
    assert_allclose(found.score, sample.weights @ Fitted(model, sample, init).scores())
