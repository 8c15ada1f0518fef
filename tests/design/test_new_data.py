"""New rows are coded as the rows of the fit were."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survformula import Surv, SurvformulaError
from survformula.design import build_design
from tests.design.support import COX, CURVES, few_clusters, sample, trends_of_o


def fitted(right_side, **options):
    return build_design(f"Surv(time, status) ~ {right_side}", sample(), COX, **options)


@few_clusters
def test_pieces_of_the_data_add_up_to_the_whole():
    formula = (
        "Surv(time, status + 1) ~ poly(x, 2) + s*l + factor(k) + as.numeric(g) + z"
        "+ strata(h, g) + strata(k > 5) + offset(x) + cluster(k)"
    )
    options = {"weights": "time", "subset": "time > 9", "na_action": "na.omit"}
    whole = build_design(formula, sample(), COX, **options)
    pieces = [
        whole.for_new_data(sample().iloc[[row]], response=True, cluster=True, **options)
        for row in range(24)
    ]
    assert_allclose(np.vstack([piece.x for piece in pieces]), whole.x, atol=1e-14)
    assert sum(piece.n_missing for piece in pieces) == whole.n_missing
    for part in (
        lambda design: design.y.status,
        lambda design: design.strata.codes,
        lambda design: design.cluster.values,
        lambda design: design.weights,
        lambda design: design.offset,
    ):
        assert_array_equal(np.concatenate([part(piece) for piece in pieces]), part(whole))


@trends_of_o
def test_missing_values_stay_as_nan():
    new = fitted("x + g + o + strata(h)").for_new_data(
        {"x": [None, 1], "g": ["lo", None], "o": [None, None], "h": ["v", None]}
    )
    assert_array_equal(new.x[:, :4], [[np.nan, 1, 0, np.nan], [1, np.nan, np.nan, np.nan]])
    assert list(new.strata.codes) == [1, -1]


def test_optional_parts_are_read_if_present():
    design = fitted("x + strata(h) + offset(log(k))")
    bare = design.for_new_data({"x": 1}, response=None, strata=None, offset=None)
    assert (bare.response, bare.strata, bare.offset) == (None, None, None)
    full = design.for_new_data({"x": 1, "h": "v", "k": 1}, strata=None, offset=None)
    assert (list(full.strata.codes), list(full.offset)) == ([1], [0])


def test_logical_values_and_zero_or_one_stand_for_each_other():
    assert_array_equal(fitted("x + l").for_new_data({"x": [True], "l": [1]}).x, [[1, 1]])


def test_states_keep_their_codes():
    design = build_design("Surv(time, g) ~ 1", sample(), CURVES)
    new = design.for_new_data({"time": [1], "g": ["highest"]}, response=True)
    assert (list(new.y.status), new.y.states) == ([2], ("lo", "highest"))


@pytest.mark.parametrize(
    ("right_side", "new", "message"),
    [
        ("s", {"s": ["zz"]}, "s has the new level 'zz'"),
        ("g", {"g": ["zz"]}, "'zz'"),
        ("factor(k)", {"k": [6]}, "k.*6"),
        ("strata(k)", {"k": [6]}, r"strata\(k\) has the new level 'k=6'"),
        ("x + k", {"x": [1]}, "no column 'k'"),
        ("x", {"x": ["1"]}, "x was numbers in the fit"),
        ("day", {"day": [3]}, "day was dates in the fit"),
        ("log(k)", {"k": [0]}, r"log\(k\) is infinite"),
    ],
)
def test_refusals(right_side, new, message):
    with pytest.raises(SurvformulaError, match=message):
        fitted(right_side).for_new_data(new)


def test_the_fits_own_rows_never_stand_in_for_an_absent_column():
    design = fitted("x + dose", env={"dose": np.arange(24)})
    with pytest.raises(SurvformulaError, match="dose"):
        design.for_new_data(sample())


def test_a_dict_can_hold_matrices_and_a_response():
    m = pd.DataFrame({"a": [1, 2, 3], "b": [4, 5, 6]})
    design = build_design("y ~ m", {"y": Surv([3, 1, 2]), "m": m}, COX)
    assert_array_equal(design.for_new_data({"m": [[7, 8], [9, 0]]}).x, [[7, 8], [9, 0]])
    assert_array_equal(design.for_new_data(design.source, response=True).x, m)
    assert_array_equal(build_design("y ~ m", design.source, COX).x, m)
    with pytest.raises(SurvformulaError, match="fit's order: a, b"):
        design.for_new_data({"m": m[["b", "a"]]})
    with pytest.raises(SurvformulaError, match="matrix of 2 columns in the fit"):
        design.for_new_data({"m": np.ones((2, 3))})
