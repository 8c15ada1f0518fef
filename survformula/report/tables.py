"""Matrices, named vectors, data frames and coefficient tables, laid out as R prints them.

A matrix is a DataFrame, or an array with `rows=` and `columns=` for its labels. Columns are
counted from 0.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arrays import FloatArray
from survformula.report.blocks import Column, Table, display_width, visible
from survformula.report.numbers import EPSILON, STAR_LEGEND, format_pvalues, stars
from survformula.rounding import as_character, format_numbers, r_round, zapsmall

_Labels = Iterable[object] | None
_Matrix = ArrayLike | pd.DataFrame


def matrix_table(
    values: _Matrix,
    digits: int = 7,
    *,
    rows: _Labels = None,
    columns: _Labels = None,
    na: str = "NA",
) -> Table:
    """R's print of a numeric matrix: each column has its own decimals.

    Without `rows`, an array or a frame with a default index gets R's `[1,]`, `[2,]`...

    >>> print(matrix_table([[48, 10.345], [5, 0.5]], 3, columns=["n", "median"]))
          n median
    [1,] 48   10.3
    [2,]  5    0.5
    """
    cells = [format_numbers(_numbers(column), digits, na=na) for column in _columns_of(values)]
    return _labelled(values, cells, rows, columns)


def text_table(
    cells: _Matrix, *, rows: _Labels = None, columns: _Labels = None, right: bool = False
) -> Table:
    """R's `print(x, quote=FALSE, right=right)` of a character matrix, given row by row."""
    texts = [[str(cell) for cell in column] for column in _columns_of(cells, object)]
    return _labelled(cells, texts, rows, columns, right=right)


def vector_table(
    values: ArrayLike | Mapping[str, object],
    digits: int = 7,
    *,
    names: _Labels = None,
    na: str = "NA",
) -> Table:
    """R's print of a named vector: a Series, a dict, or numbers or text with `names`."""
    series = pd.Series(values)
    headings = _texts(series.index if names is None else names)
    if not headings:
        return Table((), above=("numeric(0)",))
    cells = _formatted(series, digits, na)
    width = max(display_width(visible(text)) for text in (*headings, *cells))
    pairs = zip(headings, cells, strict=True)
    return Table(tuple(Column(name, (cell,), width=width) for name, cell in pairs), line_end=" ")


def frame_table(frame: pd.DataFrame, digits: int = 7, *, row_names: bool = True) -> Table:
    """R's print of a data frame. A default index is shown from 1, as R numbers its rows."""
    cells = [_formatted(column, digits, "NA") for _, column in frame.items()]
    rows = _row_names(frame) if row_names else [""] * len(frame)
    return _labelled(frame, cells, rows, frame.columns)


def contingency_table(frame: pd.DataFrame, digits: int = 7) -> Table:
    """R's print of a two-way table, under the names of the frame's axes. Cells share one format."""
    texts = np.reshape(format_numbers(frame.to_numpy(), digits, na="", trim=True), frame.shape)
    table = text_table(texts, rows=frame.index, columns=frame.columns, right=True)
    rows = tuple(f"  {label}" for label in _texts(frame.index))
    labels = Column(str(frame.index.name or ""), rows, right=False)
    indent = " " * display_width(labels.padded()[0])
    return replace(table, labels=labels, above=(indent + str(frame.columns.name or ""),))


def coefficient_table(
    values: _Matrix,
    digits: int = 5,
    *,
    rows: _Labels = None,
    columns: _Labels = None,
    cs_ind: Iterable[int] | None = None,
    tst_ind: Iterable[int] | None = None,
    zap_ind: Iterable[int] = (),
    has_pvalue: bool | None = None,
    p_values: bool | None = None,
    signif_stars: bool = True,
    signif_legend: bool = True,
    dig_tst: int | None = None,
    eps_pvalue: float = EPSILON,
    na: str = "NA",
) -> Table:
    """R's `printCoefmat`, with its arguments and defaults.

    `cs_ind` are the estimates and standard errors, which share their decimals, `tst_ind` the test
    statistics, and `zap_ind` the columns whose rounding noise is dropped. The last column holds
    p-values if `has_pvalue`, which by default is read from its name.
    """
    x = np.array(np.column_stack([_numbers(column) for column in _columns_of(values)]), dtype=float)
    headings = _headings(values, columns, x.shape[1])
    if has_pvalue is None:
        has_pvalue = len(headings) >= 4 and bool(re.match(r"Pr\(|p[ .-]value", headings[-1]))
    count = x.shape[1] - has_pvalue
    tests = [count - 1] if tst_ind is None else list(tst_ind)
    estimates = list(range(count - len(tests)) if cs_ind is None else cs_ind)
    dig_tst = max(1, min(5, digits - 1)) if dig_tst is None else dig_tst
    for j in zap_ind:
        x[:, j] = zapsmall(x[:, j], digits)
    cells = _statistics(x[:, :count], digits, estimates, tests, dig_tst, na)
    starred = False
    if has_pvalue and p_values is not False:
        cells.append(format_pvalues(x[:, -1], dig_tst, eps=eps_pvalue, na=na))
        starred = signif_stars and bool((x[:, -1] < 0.1).any())
    elif has_pvalue:
        cells.append([na if math.isnan(p) else "" for p in x[:, -1]])
    table = _labelled(values, cells, rows, headings)
    if not starred:
        return table
    codes = Column("", tuple(stars(x[:, -1])), right=False)
    legend = STAR_LEGEND if signif_legend else ()
    return replace(table, columns=(*table.columns, codes), below=legend)


