import numpy as np
import pytest
from numpy.testing import assert_allclose

from survformula.engines.linear import invert_information, quadratic_form
from survformula.engines.newton import Derivatives, NewtonControl, maximize, maximize_each


def hyperbola(point):
    """-sqrt(1 + (b - 1)²) peaks at 1, and plain Newton steps diverge from beyond 2."""
    root = np.sqrt(1 + (point[0] - 1) ** 2)
    return Derivatives(-root, (1 - point) / root, np.array([[root**-3]]))


def test_overshooting_steps_are_shortened():
    found = maximize(hyperbola, np.array([9.0]), NewtonControl())
    assert found.converged
    assert found.estimate[0] == pytest.approx(1)
    assert found.path[1].estimate[0] == pytest.approx(1 - 8**3)


def test_running_out_of_iterations_keeps_the_best_point():
    found = maximize(hyperbola, np.array([9.0]), NewtonControl(max_iterations=1))
    assert (found.converged, found.iterations, found.estimate[0]) == (False, 1, 9)


def test_a_rule_can_end_the_search_at_the_start():
    control = NewtonControl(close_enough=lambda estimate, point: abs(point.score[0]) < 0.1)
    found = maximize(hyperbola, np.array([1.05]), control)
    assert (found.converged, found.iterations) == (True, 0)


def test_the_later_of_two_collinear_columns_is_aliased():
    inverse = invert_information(np.array([[1.0, 2, 1], [2, 4, 2], [1, 2, 3]]))
    assert inverse.aliased.tolist() == [False, True, False]
    assert_allclose(inverse.matrix, [[1.5, 0, -0.5], [0, 0, 0], [-0.5, 0, 0.5]])


def test_a_quadratic_form_does_not_depend_on_units():
    statistic, rank = quadratic_form(np.array([2e9, 3e-9]), np.diag([1e18, 1e-18]))
    assert (statistic, rank) == (pytest.approx(13), 2)


def test_a_wild_step_comes_back_in_a_few_trials():
    """b - exp(b) has its maximum at 0. From -14, the Newton step is over a million long."""

    def objective(b):
        return Derivatives(float(b[0] - np.exp(b[0])), 1 - np.exp(b), np.exp(b)[None])

    found = maximize(objective, np.array([-14.0]), NewtonControl(50))
    assert max(trial.loglik for trial in found.path[:9]) > found.initial.loglik  # halving takes 17
    assert found.converged
    assert abs(found.estimate[0]) < 1e-6


def test_models_side_by_side_each_halve_their_own_steps():
    """-√(1 + (b - peak)²) overshoots from afar. A weight of zero leaves no maximum to find."""
    peak, weight = np.array([0.1, 1.5, -0.4, 1.0]), np.array([1.0, 1.0, 4.0, 0.0])

    def objective_of(places):
        def objective(estimate):
            gap, scale = estimate - peak[places], weight[places]
            root = np.hypot(1, gap)
            return Derivatives(-scale * root[0], -scale * gap / root, (scale / root**3)[None])

        return objective

    found, variance = np.full((2, 4), np.nan)
    with np.errstate(all="ignore"):
        for places, done, estimate, inverse, _ in maximize_each(
            objective_of, np.zeros((1, 4)), np.full(4, 1e-7)
        ):
            found[places[done]], variance[places[done]] = estimate[0, done], inverse[0, 0, done]
    np.testing.assert_allclose(found, [0.1, 1.5, -0.4, np.nan])
    np.testing.assert_allclose(variance, [1, 1, 0.25, np.nan])
