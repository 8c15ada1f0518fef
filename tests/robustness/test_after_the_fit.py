"""Results stand alone: they outlive their data, and cross threads and processes."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import survformula as sf
from tests.robustness import analyses
from tests.robustness.analyses import (
    ANALYSES,
    PENALIZED,
    REGRESSIONS,
    WITH_A_FORMULA,
    Y,
    formula_call,
    numbers_in,
)

CLEAN = analyses.trial()


def everything_about(result):
    """The printout and the numbers, with those that a fit computes only when it is asked."""
    found = [str(result), numbers_in(result)]
    for generic in (sf.residuals, sf.predict, sf.model_matrix, sf.update):
        try:
            found.append(numbers_in(generic(result)))
        except sf.SurvformulaError as refusal:
            found.append(str(refusal))
    return found


def assert_all_equal(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert_array_equal(one, other)


def spoil(data):
    """Overwrite the frame in place, as far as pandas lets a user."""
    for name in data.columns:
        data.loc[:, name] = data[name].to_numpy()[::-1].copy()
    data.index = data.index + 100


@pytest.mark.parametrize("name", ANALYSES)
def test_a_result_survives_changes_to_the_data_and_pickling(name):
    expected = everything_about(ANALYSES[name](CLEAN))
    result = ANALYSES[name](data := CLEAN.copy())
    spoil(data)
    assert_all_equal(everything_about(pickle.loads(pickle.dumps(result))), expected)


@pytest.mark.parametrize("name", [*REGRESSIONS, "coxph pspline", "penalized", "survfit"])
def test_a_result_does_not_share_the_callers_arrays(name):
    arrays = {column: CLEAN[column].to_numpy().copy() for column in CLEAN}
    expected = everything_about(ANALYSES[name](CLEAN))[1:]
    result = ANALYSES[name](arrays)
    for array in arrays.values():
        array[:] = array[::-1].copy()
    assert_all_equal(everything_about(result)[1:], expected)


def test_threads_fit_side_by_side_and_share_a_fit():
    fits = [*REGRESSIONS.values(), *PENALIZED.values()]
    shared = analyses.cox(CLEAN)
    kinds = ["score", "deviance", "schoenfeld", "dfbeta"] * 4
    with ThreadPoolExecutor(4) as pool:
        tables = list(pool.map(lambda fit: numbers_in(fit(CLEAN)), fits))
        residuals = list(pool.map(shared.get_residuals, kinds))
    assert_all_equal(tables, [numbers_in(fit(CLEAN)) for fit in fits])
    assert_all_equal(residuals, [analyses.cox(CLEAN).get_residuals(kind) for kind in kinds])


def test_fits_and_functions_cross_to_a_fresh_process():
    """This is what joblib's workers need."""
    halved = sf.coxph(Y + "half(x)", CLEAN, env={"half": lambda x: x / 2})
    fits = [halved, analyses.weibull(CLEAN), analyses.piecewise(CLEAN)]
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        predictions = list(pool.map(sf.predict, fits, [CLEAN] * 3))
        made_there = pool.submit(sf.crr, Y + "x", CLEAN).result()
    assert_all_equal(predictions, [sf.predict(fit, CLEAN) for fit in fits])
    assert_array_equal(made_there.coef, sf.crr(Y + "x", CLEAN).coef)


@pytest.mark.parametrize("name", WITH_A_FORMULA)
def test_variables_of_a_function_and_a_comprehension_are_found(name):
    function, formula, options = formula_call(name, "as.numeric(z > limit + step)")
    limit = 2
    found = [function(formula, data=CLEAN, **options) for step in (1, 2)]
    for result, step in zip(found, (1, 2), strict=True):
        expected = function(formula, data=CLEAN, env={"limit": limit, "step": step}, **options)
        assert_allclose(numbers_in(result), numbers_in(expected))
