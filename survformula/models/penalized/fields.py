"""The fields that penalised Cox and parametric fits share."""

from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.models.penalized.terms import FittedTerm, Search
from survformula.models.regression import RegressionFit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PenalizedFields(RegressionFit):
    """What penalised terms add to a Cox or a parametric fit."""

    is_penalized = True

    _fields = "df history iter penalty pterms theta var2"

    fitted_terms: tuple[FittedTerm, ...]
    var2: FloatArray
    """The sandwich H⁻¹ I H⁻¹, for the information I and its penalised form H. `var` is H⁻¹."""
    penalty: FloatArray
    """The penalty at the first fit, and at the last."""
    rounds: int
    steps: int
    effects: FloatArray = field(default_factory=lambda: np.empty(0))
    """Of the groups of a sparse frailty, which have no columns."""
    effect_variance: FloatArray = field(default_factory=lambda: np.empty(0))

    @property
    def df(self) -> FloatArray:
        """The effective degrees of freedom of each term."""
        return np.array([each.df for each in self.fitted_terms])

    @property
    def iter(self) -> IntArray:
        """The fits made in the search for theta, and the Newton steps in all of them."""
        return np.array([self.rounds, self.steps])

    @property
    def history(self) -> dict[str, Search]:
        """For each penalised term, how its theta was found."""
        return {t.term.label: deepcopy(t.search) for t in self.fitted_terms if t.search is not None}

    @property
    def theta(self) -> pd.Series:
        """The theta that each penalised term was fitted with: for a frailty, its variance."""
        return pd.Series({t.term.label: t.theta for t in self.fitted_terms if t.search is not None})

    @property
    def pterms(self) -> pd.Series:
        """0 for an ordinary term, 1 for a penalised one and 2 for a sparse frailty."""
        kinds = {t.term.label: (t.search is not None) + t.is_sparse for t in self.fitted_terms}
        return pd.Series(kinds)
