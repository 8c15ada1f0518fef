"""Weights, subsets, missing values and the other per-row parts of a design."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from survformula import SurvformulaWarning
from survformula.design import Formula, ModelRules, build_design
from survformula.design.penalties import PENALTY_FUNCTIONS
from survformula.design.penalties.terms import Penalized
from tests.design.support import COX, CURVES, sample, trends_of_o


@pytest.fixture
def six():
    columns = {
        "entry": [0, 0, 1, 2, 0, 3],
        "time": [2, 4, 5, 7, 9, 11],
        "status": [1, 0, 1, 1, 0, 1],
        "x": [3, np.nan, 4, 1, 5, 9],
        "w": [1, 2, 3, np.nan, 5, 6],
        "site": list("qpqrpp"),
        "who": [30, 30, 10, 20, 10, 40],
    }
    return pd.DataFrame(columns, index=list("abcdef"))


def test_all_parts_share_one_mask(six):
    design = build_design(
        "Surv(entry, time, status) ~ x + strata(site) + cluster(who) + offset(w) + offset(-x)",
        six,
        COX,
        weights="w / 2",
        subset="time < 10",
        id=[1, 2, 3, 4, 5, 6],
        extras={"istate": "site"},
    )
    assert (design.n, design.n_missing, list(design.rows)) == (3, 2, [0, 2, 4])
    assert_array_equal(design.y, [[0, 2, 1], [1, 5, 1], [0, 9, 0]])
    assert_array_equal(design.x, [[3], [4], [5]])
    assert_array_equal(design.weights, [0.5, 1.5, 2.5])
    assert_array_equal(design.offset, [-2, -1, 0])
    assert (list(design.strata.levels), list(design.strata.codes)) == (["p", "q"], [1, 1, 0])
    assert list(design.cluster.values) == ["30", "10", "10"]
    assert list(design.id.levels) == ["1", "3", "5"]
    assert list(design.extras["istate"].values) == ["q", "q", "p"]
    assert_array_equal(design.variables["x"], [3, 4, 5])


@pytest.mark.parametrize(
    "subset",
    ["c(1, 3, 5)", "-c(2, 4, 6)", [0, 2, 4], slice(0, None, 2), np.arange(6) % 2 == 0, "keep"],
)
def test_positions_count_from_one_in_quotes_and_from_zero_in_python(six, subset):
    env = {"keep": [True, False] * 3}
    design = build_design("Surv(time, status) ~ x", six, COX, subset=subset, env=env)
    assert list(design.index) == ["a", "c", "e"]


def test_na_exclude_pads_only_rows_of_the_subset(six):
    design = build_design("Surv(time) ~ x", six, COX, subset="time < 8", na_action="na_exclude")
    expected = pd.Series([1, np.nan, 2, 3], index=list("abcd"))
    pd.testing.assert_series_equal(design.per_row([1, 2, 3]), expected)
    assert design.per_row(np.ones((3, 2)), ["u", "v"]).isna().sum().to_dict() == {"u": 1, "v": 1}


def test_empty_intervals_become_missing(six):
    with pytest.warns(SurvformulaWarning, match="1 row time is not after entry"):
        design = build_design("Surv(entry, time, status) ~ 1", six.assign(entry=2), COX)
    assert (list(design.index), design.n_missing) == (list("bcdef"), 1)


def test_cluster_argument_wins_over_the_term(six):
    with pytest.warns(SurvformulaWarning, match=r"cluster\(who\) is ignored"):
        design = build_design("Surv(time) ~ cluster(who)", six, COX, cluster="site")
    assert list(design.cluster.levels) == ["p", "q", "r"]


def test_dot_stands_for_the_other_columns(six):
    data = six[["time", "status", "x", "who"]].rename(columns={"who": 7})
    design = build_design("Surv(time, status) ~ .^2 - x", data, COX)
    assert design.columns == ("`7`", "x:`7`")
    assert design.formula == "Surv(time, status) ~ (x + `7`)^2 - x"


def test_formula_from_term_labels():
    formula = Formula("y ~ a*b + (x > 1) + offset(w) - 1")
    assert formula.with_terms(["a:b", "x > 1", "log(z):a"]).term_labels == (
        "x > 1",
        "a:b",
        "a:log(z)",
    )
    assert formula.with_terms([]) == "y ~ offset(w) - 1"
    assert formula.update("~ . - offset(w) - a*b") == "y ~ (x > 1) - 1"


def test_tt_terms_and_their_interactions(six):
    design = build_design("Surv(time) ~ who + tt(entry)*I(site == 'p') + tt(site)", six, COX)
    assert design.columns == ("who", 'I(site == "p")TRUE')
    found = [(term.label, term.position, term.interacts) for term in design.tt_terms]
    assert found == [("tt(entry)", 1, True), ("tt(site)", 2, False)]
    assert list(design.tt_terms[1].value.values) == list(six.site)
    x, columns, terms = design.with_tt(np.array([0, 5]), [np.array([[1, 2], [3, 4]]), [7, 8]])
    assert_array_equal(x, [[30, 1, 2, 0, 7, 0, 0], [40, 3, 4, 1, 8, 3, 4]])
    assert columns[-1] == 'tt(entry)2:I(site == "p")TRUE'
    assert [term.columns.start for term in terms] == [0, 1, 3, 4, 5]


def test_random_terms(six):
    rules = ModelRules("coxme", specials=("random",))
    design = build_design("Surv(time) ~ entry + (1 | site/who) + (x | 1)", six, rules)
    found = [(t.label, t.intercept, t.covariates, t.groups) for t in design.random]
    assert found == [("1 | site/who", True, (), ("site", "who")), ("x | 1", False, ("x",), ())]
    assert (design.columns, list(design.variables["who"])) == (("entry",), [30, 10, 20, 10, 40])


def test_a_bar_between_conditions_is_a_logical_or(six):
    design = build_design("Surv(time) ~ (entry > 2 | who == 10)", six, COX)
    assert_array_equal(design.x[:, 0], [0, 0, 1, 0, 1, 1])


def test_a_penalty_reaches_its_term(six, monkeypatch):
    def shrunk(x):
        return Penalized(np.column_stack([x, -x]), ("up", "down"), "penalty", own_names=True)

    monkeypatch.setitem(PENALTY_FUNCTIONS, "shrunk", shrunk)
    design = build_design("Surv(time) ~ who + shrunk(x)", six, COX)
    assert design.columns == ("who", "up", "down")
    assert [term.penalty for term in design.terms] == [None, "penalty"]


def test_status_codes_are_kept_as_given(six):
    rules = ModelRules("crr", ("mright",), status_codes=True)
    y = build_design("Surv(time, who) ~ 1", six, rules).y
    assert (y.levels, list(y.status)) == (("10", "20", "30", "40"), [2, 2, 0, 1, 0, 3])


def test_many_sparse_combinations():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(0, 3000, (4000, 2)), columns=["a", "b"]).assign(time=1)
    groups = build_design("Surv(time) ~ a + b", data, CURVES).groups()
    assert_array_equal(groups.codes, data.groupby(["a", "b"]).ngroup())
    assert groups.values[0] == f"a={data.a[0]}, b={data.b[0]:<4}"


@trends_of_o
def test_blocks_of_rows_join_up():
    small = sample()
    formula = "Surv(time, status) ~ z + g*x + o + s"
    tall = build_design(formula, pd.concat([small] * 600), COX)
    assert_array_equal(tall.x, np.tile(build_design(formula, small, COX).x, (600, 1)))
    assert tall.x.flags.c_contiguous
