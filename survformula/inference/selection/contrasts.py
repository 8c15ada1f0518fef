"""`contrast`: linear combinations of coefficients, with confidence intervals and Wald tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import confidence_level, flag, listed, numbers, refuses_unknown
from survformula.arrays import BoolArray, FloatArray
from survformula.engines.linear import quadratic_form
from survformula.errors import SurvformulaError
from survformula.inference.selection.equations import read_equations
from survformula.models.fit import Fit
from survformula.models.labels import limit_names
from survformula.models.regression import RegressionFit, place_among, require_regression
from survformula.models.statistics import (
    chi_squared_pvalue,
    exp,
    two_sided_pvalue,
    wald_interval,
    z_scores,
)
from survformula.report.document import Block, Printable, Text
from survformula.report.numbers import format_pvalue
from survformula.report.tables import coefficient_table
from survformula.rounding import format_number
from survformula.typing import Numbers

_Weights = str | Mapping[str, float]
Combinations = _Weights | Sequence[_Weights] | ArrayLike | pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Printable):
    """Rows of an estimate, its standard error, its two limits, z and p."""

    _fields = "estimate lower se table upper"

    rows: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """The estimates with their standard errors, confidence intervals and tests."""
        return self.rows.copy()

    @property
    def estimate(self) -> pd.Series:
        """The estimate of each row."""
        return self.table.iloc[:, 0]

    @property
    def se(self) -> pd.Series:
        """Its standard error."""
        return self.table.iloc[:, 1]

    @property
    def lower(self) -> pd.Series:
        """The lower end of its confidence interval."""
        return self.table.iloc[:, 2]

    @property
    def upper(self) -> pd.Series:
        """The upper end of its confidence interval."""
        return self.table.iloc[:, 3]

    def tidy(self) -> pd.DataFrame:
        """A row for each estimate, with the columns of R's broom."""
        names = ["estimate", "std_error", "conf_low", "conf_high", "statistic", "p_value"]
        return self.table.set_axis(names, axis=1).rename_axis("term").reset_index()

    def _blocks(self, digits: int | None) -> list[Block]:
        return [coefficient_table(self.rows, digits or 4, has_pvalue=True, signif_stars=False)]


@dataclass(frozen=True, eq=False, repr=False)
class Contrast(Estimates):
    """The result of `contrast`. `chisq`, `df` and `pvalue` are the joint Wald test."""

    _fields = "chisq df pvalue"

    chisq: float
    df: int
    """The degrees of freedom of the joint test."""

    @property
    def pvalue(self) -> float:
        return chi_squared_pvalue(self.chisq, self.df)

    def tidy(self, *, exponentiate: bool = False) -> pd.DataFrame:
        """A row for each combination. `exponentiate` gives it and its limits as ratios."""
        table, ratios = super().tidy(), ["estimate", "conf_low", "conf_high"]
        if flag("exponentiate", exponentiate):
            table[ratios] = exp(table[ratios].to_numpy())
        return table

    def _blocks(self, digits: int | None) -> list[Block]:
        chisq, p = format_number(self.chisq, digits or 4), format_pvalue(self.pvalue, digits or 4)
        return [*super()._blocks(digits), Text("", f"Wald test= {chisq}  on {self.df} df, p={p}")]


@refuses_unknown
def contrast(
    fit: Fit, hypothesis: Combinations, values: Numbers | None = None, *, conf_int: float = 0.95
) -> Contrast:
    """Linear combinations of the coefficients, with confidence intervals and a joint Wald test.

    The variance is the fit's own, so it is robust if the fit has a cluster.

    Parameters
    ----------
    fit
        A fitted model, as from `coxph` or `survreg`.
    hypothesis
        Equations in the coefficients' labels, such as "a = b = c" or "2 * a - b = 1"; a matrix with
        a row for each combination and a column for each coefficient; or weights by name, as a dict
        or the columns of a DataFrame. A list may hold texts or dicts.
    values
        What each combination equals under the hypothesis, unless it is text. The default is zero.
    conf_int
        The confidence level.

    Returns
    -------
    Contrast
        Each combination's `estimate`, `se`, `lower` and `upper`, all of them in `table`, and the
        joint test as `chisq`, `df` and `pvalue`.

    References
    ----------
    Klein and Moeschberger (2003). Survival Analysis, 2nd ed., section 8.5. Springer.

    Examples
    --------
    >>> from survformula import contrast, coxph, load_dataset
    >>> larynx = load_dataset("larynx")
    >>> fit = coxph("Surv(time, delta) ~ factor(stage) + age", data=larynx, ties="breslow")
    >>> contrast(fit, "factor(stage)3 = factor(stage)2")
                                    estimate     se lower .95 upper .95     z     p
    factor(stage)3 - factor(stage)2   0.4998 0.4516   -0.3853    1.3849 1.107 0.268
    <BLANKLINE>
    Wald test= 1.225  on 1 df, p=0.2684
    """
    model = require_regression("contrast", fit)
    level = confidence_level("conf_int", conf_int)
    names = model.distinct_names()
    matrix, targets, labels = _read(hypothesis, values, model, names)
    if not matrix.any(axis=1).all():
        raise SurvformulaError("a combination gives every coefficient the weight zero; drop it")
    involved = require_estimated(model, matrix)
    weights = matrix[:, involved]
    estimate = weights @ model.parameters[involved]
    variance = weights @ model.covariance[np.ix_(involved, involved)] @ weights.T
    se = np.sqrt(np.maximum(variance.diagonal(), 0))
    _require_consistent(matrix, targets)
    chisq, df = quadratic_form(estimate - targets, variance)
    z = z_scores(estimate - targets, se)
    columns = ["estimate", "se", *limit_names(level), "z", "p"]
    table = np.column_stack(
        [estimate, se, *wald_interval(estimate, se, level), z, two_sided_pvalue(z)]
    )
    labels = labels or [_label(*row, names) for row in zip(matrix, targets, strict=True)]
    return Contrast(pd.DataFrame(table, labels, columns), chisq, df)


