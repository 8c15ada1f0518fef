"""The covariates of a Fine-Gray model, from a formula or from cmprsk's matrices."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from survformula.arguments import check_table_size
from survformula.arrays import FloatArray
from survformula.design import Design, Term
from survformula.design.frame import check_alignment
from survformula.engines.blocks import batches
from survformula.engines.competing.likelihood import FixedCovariates, PseudoLikelihood
from survformula.engines.competing.risk_sets import SubdistributionSets
from survformula.engines.competing.varying import PAIRS_AT_ONCE, VaryingCovariates
from survformula.engines.pairs import Pairs
from survformula.errors import SurvformulaError
from survformula.models.call import Portable
from survformula.models.competing.matrices import kept_matrix, new_matrix, time_functions
from survformula.models.time_transform import TimeCovariates, Transform

FEWER_ROWS = "predict for fewer rows at once"


@dataclass(frozen=True)
class FormulaCovariates:
    names: tuple[str, ...]
    terms: tuple[Term, ...]
    design: Design
    tt: Portable
    is_checked: bool = False
    """Whether `tt` is known to be a function of x and t alone."""

    def checked(self, times: FloatArray) -> Self:
        if self.design.tt_terms and not self.is_checked:
            _require_pointwise(TimeCovariates(self.design, self.tt.value), self.design.n, times)
        return replace(self, is_checked=True)

    def predictor(
        self, newdata: Any, cov2: object, times: FloatArray, beta: FloatArray
    ) -> tuple[FloatArray, pd.Index]:
        """x'b with a column for each new row, and a row for each time if x varies; and labels.

        The fit's design stands for its own rows.
        """
        if cov2 is not None:
            raise SurvformulaError("this model has a formula and no cov2; give newdata alone")
        is_matrix = isinstance(newdata, np.ndarray | list | tuple | float | int)
        if newdata is None or (is_matrix and self.design.tt_terms):
            raise SurvformulaError("predict() needs newdata, a table of the formula's variables")
        if is_matrix or _has_only_columns(newdata, self.names, self.design):
            x, labels = new_matrix("cov1", newdata, self.names)
            return (x @ beta)[None, :], labels
        is_own = newdata is self.design
        new = self.design if is_own else self.design.for_new_data(newdata)
        if not new.tt_terms:
            return (new.x @ beta)[None, :], new.index
        check_table_size(len(times), new.n, FEWER_ROWS)
        if is_own:
            return self._varying_predictor(new, times, beta), new.index
        complete = self.design.for_new_data(newdata, na_action="na.omit")
        predictor = np.full((len(times), new.n), np.nan)
        if complete.n:
            predictor[:, complete.rows] = self._varying_predictor(complete, times, beta)
        return predictor, new.index

    def _varying_predictor(self, new: Design, times: FloatArray, beta: FloatArray) -> FloatArray:
        tt = self.checked(times).tt.value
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
        self, cov1: object, cov2: object, times: FloatArray, beta: FloatArray
    ) -> tuple[FloatArray, pd.Index]:
        """x'b with a column for each new row, and a row for each time if x varies; and labels.

        The fit's design stands for its own rows.
        """
        if isinstance(design := cov1, Design):
            own = (kept_matrix(design, name)[0] for name in ("cov1", "cov2"))
            cov1, cov2 = (pd.DataFrame(x, design.index) if x.size else None for x in own)
        for name, given, columns in (("cov1", cov1, self.fixed), ("cov2", cov2, self.varying)):
            if (given is None) == bool(columns):
                raise SurvformulaError(
                    f"the model has {'' if columns else 'no '}{name}, so predict() "
                    f"{'needs' if columns else 'takes no'} {name}="
                )
        parts, count = [], len(self.fixed)
        if self.fixed:
            x, labels = new_matrix("cov1", cov1, self.fixed)
            parts.append(((x @ beta[:count])[None, :], labels))
        if self.tfs is not None:
            x, labels = new_matrix("cov2", cov2, self.varying)
            check_table_size(len(times), len(x), FEWER_ROWS)
            parts.append(((self.tfs * beta[count:]) @ x.T, labels))
        (first, labels), (last, other_labels) = parts[0], parts[-1]
        if len(labels) != len(other_labels):
            raise SurvformulaError(f"cov1 has {len(labels)} rows but cov2 has {len(other_labels)}")
        check_alignment("cov2", other_labels, labels)
        return first + last if len(parts) == 2 else first, labels


Covariates = FormulaCovariates | MatrixCovariates


def formula_covariates(
    design: Design, tt: object, sets: SubdistributionSets
) -> tuple[Covariates, PseudoLikelihood]:
    """The columns of a formula, and their likelihood."""
    if not design.tt_terms:
        if tt is not None:
            raise SurvformulaError("tt= is given, but the formula has no tt() term")
        if not design.columns:
            raise SurvformulaError("crr() needs a covariate; for curves alone, use cuminc()")
        fixed = FormulaCovariates(design.columns, design.terms, design, Portable(tt))
        return fixed, FixedCovariates(sets, design.x)
    covariates = TimeCovariates(design, tt)
    likelihood = VaryingCovariates(sets, covariates)
    covariates(sets.pairs(likelihood.batches[0])[0])
    if len(likelihood.batches) > 1:
        covariates.require_piecewise(sets.pairs(slice(0, min(len(sets.events), 8)))[0])
    names, terms = covariates.columns, tuple(covariates.terms)
    return FormulaCovariates(names, terms, design, Portable(tt)), likelihood


def matrix_covariates(
    design: Design, tf: Transform | None, sets: SubdistributionSets
) -> tuple[Covariates, PseudoLikelihood]:
    """The columns of the extras cov1 and cov2, and their likelihood."""
    fixed, fixed_names = kept_matrix(design, "cov1")
    varying, varying_names = kept_matrix(design, "cov2")
    if not fixed_names and not varying_names:
        raise SurvformulaError("crr() needs covariates in cov1= or cov2=, or else a formula")
    if ("cov2" in design.extras) != (tf is not None):
        raise SurvformulaError(
            "cov2 and tf go together: each column of cov2 is multiplied by tf(t)"
        )
    if tf is None:
        return MatrixCovariates(fixed_names, (), (), None), FixedCovariates(sets, fixed)
    tfs, time_names = time_functions(tf, sets.ordinary.grid.time, len(varying_names))
    both = np.hstack((fixed, varying))

    def at_pairs(pairs: Pairs) -> FloatArray:
        x = both.take(pairs.row, axis=0)
        x[:, len(fixed_names) :] *= tfs[pairs.slots].repeat(pairs.sizes, axis=0)
        return x

    covariates = MatrixCovariates(fixed_names, varying_names, time_names, tfs)
    return covariates, VaryingCovariates(sets, at_pairs)


def _has_only_columns(newdata: object, names: tuple[str, ...], design: Design) -> bool:
    """Whether a table holds the coded columns, such as `sexM`, in place of the variables."""
    is_coded = isinstance(newdata, pd.DataFrame) and tuple(newdata.columns) == names
    return is_coded and not design.tt_terms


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
