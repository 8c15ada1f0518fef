"""The penalised or the unpenalised covariates, from a formula or from a matrix."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import sparray, spmatrix

from survformula.arguments import dimensions, first_few, numbers, suggestion
from survformula.arrays import FloatArray
from survformula.design.builder import build_design
from survformula.design.design import Design
from survformula.design.formula import Formula
from survformula.design.omitted import NOT_KEPT
from survformula.design.rows import KeptRows, choose_rows, read_na_action
from survformula.design.rules import ModelRules
from survformula.design.source import Source
from survformula.design.tables import read_table
from survformula.engines.blocks import row_products
from survformula.errors import SurvformulaError
from survformula.language.values import Factor
from survformula.typing import Data, Env, Numbers

Columns = str | Data | ArrayLike
"""Covariates, as a one-sided formula, a table or a matrix."""
PerColumn = Numbers | Mapping[str, float]
"""One value for all columns, or one for each: in order, or by name."""

_UNPENALIZED = ModelRules("penalized", (), ("strata", "offset"))
_RULES = {
    "unpenalized": _UNPENALIZED,
    "penalized": replace(_UNPENALIZED, contrasts=("contr.none", "contr.diff")),
    "x": ModelRules("glmnet", ()),
}


@dataclass(frozen=True, eq=False)
class Covariates:
    """The columns of one argument, for the rows of `kept`.

    design: what codes new data, unless the columns were given as numbers.
    is_named: whether new data can be matched to the columns by name.
    """

    argument: str
    x: FloatArray
    names: tuple[str, ...]
    kept: KeptRows
    design: Design | None = None
    is_named: bool = True

    def without_rows(self) -> Self:
        return replace(self, x=NOT_KEPT, kept=NOT_KEPT)

    @property
    def strata(self) -> Factor | None:
        return None if self.design is None else self.design.strata

    @property
    def offset(self) -> FloatArray | None:
        return None if self.design is None else self.design.offset

    @classmethod
    def of_formula(
        cls, argument: str, formula: Formula, data: Data | Source | None, env: Env | None
    ) -> Self:
        return cls.of_design(argument, build_design(formula, data, _RULES[argument], env=env))

    @classmethod
    def of_design(cls, argument: str, design: Design) -> Self:
        return cls(argument, design.x, design.columns, design.kept, design)

    @classmethod
    def of_matrix(cls, argument: str, given: object) -> Self:
        """From an array or a table. A table's factors are coded as in the formula `~ .`."""
        table, is_named = _as_table(argument, given)
        if not all(dtype.kind in "biuf" for dtype in set(table.dtypes)):
            return cls.of_formula(argument, Formula("~ ."), table, {})
        x = _numbers_in(argument, table)
        complete = np.asarray(~np.isnan(x).any(axis=1))
        kept = KeptRows(table.index, None, None if complete.all() else complete)
        return cls(argument, x[complete], tuple(table.columns), kept, None, is_named)

    def for_new_data(self, given: Any, na_action: str) -> Self:
        """The same columns for other rows."""
        if self.design is not None:
            new = self.design.for_new_data(given, na_action=na_action)
            return self.of_design(self.argument, new)
        is_one_row = isinstance(given, pd.Series | list | np.ndarray) and dimensions(given) == 1
        if is_one_row and len(self.names) > 1:
            given = given.to_frame().T if isinstance(given, pd.Series) else [given]
        table, is_named = _as_table(self.argument, given)
        if is_named and self.is_named and tuple(table.columns) != self.names:
            if absent := [name for name in self.names if name not in table.columns]:
                raise SurvformulaError(
                    f"the new data lacks the {self.argument} column {absent[0]!r}"
                    + (f" and {len(absent) - 1} more" if len(absent) > 1 else "")
                )
            table = table[list(self.names)]
        if table.shape[1] != len(self.names):
            raise SurvformulaError(
                f"{self.argument} had {len(self.names)} columns in the fit, "
                f"but here has {table.shape[1]}"
            )
        x = _numbers_in(self.argument, table)
        gaps = np.asarray(np.isnan(x).any(axis=1))
        missing = {self.argument: gaps} if gaps.any() else {}
        action = na_action if na_action == "na.pass" else read_na_action(na_action)
        kept = choose_rows(table.index, None, 0, missing, action, may_be_empty=True)
        return replace(self, x=x if kept.positions is None else x[kept.positions], kept=kept)