def require_estimated(fit: RegressionFit, matrix: FloatArray) -> BoolArray:
    """Which parameters have any weight, all of which must have a finite estimate and variance."""
    involved = np.asarray(matrix.any(axis=0))
    unknown = involved & ~(np.isfinite(fit.parameters) & np.isfinite(fit.covariance.diagonal()))
    if unknown.any():
        raise SurvformulaError(
            f"this involves {fit.parameter_names[unknown.argmax()]}, which has no finite estimate "
            "and variance; refit without that column"
        )
    return involved


def _read(
    hypothesis: object, values: Numbers | None, fit: RegressionFit, names: Sequence[str]
) -> tuple[FloatArray, FloatArray, list[str] | None]:
    """The matrix, the values under the hypothesis, and the user's labels for the rows if any."""
    labels = None
    if not names:
        raise SurvformulaError(f"{fit.formula} has no coefficients to combine")
    if isinstance(hypothesis, pd.DataFrame) and not isinstance(hypothesis.columns, pd.RangeIndex):
        labels = None if isinstance(hypothesis.index, pd.RangeIndex) else list(hypothesis.index)
        hypothesis = hypothesis.to_dict("records")
    elif isinstance(hypothesis, pd.Series) and not isinstance(hypothesis.index, pd.RangeIndex):
        hypothesis = hypothesis.to_dict()
    items = listed(hypothesis) if isinstance(hypothesis, str | Mapping | list | tuple) else []
    if items and all(isinstance(item, str) for item in items):
        if values is not None:
            raise SurvformulaError("with equations, write the values in them, as in 'age = 0.1'")
        equations = np.vstack([read_equations(text, names) for text in items])
        return equations[:, :-1], -equations[:, -1], None
    if items and all(isinstance(item, Mapping) for item in items):
        hypothesis = [_by_name(item, names) for item in items]
    matrix = _as_matrix(hypothesis, fit)
    targets = numbers("values", 0 if values is None else values).ravel()
    if len(targets) not in (1, len(matrix)):
        raise SurvformulaError(f"values has {len(targets)} numbers for {len(matrix)} combinations")
    return matrix, np.broadcast_to(targets, len(matrix)), labels


def _by_name(weights: Mapping[str, float], names: Sequence[str]) -> list[float]:
    by_place = {place_among(name, names): weight for name, weight in weights.items()}
    return [by_place.get(place, 0) for place in range(len(names))]


def _as_matrix(given: object, fit: RegressionFit) -> FloatArray:
    """A column for each parameter, though those of the log-scales may be left off."""
    matrix, width = np.atleast_2d(numbers("hypothesis", given)), len(fit.parameter_names)
    if matrix.ndim > 2 or not len(matrix) or matrix.shape[1] not in (len(fit.names), width):
        raise SurvformulaError(
            f"hypothesis has the shape {matrix.shape}, but needs a row for each combination and "
            f"{len(fit.names)} columns: {', '.join(fit.names)}"
        )
    return np.pad(matrix, ((0, 0), (0, width - matrix.shape[1])))


def _require_consistent(matrix: FloatArray, targets: FloatArray) -> None:
    solution = np.linalg.lstsq(matrix, targets, rcond=None)[0]
    if not np.allclose(matrix @ solution, targets, atol=1e-8 * np.abs(targets).max()):
        raise SurvformulaError("the combinations contradict each other, so they cannot all hold")


def _label(weights: FloatArray, value: float, names: Sequence[str]) -> str:
    """Such as `a - 2*b`, with the positive terms first, and `= value` unless that is zero."""
    parts = []
    for sign, sizes in (("+", weights), ("-", -weights)):
        for place in np.flatnonzero(sizes > 0).tolist():
            factor = "" if sizes[place] == 1 else f"{format_number(sizes[place], 4)}*"
            parts.append(f"{sign} {factor}{names[place]}")
    return " ".join(parts).removeprefix("+ ") + (f" = {format_number(value)}" if value else "")
