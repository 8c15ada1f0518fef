"""The model frame: every variable of a formula evaluated on the data, under one row mask."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.design.penalties.terms import Penalized
from survformula.design.plan import Plan
from survformula.design.response import count_rows
from survformula.design.rows import KeptRows, Variable, choose_rows, irregular_values, numbers_in
from survformula.design.rules import accepted_response, refuse_special
from survformula.design.source import CallerVariables
from survformula.design.surv import Surv
from survformula.design.tables import DataTable, shared_index
from survformula.errors import SurvformulaError
from survformula.language.conversion import as_matrix, from_python
from survformula.language.evaluator import evaluate
from survformula.language.parser import parse
from survformula.language.scope import Scope
from survformula.language.tree import Name, Node, is_operation
from survformula.language.values import Coded, RList, Vector, describe, is_vector


@dataclass(frozen=True, eq=False)
class Picked:
    """Some rows of a column of numbers. They are copied only into their place in the matrix."""

    values: FloatArray
    rows: IntArray

    def __getitem__(self, block: slice) -> FloatArray:
        return self.values[self.rows[block]]


@dataclass(frozen=True, eq=False)
class ModelFrame:
    """The formula's variables and the per-row arguments, for all rows of the data."""

    values: dict[str, Any]
    arguments: dict[str, Any]
    kept: KeptRows

    def take(self, value: Variable) -> Any:
        """The kept rows of a value, in memory of their own."""
        if isinstance(value, Surv):
            return value.copy() if self.kept.positions is None else value.take(self.kept.positions)
        if self.kept.positions is not None:
            return value[self.kept.positions]
        if isinstance(value, np.ndarray):
            return value.copy()
        if isinstance(value, Coded):
            return replace(value, codes=value.codes.copy())
        return replace(value, values=value.values.copy())

    def kept_values(self, in_matrix: Container[str]) -> dict[str, Any]:
        """Each variable's kept rows. Numbers bound for the matrix are not copied on the way."""
        rows, kept = self.kept.positions, {}
        for label, value in self.values.items():
            if label in in_matrix and isinstance(value, np.ndarray):
                kept[label] = value if rows is None else Picked(value, rows)
            else:
                kept[label] = self.take(value)
        return kept


def read_frame(
    plan: Plan,
    labels: Iterable[str],
    scope: Scope,
    table: DataTable | None,
    env: CallerVariables,
    arguments: Mapping[str, object],
    na_action: str,
    *,
    fitting: bool,
) -> ModelFrame:
    """Evaluate the variables `labels` on all rows, and then choose the rows to keep."""
    values = {label: _variable(plan, label, scope) for label in labels}
    given = {name: value for name, value in arguments.items() if value is not None}
    evaluated = {name: read_argument(name, value, scope) for name, value in given.items()}
    subset = evaluated.pop("subset", None)
    everything = values | {_argument_label(n, given[n]): v for n, v in evaluated.items()}
    index = _row_index(everything, table, [*env.used.values(), *given.values()], fitting)
    if table is not None:
        for name, value in (env.used | given).items():
            if isinstance(value, pd.Series | pd.DataFrame):
                check_alignment(name, value.index, table.index)
    if isinstance(subset, slice):
        subset = np.arange(len(index), dtype=float)[subset]
    missing, suspect = irregular_values(everything)
    first = 1 if isinstance(given.get("subset"), str) else 0
    kept = choose_rows(index, subset, first, missing, na_action, may_be_empty=not fitting)
    finite = {*plan.covariates, *plan.offsets, _argument_label("weights", given.get("weights"))}
    if not plan.rules.infinite_times:
        finite.add(plan.formula.response_label)
    for label in suspect:
        if label in finite and (plan.rules.matrix or label not in plan.covariates):
            _refuse_infinite(label, everything[label], kept)
    return ModelFrame(values, evaluated, kept)


def _argument_label(name: str, given: object) -> str:
    return f"{name}={given!r}" if isinstance(given, str) else f"{name}="


def _variable(plan: Plan, label: str, scope: Scope) -> Variable:
    response = plan.formula.response
    if response is not None and label == plan.formula.response_label:
        value = evaluate(response, scope)
        if plan.rules.responses:
            return accepted_response(value, plan.formula, plan.rules)
        if label not in plan.expressions and isinstance(value, Surv):
            return value
    node = plan.expressions.get(label, response)
    assert node is not None
    if _is_random_effect(node, scope):
        raise refuse_special("random", f"({label})", plan.rules)
    value = _per_row(evaluate(node, scope), label)
    if isinstance(value, Penalized) and "penalty" not in plan.rules.specials:
        raise refuse_special("penalty", label, plan.rules)
    return value


def _is_random_effect(node: Node, scope: Scope) -> bool:
    """`(age | centre)` is a logical or only if what follows the bar is true or false."""
    if not is_operation(node, "|"):
        return False
    right = evaluate(node.right, scope)
    return isinstance(right, Coded) or (isinstance(right, np.ndarray) and bool((right > 1).any()))


def _per_row(value: object, label: str) -> Vector:
    """A vector or matrix. A data frame of numbers counts as a matrix with names."""
    if isinstance(value, RList) and value.is_frame:
        return as_matrix(value)
    if isinstance(value, Surv):
        raise SurvformulaError(
            f"{label} is a Surv, which can only be the response; if a . in the formula brought it "
            "in, drop that column from the data"
        )
    if not is_vector(value):
        raise SurvformulaError(f"{label} must have one value for each row, not {describe(value)}")
    return value


def read_argument(name: str, given: object, scope: Scope) -> Any:
    """`weights`, `subset` and the like: R text, or an array paired with the rows by position."""
    if name == "subset" and isinstance(given, slice):
        return given
    if not isinstance(given, str):
        return _per_row(from_python(given, name), name)
    try:
        node = Name(given) if scope.column_name(given) else parse(given)
        return _per_row(evaluate(node, scope), given)
    except SurvformulaError as error:
        raise SurvformulaError(f"in {name}={given!r}: {error}") from None


def check_alignment(name: str, own: pd.Index, data: pd.Index) -> None:
    """pandas would pair rows by label and R by position, so refuse where the two disagree."""
    if len(own) == len(data) and not own.equals(data) and own.isin(data).all():
        raise SurvformulaError(
            f"{name} has the data's row labels in another order; pair them by label with "
            ".reindex(data.index), or by position with .to_numpy()"
        )


def _row_index(
    values: dict[str, Variable], frame: DataTable | None, outside: list[object], fitting: bool
) -> pd.Index:
    """The index of the rows, once all variables are seen to be equally long."""
    lengths = {label: len(value) for label, value in values.items()}
    if frame is not None and not (fitting and lengths):
        lengths = {"the new data" if not fitting else "the data": len(frame)} | lengths
    first, rows = next(iter(lengths.items()), ("", 0))
    for label, length in lengths.items():
        if length != rows:
            raise SurvformulaError(
                f"{first} has {rows} rows but {label} has {length}; "
                "every variable needs one value for each row"
            )
    return frame.index if frame is not None and len(frame) == rows else shared_index(outside, rows)


def _refuse_infinite(label: str, value: Variable, kept: KeptRows) -> None:
    for numbers in numbers_in(value):
        infinite = np.isinf(numbers if kept.positions is None else numbers[kept.positions])
        if infinite.any():
            rows = infinite.reshape(len(kept), -1).any(axis=1)
            raise SurvformulaError(
                f"{label} is infinite in {count_rows(rows)}, first at index "
                f"{kept.labels()[rows.argmax()]}; correct the values or leave them out with subset="
            )
