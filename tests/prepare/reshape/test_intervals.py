"""`fromtimeline` and `survcondense` on tables small enough to work by hand."""

import pytest

from survformula import SurvformulaError, finegray, fromtimeline, survcondense, survSplit

ROWS = {"id": [1, 1, 2, 2], "a": [0, 4, 0, 2], "b": [4, 9, 2, 5], "dead": [0, 1, 0, 0]}
MERGED = {"id": [1, 2], "a": [0, 0], "b": [9, 5], "dead": [1, 0]}


def test_the_response_keeps_its_names_in_any_order():
    merged = survcondense("Surv(time = a, event = dead, time2 = b) ~ 1", ROWS, id="id")
    assert merged.to_dict("list") == MERGED


def test_strata_are_carried_along():
    merged = survcondense("Surv(a, b, dead) ~ strata(x)", ROWS | {"x": [5, 5, 1, 1]}, id="id")
    assert merged.to_dict("list") == MERGED | {"strata(x)": ["x=5", "x=1"]}


def test_a_row_whose_condition_is_missing_is_not_chosen():
    rows = ROWS | {"age": [60, 60, None, None]}
    assert survcondense("Surv(a, b, dead) ~ 1", rows, "age > 50", id="id").id.tolist() == [1]
    assert fromtimeline("Surv(b, dead) ~ id", rows, "age > 50", id="id").id.tolist() == [1]


def test_repeated_by_position():
    visits = {"id": [1, 1, 1], "day": [0, 4, 9], "ill": [0, 1, 1]}
    assert fromtimeline("Surv2(day, ill, 'first') ~ 1", visits, id="id").ill.tolist() == [1, 0]


@pytest.mark.parametrize("function", [survSplit, finegray, survcondense])
def test_visits_are_not_taken_for_separate_subjects(function):
    with pytest.raises(SurvformulaError, match=r"call fromtimeline\(\) first"):
        function("Surv2(b, dead) ~ 1", ROWS, id="id")


@pytest.mark.parametrize(("name", "given"), [("the id", "`the id`"), ("the_id", "the.id")])
def test_the_id_keeps_its_name_and_type_however_it_is_spelt(name, given):
    merged = survcondense("Surv(a, b, dead) ~ 1", ROWS | {name: ROWS["id"]}, id=given)
    assert merged[name].tolist() == [1, 2] and merged[name].dtype.kind == "i"


def test_a_polars_id_keeps_its_type():
    ids = pytest.importorskip("polars").Series(ROWS["id"])
    merged = survcondense("Surv(a, b, dead) ~ 1", ROWS, id=ids)
    assert merged.id.tolist() == [1, 2] and merged.id.dtype.kind == "i"
