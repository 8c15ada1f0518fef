"""The covariates of a Fine-Gray model, from a formula or from cmprsk's matrices."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import check_table_size, dimensions
from survformula.arrays import FloatArray
from survformula.design import Design, Term, as_frame
from survformula.design.source import caller_spaces, name_in_caller
from survformula.engines.blocks import batches
from survformula.engines.competing.likelihood import FixedCovariates, PseudoLikelihood
from survformula.engines.competing.risk_sets import SubdistributionSets
from survformula.engines.competing.varying import PAIRS_AT_ONCE, VaryingCovariates
from survformula.engines.pairs import Pairs
from survformula.errors import SurvformulaError
from survformula.language.conversion import as_matrix, from_python
from survformula.language.values import Coded, Matrix, Table, describe
from survformula.models.call import Call
from survformula.models.time_transform import TimeCovariates
from survformula.rounding import format_number

_FEWER_ROWS = "predict for fewer rows at once"


@dataclass(frozen=True)
class FormulaCovariates:
    names: tuple[str, ...]
    terms: tuple[Term, ...]
    design: Design
    call: Call

    def predictor(
        self, newdata: Any, cov2: Any, times: FloatArray, beta: FloatArray
    ) -> tuple[FloatArray, pd.Index]:
        """x'b with a column for each new row, and a row for each time if x varies; and labels."""
        if cov2 is not None:
            raise SurvformulaError("this model has a formula and no cov2; give newdata alone")
        is_matrix = isinstance(newdata, np.ndarray | list | tuple | float | int)
        if newdata is None or (is_matrix and self.design.tt_terms):
            raise SurvformulaError("predict() needs newdata, a table of the formula's variables")
        if is_matrix or _has_only_columns(newdata, self.names, self.design):
            x, labels = _new_matrix("cov1", newdata, self.names)
            check_table_size(len(times), len(x), _FEWER_ROWS)
            return (x @ beta)[None, :], labels
        new = self.design.for_new_data(newdata)
        check_table_size(len(times), new.n, _FEWER_ROWS)
        if not new.tt_terms:
            return (new.x @ beta)[None, :], new.index
        complete = self.design.for_new_data(newdata, na_action="na.omit")
        predictor = np.full((len(times), new.n), np.nan)
        if complete.n:
            predictor[:, complete.rows] = self._varying_predictor(complete, times, beta)
        return predictor, new.index

    def _varying_predictor(self, new: Design, times: FloatArray, beta: FloatArray) -> FloatArray:
        tt = self.call.arguments.get("tt")
        _require_pointwise(TimeCovariates(self.design, tt), self.design.n, times)
        covariates, predictor = TimeCovariates(new, tt), np.empty((len(times), new.n))
        covariates.columns = self.names
        for slots in batches(np.full(len(times), new.n), PAIRS_AT_ONCE):
            x = covariates(_every_pair(new.n, times, slots))
            predictor[slots] = (x @ beta).reshape(-1, new.n)
        return predictor


@dataclass(frozen=True)
class MatrixCovariates:
    fixed: tuple[str, ...]
    """The names of the columns of cov1."""
    varying: tuple[str, ...]
    """The names of the columns of cov2."""
    time_names: tuple[str, ...]
    tfs: FloatArray | None

    @property
    def names(self) -> tuple[str, ...]:
        products = zip(self.varying, self.time_names, strict=True)
        return (*self.fixed, *(f"{column}*{time}" for column, time in products))

    def predictor(
        self, cov1: Any, cov2: Any, times: FloatArray, beta: FloatArray
    ) -> tuple[FloatArray, pd.Index]:
        """x'b with a column for each new row, and a row for each time if x varies; and labels."""
        for name, given, columns in (("cov1", cov1, self.fixed), ("cov2", cov2, self.varying)):
            if (given is None) == bool(columns):
                raise SurvformulaError(
                    f"the model has {'' if columns else 'no '}{name}, so predict() "
                    f"{'needs' if columns else 'takes no'} {name}="
                )
        parts, count = [], len(self.fixed)
        if self.fixed:
            x, labels = _new_matrix("cov1", cov1, self.fixed)
            check_table_size(len(times), len(x), _FEWER_ROWS)
            parts.append(((x @ beta[:count])[None, :], labels))
        if self.tfs is not None:
            x, labels = _new_matrix("cov2", cov2, self.varying)
            check_table_size(len(times), len(x), _FEWER_ROWS)
            parts.append(((self.tfs * beta[count:]) @ x.T, labels))
        (first, labels), (last, other_labels) = parts[0], parts[-1]
        if len(labels) != len(other_labels):
            raise SurvformulaError(f"cov1 has {len(labels)} rows but cov2 has {len(other_labels)}")
        return first + last if len(parts) == 2 else first, labels


