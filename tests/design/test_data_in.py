"""The kinds of data and variables that a formula can read, and what a design keeps of them."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from survformula import Surv, SurvformulaError, strata
from survformula.design import as_frame, build_design
from tests.design.support import COX, sample

FORMULA = "Surv(time, status) ~ z + g + s + l + I(k^2) + day + strata(h)"


def as_polars(data):
    return pl.from_pandas(data).with_columns(
        pl.col("g").cast(pl.String).cast(pl.Enum(["mid", "lo", "highest"])),
        pl.col("day").cast(pl.Date),
    )


KINDS = {
    "nullable": lambda data: data.convert_dtypes(),
    "arrow types": lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
    "small types": lambda data: data.astype({"k": "uint8", "time": "float32", "status": "int8"}),
    "repeated index": lambda data: data.set_axis([7] * len(data)),
    "index with levels": lambda data: data.set_index(["x", "o"]),
    "polars": as_polars,
    "arrow": pa.Table.from_pandas,
    "dict of series": lambda data: dict(data.items()),
    "dict of lists": lambda data: data.to_dict("list") | {"g": data.g.array},
    "dict of polars": lambda data: as_polars(data).to_dict(),
    "dict of arrow": lambda data: {name: pa.array(column) for name, column in data.items()},
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_table_gives_the_same_design(kind):
    clean = build_design(FORMULA, sample(), COX)
    other = build_design(FORMULA, KINDS[kind](sample()), COX)
    assert other.columns == clean.columns
    assert_array_equal(other.x, clean.x)
    assert_array_equal(other.y, clean.y)
    assert_array_equal(other.rows, clean.rows)
    assert_array_equal(other.strata.values, clean.strata.values)
    assert_array_equal(build_design(FORMULA, other.source, COX).x, clean.x)


def test_single_values_in_a_dict_are_repeated():
    assert as_frame({"a": [1, 2], "b": "x"}).to_dict("list") == {"a": [1, 2], "b": ["x", "x"]}


def test_variables_of_the_calling_function():
    y = Surv([3, 1, 2], [1, 0, 1])  # noqa: F841
    m = pd.DataFrame({"a": [1, 2, 3], "b": [4, 5, 6]}, index=[7, 8, 9])  # noqa: F841
    design = build_design("y ~ m", None, COX)
    assert (design.columns, list(design.index)) == (("ma", "mb"), [7, 8, 9])
    assert_array_equal(design.y.time, [3, 1, 2])


def test_variables_around_a_comprehension_or_lambda():
    data, shift = {"t": [1, 2]}, 10  # noqa: F841
    made = [[build_design("Surv(t) ~ I(shift*k + t)", data, COX) for k in [2]] for _ in [0]]
    assert_array_equal(made[0][0].x, [[21], [22]])
    (design,) = map(lambda k: build_design("Surv(t) ~ I(shift*k + t)", data, COX), [3])  # noqa: C417
    assert_array_equal(design.x, [[31], [32]])


def test_env_replaces_the_callers_variables_also_in_a_refit():
    shift = 1  # noqa: F841
    design = build_design("Surv(time) ~ x", sample(), COX, env={})
    with pytest.raises(SurvformulaError, match="shift"):
        build_design("Surv(time) ~ I(x + shift)", design.source, COX)


@pytest.mark.parametrize("rows", [5, 25_000])
def test_later_changes_to_the_data_change_nothing(rows):
    numbers = np.arange(1.0, rows + 1)
    data = pd.DataFrame({"t": numbers, "x": numbers, "w": numbers, "u": numbers}, copy=True)
    extra = numbers.copy()
    design = build_design("Surv(t) ~ x + extra:w + offset(w)", data, COX, weights=extra)
    data.iloc[:, :] = -1.0
    extra[:] = -1
    refit = build_design("Surv(t) ~ u + x + extra", design.source, COX)
    held = [design.y.time, design.weights, design.offset, design.x[:, 0], *refit.x.T]
    for values in [*held, *design.variables.values()]:
        assert_array_equal(values, numbers)
    assert design.source.name == "data"


def test_a_design_with_a_users_function_pickles():
    env = {"half": lambda x: x / 2, "cut_at": 0}
    formula = "Surv(time, status) ~ half(k) + I(x > cut_at) + ns(x, 2) + strata(k, h)"
    design = build_design(formula, sample(), COX, env=env)
    env["cut_at"] = 99
    again = pickle.loads(pickle.dumps(design)).for_new_data(sample().iloc[::-1], response=True)
    np.testing.assert_allclose(again.x[::-1], design.x)
    assert_array_equal(again.strata.codes[::-1], design.strata.codes)
    assert_array_equal(again.y[::-1], design.y)


def test_surv_on_its_own():
    time = np.array([2.0, 5.0, np.nan])
    y = Surv(time, pd.Series([True, False, None], dtype="boolean"))
    time[0] = 0
    assert (len(y), np.asarray(y).shape, list(y.is_na())) == (3, (3, 2), [False, False, True])
    assert [str(y[1]), str(y[:2]), str(y[~y.is_na()])] == ["5+", "[1] 2  5+", "[1] 2  5+"]
    assert (y[0, 0], list(y["status"][:2]), len(y[[]])) == (2, [1, 0], 0)
    assert str(pickle.loads(pickle.dumps(y))) == str(y)
    assert_array_equal(Surv(pd.to_timedelta([36, 48], unit="h")).time, [1.5, 2])


def test_strata_on_its_own():
    data = pd.DataFrame({"a": [2, 1, np.nan], "b": ["x", "y", "y"]})
    assert list(strata(data.a, data.b).categories) == ["a=1, b=y", "a=2, b=x"]
    assert list(strata(data, na_group=True)) == ["a=2, b=x", "a=1, b=y", "a=NA, b=y"]
    assert list(strata(data.b)) == ["x", "y", "y"]
