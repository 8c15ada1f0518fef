"""Random numbers and tables, formatted here and by R."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survformula.report import tables
from survformula.report.numbers import format_pvalues
from survformula.rounding import as_character, format_numbers, r_round, signif, zapsmall
from tests.reference import Reference

R = Reference("report")


def cases(kind):
    found = [case for name, case in R.entries.items() if name.split()[0] == kind and "x" in case]
    assert found
    return [(np.array(case["x"], dtype=float), dict(case["options"]), case) for case in found]


@pytest.mark.parametrize(
    ("kind", "function"),
    [
        ("format", format_numbers),
        ("format.pval", format_pvalues),
        ("as.character", lambda x: [as_character(value) for value in x]),
    ],
)
def test_numbers_as_text(kind, function):
    for x, options, case in cases(kind):
        assert function(x, **options) == case["shown"], case


@pytest.mark.parametrize(
    ("kind", "function"), [("round", r_round), ("signif", signif), ("zapsmall", zapsmall)]
)
def test_rounding(kind, function):
    for x, options, case in cases(kind):
        assert_allclose(function(x, **options), np.array(case["shown"], dtype=float), rtol=1e-15)


@pytest.mark.parametrize(
    ("kind", "function"),
    [
        ("vector", lambda frame, digits: tables.vector_table(frame.iloc[0], digits)),
        ("matrix", tables.matrix_table),
        ("frame", tables.frame_table),
        ("printCoefmat", tables.coefficient_table),
        ("anova", tables.anova_table),
    ],
)
def test_tables_to_the_last_space(kind, function):
    for x, options, case in cases(kind):
        frame = pd.DataFrame(x.reshape(-1, len(case["columns"])), case.get("rows"), case["columns"])
        assert list(function(frame, **options).lines) == case["shown"], case


def test_frame_of_mixed_types():
    frame = pd.DataFrame(
        {
            "n": pd.array([100000, None], dtype="Int64"),
            "x": [1e5, np.nan],
            "text": ["a", None],
            "ok": pd.array([True, None], dtype="boolean"),
            "group": pd.Categorical(["long name", "b"]),
            "day": pd.to_datetime(["2020-03-04", None]),
        }
    )
    R.check_printout("mixed frame", tables.frame_table(frame))
    R.check_printout("mixed frame without row names", tables.frame_table(frame, row_names=False))


def test_matrices_without_labels_or_rows():
    R.check_printout("nine rows", tables.matrix_table(np.arange(1, 19).reshape(2, 9).T))
    R.check_printout("no rows", tables.matrix_table(np.zeros((0, 2)), columns=["time", "n"]))


@pytest.mark.parametrize("side", ["left", "right"])
def test_text_matrix(side):
    cells, labels = [["a", "年"], ["bbb", "dd"]], {"rows": ["one", 2], "columns": ["left", "r"]}
    R.check_printout(f"text {side}", tables.text_table(cells, right=side == "right", **labels))