def anova_table(
    frame: pd.DataFrame, digits: int = 5, *, heading: Sequence[str] = (), signif_stars: bool = True
) -> Table:
    """R's print of an anova table: each column's name decides its format, and NA is blank."""
    names = _texts(frame.columns)
    has_pvalue = names[-1].startswith(("P(", "Pr("))
    tests = _matching(names, r"(. value.*|F|Cp|Chisq)$")
    left_whole = {*tests, *_matching(names, r".*Df$")}
    table = coefficient_table(
        frame,
        digits,
        rows=_row_names(frame),
        cs_ind=(),
        tst_ind=tests,
        zap_ind=set(range(len(names) - has_pvalue)) - left_whole,
        has_pvalue=has_pvalue,
        signif_stars=signif_stars,
        na="",
    )
    return replace(table, above=tuple(part for line in heading for part in line.split("\n")))


def _statistics(
    x: FloatArray, digits: int, estimates: list[int], tests: list[int], dig_tst: int, na: str
) -> list[list[str]]:
    """The columns of a coefficient table that come before the p-values."""
    cells = np.empty(x.shape, dtype=object)
    for j in set(range(x.shape[1])) - {*estimates, *tests}:
        cells[:, j] = format_numbers(x[:, j], digits)
    for group, places in ((estimates, _decimals(x[:, estimates], digits)), (tests, dig_tst)):
        texts = format_numbers(r_round(x[:, group], places), digits)
        cells[:, group] = np.array(texts, dtype=object).reshape(len(x), len(group))
    # Only a test statistic may read as zero when it is not.
    missing = np.isnan(x)
    vanished = (np.where(missing, "nan", cells).astype(float) == 0) & (x != 0)
    vanished[:, tests] = False
    cells[vanished] = format_numbers(x[vanished], max(1, digits - 1))
    cells[missing] = na
    return [list(column) for column in cells.T]


def _decimals(estimates: FloatArray, digits: int) -> int:
    """Enough decimals to give the smallest estimate `digits` digits."""
    sizes = np.abs(estimates[np.isfinite(estimates) & (estimates != 0)])
    return max(1, digits - 1 - (math.floor(math.log10(sizes.min())) if len(sizes) else 0))


def _matching(names: list[str], pattern: str) -> list[int]:
    return [j for j, name in enumerate(names) if re.match(pattern, name)]


def _columns_of(values: _Matrix, dtype: type | None = None) -> list[pd.Series | np.ndarray]:
    if isinstance(values, pd.DataFrame):
        return [column for _, column in values.items()]
    return list(np.atleast_2d(np.asarray(values, dtype=dtype)).T)


def _numbers(column: pd.Series | np.ndarray) -> np.ndarray:
    if isinstance(column, pd.Series) and (column.dtype.kind not in "iu" or column.hasnans):
        return column.to_numpy(dtype=float, na_value=np.nan)
    return np.asarray(column)


def _formatted(column: pd.Series, digits: int, na: str) -> list[str]:
    """A column of any type as text."""
    if column.dtype.kind in "iu":
        return [na if pd.isna(value) else str(value) for value in column]
    if column.dtype.kind == "f":
        return format_numbers(_numbers(column), digits, na=na)
    if column.dtype.kind == "b":
        return [na if pd.isna(value) else str(value).upper() for value in column]
    texts = column.astype(str) if column.dtype.kind == "M" else column
    absent = "<NA>" if na == "NA" else na
    return [absent if gap else _text(v) for v, gap in zip(texts, column.isna(), strict=True)]


def _text(label: object) -> str:
    return as_character(label) if isinstance(label, float) else str(label)


def _texts(labels: Iterable[object]) -> list[str]:
    return [_text(label) for label in labels]


def _is_default(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1


def _row_names(frame: pd.DataFrame) -> Iterable[object]:
    return range(1, len(frame) + 1) if _is_default(frame.index) else frame.index


def _own_labels(values: _Matrix, axis: str) -> _Labels:
    index = getattr(values, axis) if isinstance(values, pd.DataFrame) else None
    return None if index is None or _is_default(index) else index


def _headings(values: _Matrix, columns: _Labels, count: int) -> list[str]:
    columns = _own_labels(values, "columns") if columns is None else columns
    return [f"[,{j + 1}]" for j in range(count)] if columns is None else _texts(columns)


def _labelled(
    values: _Matrix, cells: list[list[str]], rows: _Labels, columns: _Labels, *, right: bool = True
) -> Table:
    """Formatted columns under the given labels, or else those of `values`, or else R's."""
    rows = _own_labels(values, "index") if rows is None else rows
    if rows is None:
        count = len(cells[0]) if cells else np.shape(values)[0]
        # R leaves room for the label of one more row.
        numbered = tuple(f"[{i + 1},]" for i in range(count))
        labels = Column("", numbered, width=len(f"[{count + 1},]"))
    else:
        labels = Column("", tuple(_texts(rows)), right=False)
    pairs = zip(_headings(values, columns, len(cells)), cells, strict=True)
    return Table(tuple(Column(name, tuple(texts), right) for name, texts in pairs), labels)
