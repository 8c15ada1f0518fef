"""Terms, matrices, responses and strata, against the answers recorded from R."""

import numpy as np
import pandas as pd
import pytest

from survformula.design import Formula, ModelRules, build_design, formula_matrix
from tests.design.support import (
    COX,
    CURVES,
    R,
    evaluated,
    few_clusters,
    recorded,
    sample,
    trends_of_o,
)


@pytest.mark.parametrize("text", recorded("terms: "))
def test_terms(text):
    formula = Formula(text)
    assert [*formula.term_labels, f"i{formula.intercept:d}"] == list(R[f"terms: {text}"])


@pytest.mark.parametrize("pair", recorded("update: "))
def test_update(pair):
    old, change = pair.split(" // ")
    assert str(Formula(old).update(change)) == R[f"update: {pair}"][0]


@pytest.mark.parametrize("text", recorded("matrix: "))
@trends_of_o
def test_model_matrix(text):
    R.check(f"matrix: {text}", formula_matrix(text, sample()))


def test_contrasts_by_name():
    choices = {"g": "contr.SAS", "o": "helmert", "l": "contr_sum"}
    R.check("contrasts named", formula_matrix("~ g + o + l", sample(), contrasts_arg=choices))


def test_contrasts_as_matrices():
    choices = {"g": pd.DataFrame({"a": [1, 0, -1], "b": [1, 1, -2]}), "o": [-2, -1, 0, 1, 3]}
    R.check("contrasts given", formula_matrix("~ g + o + l", sample(), contrasts_arg=choices))


@few_clusters
@pytest.mark.parametrize("text", recorded("cox: "))
def test_cox_matrix_and_strata(text):
    design = build_design(f"Surv(time, status) ~ {text}", sample(), COX)
    R.check(f"cox: {text}", design.per_row(design.x, design.columns))
    if design.strata is not None:
        R.check(f"cox strata: {text}", design.strata.values)


@pytest.mark.parametrize("text", recorded("survreg: "))
def test_matrix_with_an_intercept_and_strata(text):
    rules = ModelRules("survreg", specials=("strata",), intercept="formula")
    design = build_design(f"Surv(time, status) ~ {text}", sample(), rules)
    R.check(f"survreg: {text}", design.per_row(design.x, design.columns))


@pytest.mark.parametrize("text", recorded("subset: "))
def test_subset_keeps_factor_levels_and_knots(text):
    design = build_design("Surv(time, status) ~ g + s + ns(x, 2)", sample(), COX, subset=text)
    R.check(f"subset: {text}", design.per_row(design.x, design.columns))
    R.check(f"subset missing: {text}", design.n_missing)


@pytest.mark.parametrize("text", recorded("groups: "))
def test_groups(text):
    design = build_design(f"Surv(time, status) ~ {text}", sample(), CURVES, subset="g != 'highest'")
    groups = design.groups()
    R.check(f"groups: {text}", pd.Series(np.bincount(groups.codes), list(groups.levels)))
    assert list(groups.levels) == R.entries[f"groups: {text}"]["index"]


@pytest.mark.parametrize("text", recorded("strata: "))
def test_strata(text):
    factor = evaluated(text, sample())
    assert list(factor.levels) == list(R[f"strata levels: {text}"])
    R.check(f"strata: {text}", factor.values[factor.codes >= 0])


@pytest.mark.parametrize("text", recorded("surv: "))
def test_surv(text):
    y = evaluated(text)
    R.check(f"surv: {text}", y.to_frame())
    assert [y.type, *y.states] == list(R[f"surv type: {text}"])
    R.check_printout(f"surv printed: {text}", y)


@trends_of_o
def test_new_data_gets_the_fits_levels_and_knots():
    design = build_design("Surv(time, status) ~ ns(x, 2) + g*l + o + s + scale(k)", sample(), COX)
    rows = sample().loc[[2, 9]].astype({"g": str, "o": int})
    new = design.for_new_data(rows)
    R.check("new data", new.per_row(new.x, new.columns))
