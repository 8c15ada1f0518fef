"""`x[i]`, `m[i, j]`, `x[[i]]` and `table$name`. None of them can reach a Python attribute."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from survformula.arguments import suggestion
from survformula.arrays import IntArray
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_numbers, refuse_unseen
from survformula.language.conversion import from_python, with_names
from survformula.language.limits import check_size
from survformula.language.matching import one_flag
from survformula.language.recycling import as_vector, common_length, concatenate, recycle
from survformula.language.values import (
    Coded,
    Factor,
    Logical,
    Matrix,
    Named,
    RecordVector,
    RList,
    Strings,
    Vector,
    describe,
    is_vector,
    unnamed,
)


def index(
    target: object, args: list[object], names: Sequence[str | None], bracket: str, rows: int
) -> object:
    """Index a value. In `args`, `...` stands for a subscript that was left empty."""
    subscripts = [arg for name, arg in zip(names, args, strict=True) if name != "drop"] or [...]
    drop = one_flag(args[names.index("drop")], "drop") if "drop" in names else None
    target = (_as_lookup(target) or target) if isinstance(target, RList) else target
    if isinstance(target, RList):
        return _index_list(target, subscripts, bracket, drop is not False, rows)
    if isinstance(target, RecordVector) and bracket == "[" and len(subscripts) <= 2:
        return _index_records(target, subscripts, drop is not False, rows)
    if not is_vector(unnamed(target)) or (bracket == "$" and not isinstance(target, Named)):
        raise SurvformulaError(
            f"{bracket} cannot look inside {describe(target)}; put the part you need in a variable"
        )
    if isinstance(target, Matrix) and len(subscripts) == 2:
        return _index_matrix(target, subscripts, drop is not False, rows)
    if len(subscripts) != 1:
        raise SurvformulaError(
            f"{len(subscripts)} subscripts are too many for {describe(unnamed(target))}"
        )
    vector, labels = as_vector(unnamed(target)), target.names if isinstance(target, Named) else None
    chosen = positions(subscripts[0], len(vector), labels)
    if bracket != "[" and (len(chosen) != 1 or chosen[0] < 0):
        raise SurvformulaError(f"{bracket} must pick one element of the {len(vector)}")
    picked = take(vector, chosen)
    return picked.drop_unused() if drop and isinstance(picked, Factor) else picked


def take(value: Vector, rows: IntArray) -> Vector:
    """Some rows of a vector, with NA for -1."""
    if isinstance(value, Coded):
        return replace(value, codes=np.append(value.codes, -1)[rows])
    numbers = value if isinstance(value, np.ndarray) else value.values
    picked = np.concatenate([numbers, np.full((1, *numbers.shape[1:]), np.nan)])[rows]
    return picked if isinstance(value, np.ndarray) else replace(value, values=picked)


def positions(subscript: object, length: int, names: Sequence[str] | None = None) -> IntArray:
    """Positions from 0, with -1 where R would give NA."""
    if subscript is ...:
        return np.arange(length)
    if isinstance(subscript, Strings):
        return _by_name(subscript, names)
    if isinstance(subscript, Logical):
        truth = recycle(subscript.values, common_length([subscript, range(length)]))
        numbers = np.where(np.isnan(truth), np.nan, np.arange(1, len(truth) + 1))[truth != 0]
    elif isinstance(subscript, Factor):
        refuse_unseen(subscript)
        numbers = np.where(subscript.codes < 0, np.nan, subscript.codes + 1)
    else:
        numbers = np.trunc(as_numbers(subscript))
    numbers = numbers[numbers != 0]
    if (numbers < 0).any():
        if not (numbers < 0).all():
            raise SurvformulaError("negative subscripts cannot be mixed with positive ones or NA")
        return np.flatnonzero(~np.isin(np.arange(1, length + 1), -numbers))
    return np.where(numbers <= length, numbers - 1, -1).astype(np.intp)


def _by_name(wanted: Strings, names: Sequence[str] | None) -> IntArray:
    if names is None:
        raise SurvformulaError("there are no names to index by; give positions instead")
    ported = [name if name in names else name.replace(".", "_") for name in wanted.levels]
    return replace(wanted, levels=ported).codes_in(names)


def _columns(subscript: object, count: int, names: Sequence[str] | None) -> list[int]:
    if isinstance(subscript, np.ndarray) and (np.trunc(subscript) == 0).any():
        raise SurvformulaError("there is no column 0: inside quotes, columns count from 1")
    chosen = positions(subscript, count, names)
    if (chosen < 0).any() and isinstance(subscript, Strings):
        name = str(subscript.values[np.argmin(chosen)])
        raise SurvformulaError(f"no column {name!r}{suggestion(name, names or ())}")
    if (chosen < 0).any():
        raise SurvformulaError(f"a subscript is missing or beyond the {count} columns")
    return list(chosen.tolist())


def _index_matrix(matrix: Matrix, subscripts: list[object], drop: bool, rows: int) -> object:
    columns = _columns(subscripts[1], matrix.values.shape[1], matrix.columns)
    chosen = positions(subscripts[0], len(matrix))
    check_size(max(len(chosen), len(matrix)) * len(columns), rows)
    names = tuple(matrix.columns[column] for column in columns) if matrix.columns else None
    picked = take(Matrix(matrix.values[:, columns], names), chosen)
    # m[, 1:2] stays a matrix when new data has one row.
    is_line = len(columns) == 1 or (len(chosen) == 1 and subscripts[0] is not ...)
    return as_numbers(picked) if drop and is_line else picked


def _index_records(
    records: RecordVector, subscripts: list[object], drop: bool, rows: int
) -> object:
    if len(subscripts) == 2 and subscripts[1] is not ...:
        matrix = Matrix(np.asarray(records, dtype=float), tuple(records.columns))
        return _index_matrix(matrix, subscripts, drop, rows)
    chosen = positions(subscripts[0], len(records))
    if (chosen < 0).any():
        raise SurvformulaError(
            f"a subscript is missing or beyond the {len(records)} rows; which() leaves out NA"
        )
    return records.take(chosen)


def _index_list(
    table: RList, subscripts: list[object], bracket: str, drop: bool, rows: int
) -> object:
    if len(subscripts) > 1 + table.is_frame:
        raise SurvformulaError(f"{len(subscripts)} subscripts are too many here")
    columns = _columns(subscripts[-1], len(table.items), table.names)
    if bracket != "[" and len(columns) != 1:
        raise SurvformulaError(f"{bracket} must pick one column")
    names = tuple(table.names[column] for column in columns)
    items = [table.items[column] for column in columns]
    if len(subscripts) == 2 and subscripts[0] is not ... and items:
        chosen = positions(subscripts[0], len(items[0]))
        check_size(len(chosen) * len(items), rows)
        items = [take(as_vector(from_python(item)), chosen) for item in items]
    if bracket != "[" or (len(subscripts) == 2 and len(items) == 1 and drop):
        return with_names(from_python(items[0], repr(names[0])), items[0])
    return RList(names, tuple(items), table.is_frame)


def _as_lookup(table: RList) -> Named | None:
    """A dict of single values as the named vector that it stands for."""
    if table.is_frame or not table.items or not all(np.isscalar(item) for item in table.items):
        return None
    return Named(concatenate([from_python(item) for item in table.items]), table.names)
