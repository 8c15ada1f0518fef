"""The columns of a model matrix: their names, their terms and their values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from survformula.arrays import FloatArray
from survformula.design.coding import Coding
from survformula.design.contrasts import Contrast, ContrastChoice, indicators, make_contrast
from survformula.design.penalties.terms import Penalized, Penalty
from survformula.design.plan import Plan, PlannedTerm
from survformula.errors import SurvformulaError
from survformula.language.values import Factor, Matrix, Numeric, Vector

INTERCEPT = "(Intercept)"
MAX_FACTOR_COLUMNS = 5_000
MAX_COLUMNS = 50_000
MAX_CELLS = 1_000_000_000
# A factor with this many levels, and fewer than two rows for each, is an identifier.
_IDENTIFIER_LEVELS = 1_000
_BLOCK_CELLS = 1 << 16


@dataclass(frozen=True, eq=False)
class Term:
    """A term of the formula, and the columns of the matrix that it makes.

    contrasts: for each variable, its columns if it is a factor, and otherwise None. In an
        interaction, the columns of the first variable change fastest.
    """

    label: str
    columns: slice
    variables: tuple[str, ...]
    penalty: Any = None
    contrasts: tuple[Contrast | None, ...] = ()

    @property
    def order(self) -> int:
        """1 for a main effect, 2 for an interaction of two variables..."""
        return len(self.variables)

    def contrast_of(self, variable: str) -> Contrast | None:
        """A factor's coding in this term, which knows its reference and each column's level."""
        return dict(zip(self.variables, self.contrasts, strict=False)).get(variable)


class ModelMatrix(NamedTuple):
    """A matrix with the names and terms of its columns."""

    x: FloatArray
    columns: tuple[str, ...]
    terms: tuple[Term, ...]


@dataclass(frozen=True, eq=False)
class Layout:
    """The names and terms of a model matrix's columns."""

    columns: tuple[str, ...] = ()
    terms: tuple[Term, ...] = ()
    intercept: bool = False

    def fill(self, covariates: Mapping[str, Any], rows: int) -> FloatArray:
        """The matrix in C order, built in blocks of rows that stay in the cache."""
        x = _allocate(rows, self)
        if self.intercept:
            x[:, 0] = 1
        plain, others = [], []
        for term in self.terms:
            values = [covariates[label] for label in term.variables]
            if len(values) == 1 and not isinstance(values[0], (Factor, Numeric)):
                plain.append((term.columns.start, values[0]))
            else:
                others.append((term, list(zip(values, term.contrasts, strict=True))))
        step = max(_BLOCK_CELLS // max(x.shape[1], 1), 512)
        for start in range(0, rows, step):
            block = slice(start, start + step)
            part = x[block]
            for column, numbers in plain:
                part[:, column] = numbers[block]
            for term, variables in others:
                part[:, term.columns] = _term_block(term, variables, block)
        return x


def _allocate(rows: int, layout: Layout) -> FloatArray:
    width = len(layout.columns)
    try:
        if rows * width <= MAX_CELLS:
            return np.empty((rows, width))
        reason = f"the limit is {MAX_CELLS:,} values"
    except MemoryError:
        reason = "there is not enough memory"
    widest = max(layout.terms, key=lambda term: term.columns.stop - term.columns.start)
    raise SurvformulaError(
        f"the model matrix would have {rows:,} rows by {width:,} columns, and {reason}; "
        f"its widest term is {widest.label}"
    )


def _term_block(
    term: Term, variables: list[tuple[Any, Contrast | None]], rows: slice
) -> FloatArray:
    """Each row's products of one column from each variable, the first changing fastest."""
    result = _variable_block(*variables[0], rows)
    for value, contrast in variables[1:]:
        columns = _variable_block(value, contrast, rows)
        try:
            with np.errstate(over="raise", under="ignore", invalid="ignore"):
                result = (columns[:, :, None] * result[:, None, :]).reshape(len(result), -1)
        except FloatingPointError:
            raise SurvformulaError(f"{term.label} is infinite; rescale its variables") from None
    return result


def _variable_block(value: Any, contrast: Contrast | None, rows: slice) -> np.ndarray:
    if contrast is None:
        numbers = value.values[rows] if isinstance(value, Numeric) else value[rows]
        return numbers.reshape(len(numbers), -1)
    codes = value.codes[rows]
    if contrast.matrix is not None:
        columns = contrast.matrix.take(codes, axis=0)
    else:
        columns = codes[:, None] == np.array(contrast.column_levels)
    return np.where(codes[:, None] < 0, np.nan, columns) if codes.min() < 0 else columns


def make_layout(
    plan: Plan, codings: Mapping[str, Coding], rows: int, choices: Mapping[str, ContrastChoice]
) -> Layout:
    """Code and name the terms as R does, leaving out those with a variable that has no coding.

    `choices` holds the contrasts that were asked for, by label.
    """
    intercept = plan.rules.intercept == "formula" and plan.formula.intercept
    columns = [INTERCEPT] if intercept else []
    terms = []
    # When the formula removes the intercept, the first factor stands in for it.
    needs_constant = plan.rules.intercept == "formula" and not intercept
    for term in plan.terms:
        if not all(label in codings for label in term.variables):
            continue
        examples = [codings[label].example for label in term.variables]
        _check_width(term, examples, rows, len(columns))
        contrasts: list[Contrast | None] = []
        for label, example, in_full in zip(term.variables, examples, term.in_full, strict=True):
            if not isinstance(example, Factor):
                contrasts.append(None)
            elif in_full or needs_constant:
                contrasts.append(indicators(example.levels))
                needs_constant = False
            else:
                own = example.contrast or plan.rules.contrasts[example.ordered]
                contrasts.append(make_contrast(choices.get(label, own), example.levels, label))
        parts = [*map(_names, term.variables, examples, contrasts)]
        names = [":".join(reversed(combination)) for combination in product(*reversed(parts))]
        place = slice(len(columns), len(columns) + len(names))
        penalty = _penalty(term, examples)
        terms.append(Term(term.label, place, term.variables, penalty, tuple(contrasts)))
        columns += names
    return Layout(tuple(columns), tuple(terms), intercept)


def _names(label: str, example: Vector, contrast: Contrast | None) -> Sequence[str]:
    if contrast is not None:
        return [label + name for name in contrast.names]
    if isinstance(example, Penalized) and example.own_names and example.columns:
        return example.columns
    if not isinstance(example, Matrix) or example.values.shape[1] == 1:
        return [label]
    suffixes = example.columns or range(1, example.values.shape[1] + 1)
    return [f"{label}{suffix}" for suffix in suffixes]


def _penalty(term: PlannedTerm, examples: list[Vector]) -> Penalty | None:
    penalties = [example.penalty for example in examples if isinstance(example, Penalized)]
    if penalties and len(examples) > 1:
        raise SurvformulaError(f"a penalised term cannot be part of the interaction {term.label}")
    return penalties[0] if penalties else None


def _check_width(term: PlannedTerm, examples: list[Vector], rows: int, before: int) -> None:
    """Refuse a term that is far too wide, before even its names are made."""
    counts = [len(example.levels) for example in examples if isinstance(example, Factor)]
    fulls = [full for full, e in zip(term.in_full, examples, strict=True) if isinstance(e, Factor)]
    from_factors = math.prod(n - (not full) for n, full in zip(counts, fulls, strict=True))
    is_identifier = max(counts, default=0) > max(_IDENTIFIER_LEVELS, rows / 2)
    if from_factors > MAX_FACTOR_COLUMNS or is_identifier:
        raise SurvformulaError(
            f"{term.label} would make {from_factors:,} columns for {rows:,} rows, which is past "
            "the limit; an identifier belongs in cluster() or strata(), and a measurement should "
            "be a number"
        )
    width = from_factors * math.prod(e.values.shape[1] for e in examples if isinstance(e, Matrix))
    if before + width > MAX_COLUMNS:
        raise SurvformulaError(
            f"with {term.label} the model matrix would have {before + width:,} columns, "
            f"and the limit is {MAX_COLUMNS:,}"
        )
