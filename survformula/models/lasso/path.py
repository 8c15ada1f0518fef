"""Fits of one model along a sequence of penalties."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd

from survformula.arguments import match_option, number
from survformula.errors import SurvformulaError
from survformula.models.fit import Fit
from survformula.models.lasso.result import LassoFit
from survformula.plots.calls import r_arguments
from survformula.plots.paths import draw_paths
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import frame_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class LassoPath(Printable):
    """A list of fits, from the largest penalty down. `varied` is "lambda1" or "lambda2"."""

    _fields = "fits lambda_ varied"
    _in_full = "overview"

    fits: tuple[LassoFit, ...]
    """The fit at each penalty."""
    varied: str
    """The name of the penalty that changes."""
    _values: tuple[float, ...]

    @property
    def lambda_(self) -> np.ndarray:
        """The penalty of each fit; with one for each column, the multiple of their base."""
        return np.array(self._values)

    def __len__(self) -> int:
        return len(self.fits)

    def __iter__(self) -> Iterator[LassoFit]:
        return iter(self.fits)

    @overload
    def __getitem__(self, key: int) -> LassoFit: ...
    @overload
    def __getitem__(self, key: slice) -> "LassoPath": ...
    def __getitem__(self, key: int | slice) -> "LassoFit | LassoPath":
        if isinstance(key, slice):
            return LassoPath(self.fits[key], self.varied, self._values[key])
        return self.fits[key]

    def get_coef(self, which: str = "nonzero", standardize: bool = False) -> pd.DataFrame:
        """A row for each fit. "nonzero" leaves out the columns that are zero throughout."""
        which = match_option("which", which, ("nonzero", "all", "penalized", "unpenalized"))
        if which == "nonzero":
            return _without_zero_columns(self.get_coef("all", standardize))
        rows = [fit.get_coef(which, standardize) for fit in self.fits]
        return pd.DataFrame(np.array(rows), pd.Index(self._values, name=self.varied), rows[0].index)

    def tidy(self, which: str = "nonzero") -> pd.DataFrame:
        """The fits' own tables one below another, with their `step` and `lambda`."""
        tables = [
            fit.tidy(which).assign(**{"step": step, "lambda": value})
            for step, (fit, value) in enumerate(zip(self.fits, self._values, strict=True), start=1)
        ]
        return pd.concat(tables, ignore_index=True)

    def overview(self) -> pd.DataFrame:
        """For each fit, its penalty, its number of non-zero coefficients and its log-likelihood."""
        return pd.DataFrame(
            {
                self.varied: self._values,
                "nonzero": [len(fit.get_coef()) for fit in self.fits],
                "loglik": [fit.loglik for fit in self.fits],
            }
        )

    @r_arguments()
    def plot(
        self,
        labelsize: float = 0.6,
        standardize: bool = False,
        *,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> "Axes":
        """Draw each penalised coefficient against the penalty. See `plotpath`."""
        labelsize = number("labelsize", labelsize, at_least=0)
        table = _without_zero_columns(self.get_coef("penalized", standardize))
        ylab = "Standardized coefficient" if standardize else "Coefficient"
        return draw_paths(table, ylab, labelsize, ax, options)

    def _blocks(self, digits: int | None) -> list[Block]:
        title = Text(f"Penalized cox regression at {len(self)} values of {self.varied}", "")
        return [title, frame_table(self.overview(), digits or 7, row_names=False)]


def _without_zero_columns(table: pd.DataFrame) -> pd.DataFrame:
    return table.iloc[:, np.flatnonzero(table.to_numpy().any(axis=0))]


def plotpath(
    object: LassoPath | Sequence[LassoFit],
    labelsize: float = 0.6,
    standardize: bool = False,
    *,
    ax: "Axes | None" = None,
    **options: Any,
) -> "Axes":
    """Draw how the penalised coefficients grow as the penalty falls.

    Parameters
    ----------
    object
        The result of `penalized` with `steps`, the `fullfit` of a profile, or a list of fits of one
        model at different penalties.
    labelsize
        The size of the names at the ends of the lines, or 0 for none.
    standardize
        Whether to draw the coefficients of the standardised columns.
    ax
        The Matplotlib axes to draw on.
    **options
        `xlab`, `ylab`, `main`, `xlim`, `ylim`, `log`, `col`, `lty`, `lwd`, `labels` or `legend`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from survformula import load_dataset, penalized, plotpath
    >>> veteran = load_dataset("veteran")
    >>> path = penalized("Surv(time, status) ~ .", data=veteran, lambda1=1, steps=20)
    >>> axes = plotpath(path, standardize=True, log="x")
    """
    path = object if isinstance(object, LassoPath) else _path_of(object)
    return path.plot(labelsize, standardize, ax=ax, **options)


def _path_of(fits: Sequence[LassoFit] | Fit) -> LassoPath:
    if isinstance(fits, Fit):
        raise fits.refusal("plotpath()", "it needs several fits, as from penalized(..., steps=50)")
    is_list = isinstance(fits, list | tuple) and all(isinstance(fit, LassoFit) for fit in fits)
    if not (is_list and fits):
        raise SurvformulaError(
            f"plotpath() needs several fits, not a {type(fits).__name__}; "
            "use penalized(..., steps=50), or the fullfit of profL1()"
        )
    if not all(fit.weights.index.equals(fits[0].weights.index) for fit in fits):
        raise SurvformulaError("the fits of a path must have the same columns")
    varied = "lambda1" if len({np.max(fit.lambda1) for fit in fits}) > 1 else "lambda2"
    values = np.array([np.max(fit.lambda1 if varied == "lambda1" else fit.lambda2) for fit in fits])
    order = np.argsort(-values)
    return LassoPath(tuple(fits[j] for j in order), varied, tuple(values[order].tolist()))