def _as_table(argument: str, given: object) -> tuple[pd.DataFrame, bool]:
    """A frame, and whether its columns came with names."""
    if isinstance(given, pd.Series):
        given = given.to_numpy() if given.name is None else given.to_frame()
    given = given.toarray() if isinstance(given, sparray | spmatrix) else given
    if not isinstance(given, np.ndarray | list | tuple):
        table, matrices = read_table(given, argument)
        if matrices:
            raise SurvformulaError(f"{argument} holds a matrix; give the matrix itself")
        return table, True
    x = numbers(argument, given, finite=False)
    if x.ndim not in (1, 2):
        raise SurvformulaError(f"{argument} must be a matrix, not an array of shape {x.shape}")
    x = x[:, None] if x.ndim == 1 else x
    stem = "V" if argument == "x" else argument  # as each of R's packages names them
    return pd.DataFrame(x, columns=[f"{stem}{j + 1}" for j in range(x.shape[1])], copy=False), False


def _numbers_in(argument: str, table: pd.DataFrame) -> FloatArray:
    try:
        x = table.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise SurvformulaError(f"the columns of {argument} must be numbers: {error}") from None
    if np.isinf(x).any():
        row, column = np.argwhere(np.isinf(x))[0]
        raise SurvformulaError(
            f"the {argument} column {table.columns[column]!r} is infinite at index "
            f"{table.index[row]}; correct the value or leave the row out"
        )
    return x


def linear_predictors(x: FloatArray, offset: FloatArray | None, betas: FloatArray) -> FloatArray:
    """A column for each row of `betas`. A missing value matters only in a column that is used."""
    used = np.flatnonzero(betas.any(axis=0))
    x = x if len(used) == x.shape[1] else x[:, used]
    products = np.column_stack([row_products(x, beta[used]) for beta in betas])
    return products if offset is None else products + offset[:, None]


def refuse_own_time(names: Sequence[str], x: FloatArray, time: FloatArray) -> None:
    """A `Surv` does not say which columns it came from, so `.` or a table may bring them in."""
    if (is_time := (x == time[:, None]).all(axis=0)).any():
        raise SurvformulaError(
            f"the column {names[is_time.argmax()]!r} is the response's own time; "
            "leave it and the status out of the covariates"
        )


def per_column(
    name: str, given: object, names: Sequence[str], default: float | None = None, **bounds: float
) -> FloatArray:
    """One value, or one for each column. With a `default`, values may be left out or infinite."""
    if isinstance(given, pd.Series) and all(isinstance(key, str) for key in given.index):
        given = given.to_dict() if given.index.is_unique else given
    if isinstance(given, Mapping):
        refuse_unknown_columns(name, given, names)
        if default is None and (absent := [each for each in names if each not in given]):
            raise SurvformulaError(f"{name} has no value for {first_few(absent, 10)}")
        given = [given.get(each, default) for each in names]
    values = numbers(name, default if given is None else given, finite=default is None, **bounds)
    if np.isnan(values).any():
        raise SurvformulaError(f"{name} has a missing value")
    if values.size not in (1, len(names)):
        kind = "penalized columns" if default is None else "columns"
        raise SurvformulaError(
            f"{name} has {values.size} values, but needs one, or one for each of the "
            f"{len(names)} {kind}: {first_few(names, 10)}"
        )
    return values.ravel()


def refuse_unknown_columns(name: str, keys: Iterable[object], names: Sequence[str]) -> None:
    if unknown := set(keys) - set(names):
        key = min(unknown, key=str)
        raise SurvformulaError(f"{name} names no column {key!r}{suggestion(key, names)}")