Covariates = FormulaCovariates | MatrixCovariates


def formula_covariates(
    design: Design, call: Call, sets: SubdistributionSets
) -> tuple[Covariates, PseudoLikelihood]:
    """The columns of a formula, and their likelihood."""
    tt = call.arguments.get("tt")
    if not design.tt_terms:
        if tt is not None:
            raise SurvformulaError("tt= is given, but the formula has no tt() term")
        if not design.columns:
            raise SurvformulaError("crr() needs a covariate; for curves alone, use cuminc()")
        fixed = FormulaCovariates(design.columns, design.terms, design, call)
        return fixed, FixedCovariates(sets, design.x)
    covariates = TimeCovariates(design, tt)
    likelihood = VaryingCovariates(sets, covariates)
    covariates(sets.pairs(likelihood.batches[0])[0])
    if len(likelihood.batches) > 1:
        covariates.require_piecewise(sets.pairs(slice(0, min(len(sets.events), 8)))[0])
    return FormulaCovariates(covariates.columns, tuple(covariates.terms), design, call), likelihood


def matrix_covariates(
    design: Design, tf: Any, sets: SubdistributionSets
) -> tuple[Covariates, PseudoLikelihood]:
    """The columns of the extras cov1 and cov2, and their likelihood."""
    (fixed, fixed_names), (varying, varying_names) = (_kept(design, k) for k in ("cov1", "cov2"))
    if not fixed_names and not varying_names:
        raise SurvformulaError("crr() needs covariates in cov1= or cov2=, or else a formula")
    if ("cov2" in design.extras) != (tf is not None):
        raise SurvformulaError(
            "cov2 and tf go together: each column of cov2 is multiplied by tf(t)"
        )
    if tf is None:
        return MatrixCovariates(fixed_names, (), (), None), FixedCovariates(sets, fixed)
    tfs, time_names = _time_functions(tf, sets.ordinary.grid.time, len(varying_names))
    both = np.hstack((fixed, varying))

    def at_pairs(pairs: Pairs) -> FloatArray:
        x = both.take(pairs.row, axis=0)
        x[:, len(fixed_names) :] *= tfs[pairs.slots].repeat(pairs.sizes, axis=0)
        return x

    covariates = MatrixCovariates(fixed_names, varying_names, time_names, tfs)
    return covariates, VaryingCovariates(sets, at_pairs)


def named_matrix(argument: str, value: Any) -> Matrix:
    """cov1 or cov2. As in R, unnamed columns take the caller's name for it and a number."""
    matrix = _read_matrix(argument, value)
    if matrix.columns is not None:
        return matrix
    stem = name_in_caller(value, caller_spaces()) or argument
    return Matrix(matrix.values, tuple(f"{stem}{k + 1}" for k in range(matrix.values.shape[1])))


def _read_matrix(argument: str, value: Any) -> Matrix:
    read = from_python(value, argument)
    remedy = "a formula codes text and factors for you"
    if isinstance(read, Coded):
        raise SurvformulaError(f"{argument} must be numbers, not {describe(read)}; {remedy}")
    try:
        matrix = as_matrix(read)
    except SurvformulaError as error:
        raise SurvformulaError(f"in {argument}, {error}; {remedy}") from None
    if isinstance(value, pd.Series) and isinstance(value.name, str):
        return Matrix(matrix.values, (value.name,))
    is_numbered = isinstance(read, Table) and read.names == tuple(map(str, range(len(read.names))))
    return Matrix(matrix.values) if is_numbered else matrix


