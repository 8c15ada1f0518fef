"""What the models' predictions and residuals have in common."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from survformula.arguments import listed, suggestion, whole_number
from survformula.arrays import FloatArray
from survformula.design.crossing import grouping, used_levels
from survformula.design.design import Design
from survformula.design.layout import Term
from survformula.design.source import CallerVariables, caller_spaces
from survformula.design.tables import Columns
from survformula.engines.blocks import map_in_threads, row_blocks
from survformula.engines.segments import sum_by
from survformula.errors import SurvformulaError
from survformula.language.conversion import from_python
from survformula.language.evaluator import evaluate
from survformula.language.parser import parse
from survformula.language.scope import Scope
from survformula.language.tree import Node
from survformula.language.values import Factor
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import matrix_table, vector_table

Labelled: TypeAlias = pd.Series | pd.DataFrame
"""A value, or a row of values, for each row of the data."""


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Printable):
    """Predictions with their standard errors. It also unpacks: `values, errors = predict(...)`."""

    _fields = "fit se_fit"
    _in_full = "se"

    fit: Labelled
    """The predictions."""
    se_fit: Labelled
    """Their standard errors."""

    @property
    def se(self) -> Labelled:
        """Another name for `se_fit`."""
        return self.se_fit

    def __iter__(self) -> Iterator[Labelled]:
        return iter((self.fit, self.se_fit))

    def tidy(self) -> pd.DataFrame:
        """A row for each prediction, with the columns `estimate` and `std_error`."""
        values, errors = (pd.Series(v.stack(future_stack=True)) if v.ndim == 2 else v for v in self)
        return pd.DataFrame({"estimate": values, "std_error": errors.to_numpy()})

    def _parts(self) -> dict[str, Labelled]:
        return {"fit": self.fit, "se.fit": self.se_fit}

    def _blocks(self, digits: int | None) -> list[Block]:
        blocks: list[Block] = []
        for name, part in self._parts().items():
            heading = Text("", f"${name}") if blocks else Text(f"${name}")
            table = vector_table if part.ndim == 1 else matrix_table
            blocks += [heading, table(part, digits or 7)]
        return blocks


Predictions: TypeAlias = Labelled | Prediction
"""What `predict` gives: the values alone, or with their standard errors."""


def row_variances(x: FloatArray, covariance: FloatArray) -> FloatArray:
    """x'Vx for each row x."""

    def of_block(rows: slice) -> FloatArray:
        return np.asarray(np.einsum("ij,ij->i", x[rows] @ covariance, x[rows]))

    return np.maximum(np.concatenate(map_in_threads(of_block, row_blocks(*x.shape))), 0)


def chosen_terms(terms: Sequence[Term], wanted: object) -> list[Term]:
    """The terms that the argument `terms` asks for."""
    return [terms[place] for place in chosen_places([term.label for term in terms], wanted)]


def chosen_places(labels: Sequence[str], wanted: object) -> list[int]:
    """The positions of terms that are given by label, or by number from one as in R."""

    def place(item: object) -> int:
        if not isinstance(item, str):
            return whole_number("terms", item, at_least=1, at_most=len(labels)) - 1
        if item not in labels:
            hint = suggestion(item, labels) or f"; it has {', '.join(labels) or 'none'}"
            raise SurvformulaError(f"the model has no term {item!r}{hint}")
        return labels.index(item)

    return list(range(len(labels))) if wanted is None else [place(item) for item in listed(wanted)]


def term_values(
    x: FloatArray, terms: Sequence[Term], centre: FloatArray, beta: FloatArray
) -> FloatArray:
    """Each term's part of (x - centre)·β. `centre` is one row for all, or a row for each."""
    parts = [(x[:, t.columns] - centre[..., t.columns]) @ beta[t.columns] for t in terms]
    return np.reshape(parts, (len(terms), len(x))).T


def term_variances(
    x: FloatArray, terms: Sequence[Term], centre: FloatArray, covariance: FloatArray
) -> FloatArray:
    """The variances of `term_values`."""
    columns = [term.columns for term in terms]
    parts = [row_variances(x[:, c] - centre[..., c], covariance[c, c]) for c in columns]
    return np.reshape(parts, (len(terms), len(x))).T


def collapsed(
    design: Design, values: FloatArray, groups: object, columns: list[str] | None = None
) -> Labelled:
    """`values` of the kept rows, summed within `groups` and labelled by them, unless that is None.

    With "na.exclude", a group that has lost a row has no sum.
    """
    if groups is None:
        return design.per_row(values, columns)
    factor = grouping(value_in_data(design, groups, "collapse"), "collapse")
    kept, known = design.kept, _of_kept_rows(design, factor, "collapse")
    if kept.padded and kept.complete is not None and len(factor) == len(kept.index):
        chosen = factor if kept.chosen is None else factor[kept.chosen]
        has_group = chosen.codes >= 0
        known, values = used_levels(chosen[has_group]), kept.per_row(values).to_numpy()[has_group]
    return _sums(known, values, columns)


def _sums(factor: Factor, values: FloatArray, columns: list[str] | None) -> Labelled:
    labels = list(factor.levels)
    if values.ndim == 1:
        return pd.Series(sum_by(factor.codes, len(labels), values), index=labels)
    return pd.DataFrame(sum_by(factor.codes, len(labels), x=values), labels, columns)


def evaluate_in_data(design: Design, node: Node) -> Any:
    """The value of R code in a fit's data, and then among its caller's variables."""
    source = design.source
    columns = None if source.frame is None else Columns(source.frame)
    return evaluate(node, Scope(columns, CallerVariables(*caller_spaces(None, source))))


def value_in_data(design: Design, given: object, argument: str) -> Any:
    """An argument that is R text to evaluate there, or else an array."""
    if isinstance(given, str):
        return evaluate_in_data(design, parse(given))
    return from_python(given, argument)


def row_groups(design: Design, groups: object, argument: str) -> Factor:
    """The group of each kept row, from R text or from a value for each kept row or for each row."""
    factor = grouping(value_in_data(design, groups, argument), argument)
    return _of_kept_rows(design, factor, argument)


def _of_kept_rows(design: Design, factor: Factor, argument: str) -> Factor:
    if len(factor) == len(design.kept.index):
        factor = factor[design.rows]
    if len(factor) != design.n:
        raise SurvformulaError(f"{argument} has {len(factor)} values for {design.n} rows")
    if (factor.codes < 0).any():
        row = design.index[int(factor.codes.argmin())]
        raise SurvformulaError(f"{argument} is missing in row {row}; give every row a group")
    return used_levels(factor)
