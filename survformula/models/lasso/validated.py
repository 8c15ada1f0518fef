"""The results of cross-validation: at one penalty, and along a sequence of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import check_table_size
from survformula.arrays import FloatArray, IntArray
from survformula.engines.lasso.fit import log_risks
from survformula.engines.lasso.validation import Validated
from survformula.models.lasso.curves import Breslow, baseline_of, cumulative_hazards
from survformula.models.lasso.model import LassoModel
from survformula.models.lasso.path import LassoPath
from survformula.models.lasso.result import LassoFit
from survformula.plots.calls import r_arguments
from survformula.plots.layout import Drawn, Target
from survformula.plots.paths import draw_profile
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import frame_table
from survformula.rounding import format_number


@dataclass(frozen=True, eq=False, repr=False)
class _OnFolds(Printable):
    _fields = "fold"
    _model: LassoModel
    _fold: IntArray

    @property
    def fold(self) -> pd.Series:
        """The fold of each row. Pass it as `fold=` to use the same folds again."""
        return self._model.sample.rows.kept.per_row(self._fold)

    def _predictions(self, found: Validated) -> Breslow:
        model, strata = self._model, self._model.sample.rows.strata
        shape = len(self._fold), len(model.curve_times)
        check_table_size(*shape, "predict the rows of interest from a fit without their fold")
        hazards = np.empty(shape)
        for label, solution in zip(np.unique(self._fold), found.solutions, strict=True):
            own, beta = self._fold == label, solution.beta
            codes = None if strata is None else strata.codes[own]
            steps, log_risk = baseline_of(model, beta, own), log_risks(model.rows, beta)[own]
            hazards[own] = cumulative_hazards(model, steps, log_risk, codes)
        return Breslow.of(model, hazards, model.sample.rows.kept.labels())

    def _title(self) -> str:
        count = len(np.unique(self._fold))
        kind = "Leave-one-out" if count == len(self._fold) else f"{count}-fold"
        return f"{kind} cross-validation of a penalized cox regression"


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(_OnFolds):
    """The result of `cvl`. `fullfit` is the fit to all rows."""

    _fields = "fullfit cvl cvls predictions"

    _found: Validated
    fullfit: LassoFit
    """The fit to all rows."""

    @property
    def cvl(self) -> float:
        """The cross-validated log partial likelihood."""
        return self._found.total

    @property
    def cvls(self) -> pd.Series:
        """Each fold's part of `cvl`."""
        return pd.Series(self._found.contributions, index=np.unique(self._fold), copy=True)

    @property
    def predictions(self) -> Breslow:
        """Each row's survival curve, from the fit without its fold."""
        return self._predictions(self._found)

    def tidy(self) -> pd.DataFrame:
        """A row for each fold: its size, its part of `cvl`, and the size of the fit without it."""
        labels, sizes = np.unique(self._fold, return_counts=True)
        nonzero = [np.count_nonzero(solution.beta) for solution in self._found.solutions]
        return pd.DataFrame(
            {"fold": labels, "n": sizes, "cvl": self.cvls.to_numpy(), "nonzero": nonzero}
        )

    def _findings(self) -> dict[str, float]:
        return {"cvl": self.cvl}

    def _blocks(self, digits: int | None) -> list[Block]:
        lines = [f"{k} = {format_number(v, digits or 7)}" for k, v in self._findings().items()]
        return [Text(self._title(), *lines, ""), *self.fullfit._blocks(digits)]


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(CrossValidation):
    """The result of `optL1` and `optL2`: cross-validation at the best penalty, `lambda_`."""

    _fields = "lambda_"

    lambda_: float
    """The best penalty."""

    def _findings(self) -> dict[str, float]:
        return {"lambda": self.lambda_, "cvl": self.cvl}


@dataclass(frozen=True, eq=False, repr=False)
class Profile(_OnFolds):
    """The result of `profL1` and `profL2`. `fullfit` is the path of fits to all rows."""

    _fields = "fullfit lambda_ cvl predictions"

    _totals: tuple[float, ...]
    _saved: tuple[Validated, ...] | None
    _log: bool
    fullfit: LassoPath
    """The fit to all rows at each penalty."""

    @property
    def lambda_(self) -> FloatArray:
        """The penalties, from the largest down."""
        return self.fullfit.lambda_

    @property
    def cvl(self) -> FloatArray:
        """The cross-validated log partial likelihood at each of `lambda_`."""
        return np.array(self._totals)

    @property
    def predictions(self) -> list[Breslow] | None:
        """With `save_predictions`, the cross-validated survival curves at each of `lambda_`."""
        return None if self._saved is None else [self._predictions(each) for each in self._saved]

    def tidy(self) -> pd.DataFrame:
        """For each `lambda`: `cvl`, and the size and log-likelihood of the fit to all rows."""
        table = self.fullfit.overview().rename(columns={self.fullfit.varied: "lambda"})
        table.insert(1, "cvl", self.cvl)
        return table

    @r_arguments()
    def plot(self, *, ax: Target = None, **options: Any) -> Drawn:
        """Draw `cvl` against the penalty, and return the axes. The options are `plotpath`'s."""
        profile = pd.Series(self.cvl, pd.Index(self.lambda_, name=self.fullfit.varied))
        return draw_profile(profile, ax, {"log": "x" if self._log else None} | options)

    def _blocks(self, digits: int | None) -> list[Block]:
        digits, best = digits or 7, int(self.cvl.argmax())
        finding = (
            f"Highest cvl = {format_number(self.cvl[best], digits)} "
            f"at {self.fullfit.varied} = {format_number(self.lambda_[best], digits)}"
        )
        return [Text(self._title(), finding, ""), frame_table(self.tidy(), digits, row_names=False)]