def _kept(design: Design, argument: str) -> tuple[FloatArray, tuple[str, ...]]:
    if argument not in design.extras:
        return np.empty((design.n, 0)), ()
    matrix = design.extras[argument]
    infinite = np.isinf(matrix.values).any(axis=0)
    if infinite.any():
        raise SurvformulaError(
            f"the column {matrix.columns[infinite.argmax()]!r} of {argument} has infinite values"
        )
    return matrix.values, matrix.columns


def _time_functions(
    tf: Callable[..., Any], times: FloatArray, count: int
) -> tuple[FloatArray, tuple[str, ...]]:
    """The values of `tf` at the event times, with a column for each of cov2's, and their names."""
    try:
        with np.errstate(all="ignore"):
            result = tf(times.copy())
    except Exception as error:
        raise SurvformulaError(
            f"tf failed with {type(error).__name__}: {error}. It must be a function of an array "
            "of times, such as np.log or lambda t: np.column_stack([t, t**2])"
        ) from error
    if isinstance(result, list | tuple) and result and np.ndim(result[0]) == 1:
        result = np.column_stack(result)
    matrix = _read_matrix("the result of tf", result)
    if matrix.values.shape != (len(times), count):
        raise SurvformulaError(
            f"tf must return a row for each of the {len(times)} times and a column for each of "
            f"the {count} of cov2, not {' by '.join(map(str, matrix.values.shape))}"
        )
    unusable = ~np.isfinite(matrix.values).all(axis=1)
    if unusable.any():
        raise SurvformulaError(
            f"tf is missing or infinite at time {format_number(times[unusable][0])}; "
            "if that comes from log(0), shift the time, as in log(t + 1)"
        )
    names = matrix.columns or ("",) * count
    return matrix.values.copy(), tuple(name or f"tf{k + 1}" for k, name in enumerate(names))


def _has_only_columns(newdata: Any, names: tuple[str, ...], design: Design) -> bool:
    """Whether a table holds the coded columns, such as `sexM`, in place of the variables."""
    is_coded = isinstance(newdata, pd.DataFrame) and tuple(newdata.columns) == names
    return is_coded and not design.tt_terms


def _new_matrix(argument: str, value: Any, names: tuple[str, ...]) -> tuple[FloatArray, pd.Index]:
    """Rows to predict for. Columns are found by name if they have the fit's, or else by place."""
    if isinstance(value, pd.Series) and set(names) <= set(value.index):
        value = value.to_frame().T.infer_objects()
    if isinstance(value, dict):
        value = as_frame(value, argument)
    if isinstance(value, pd.DataFrame) and set(names) <= set(value.columns):
        value = value[list(names)] if value.columns.is_unique else value
    x = _read_matrix(argument, value).values
    if dimensions(value) < 2 and len(names) > 1:
        x = x.T
    if x.shape[1] != len(names):
        raise SurvformulaError(
            f"{argument} has {x.shape[1]} columns, but the model has {len(names)}: "
            + ", ".join(names)
        )
    return x, value.index if isinstance(value, pd.DataFrame) else pd.RangeIndex(len(x))


def _every_pair(rows: int, times: FloatArray, slots: slice) -> Pairs:
    count = slots.stop - slots.start
    row = np.tile(np.arange(rows), count)
    return Pairs(slots, np.full(count, rows), row, np.zeros(len(row), dtype=bool), times[slots])


def _require_pointwise(covariates: TimeCovariates, rows: int, times: FloatArray) -> None:
    """New rows have no value under a function that looks at other rows, as a rank does."""
    ends, half = times[[0, -1]], (rows + 1) // 2
    whole = covariates(_every_pair(rows, ends, slice(0, 2)))
    part = covariates(_every_pair(half, ends, slice(0, 1)))
    if not np.allclose(part, whole[:half], rtol=1e-10, atol=0):
        raise SurvformulaError(
            "predict() needs a tt= function of x and t alone, but this one depends on the other "
            "rows; replace ranks, summaries such as mean(t) and default knots by fixed numbers"
        )
