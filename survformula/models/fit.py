"""The contract of fits: what a model declares, so that every generic works on it or refuses it.

Nothing here assumes a kind of model. What a model does not declare is refused by its name.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.design.design import Design
from survformula.engines.risk_sets import Grid
from survformula.errors import SurvformulaError
from survformula.models.call import Call
from survformula.report.document import Printable
from survformula.typing import Data


class EffectScale(NamedTuple):
    """What a coefficient measures. If `is_ratio`, the coefficient is the log of that."""

    name: str
    abbreviation: str
    is_ratio: bool


HAZARD_RATIO = EffectScale("Hazard ratio", "HR", is_ratio=True)
SUBDISTRIBUTION_HAZARD_RATIO = EffectScale("Subdistribution hazard ratio", "SHR", is_ratio=True)
TIME_RATIO = EffectScale("Time ratio", "TR", is_ratio=True)
COEFFICIENT = EffectScale("Coefficient", "Coef.", is_ratio=False)


class Likelihood(NamedTuple):
    """What a fit maximises, and so which tests are valid."""

    kind: Literal["full", "partial", "pseudo"]
    """A partial likelihood conditions on the strata. A pseudo-likelihood has no ratio test."""
    family: str
    """Likelihoods of one family, on the same rows, can be compared. It heads `anova`'s table."""
    ties: str | None = None


class RiskScores(NamedTuple):
    """A score for each row of `design`, which holds their responses, strata and weights."""

    design: Design
    values: FloatArray
    higher_is_riskier: bool


OfTimes = Callable[[FloatArray], FloatArray]
"""From times, 1 by T for all rows or a row of T for each, to a rows by T array. It needs memory
only in proportion to that array."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CumulativeHazard:
    """The cumulative hazard H(t) of some rows. It is NaN in a row with a missing covariate."""

    index: pd.Index
    at: OfTimes
    """H(t), continuous from the right, and zero before the start of time."""
    variance: OfTimes | None = None
    """The variance of the estimate of H(t), if the model has one."""
    steps: Grid | None = None
    """The times at which H may step in each stratum, or None if it is smooth."""
    stratum: IntArray | None = None
    """Each row's stratum in `steps`, if that has several. It is -1 where it is missing."""
    rate: OfTimes | None = None
    """dH/dt, if H is smooth."""
    start: float = 0.0
    """The start of time. It is -inf for a distribution on the whole line."""
    end: FloatArray | float
    """The end of follow-up, for all rows or for each. Past it, H is an extrapolation."""
    cause: str | None = None
    """For a subdistribution hazard, the cause whose cumulative incidence is 1 - exp(-H)."""


class Fit(Printable):
    """A fitted model. A subclass overrides what it has, and gives its printout."""

    _fields = "call"

    call: Call

    residual_types: ClassVar[tuple[str, ...]] = ()
    """The values of `type` that `get_residuals` takes, if it gives residuals for each row."""
    prediction_types: ClassVar[tuple[str, ...]] = ()
    """Those that `predict` takes. With "terms", `termplot` can draw the model."""

    @property
    def model_name(self) -> str:
        """As it stands within a sentence: "Cox model", "piecewise exponential model"."""
        return "model"

    @property
    def effect_scale(self) -> EffectScale:
        return COEFFICIENT

    @property
    def likelihood(self) -> Likelihood | None:
        """None for a model that maximises none, or whose maximum supports no test."""
        return None

    def term_places(self) -> dict[str, list[int]]:
        """The positions of each term's coefficients, by the term's label."""
        raise self.refusal("a list of terms")

    def refit(self, formula: str | None = None, **changes: Any) -> Any:
        """The same call with a whole new formula, or with other arguments such as `data`."""
        return self.call.again(formula, **changes)

    def risk_scores(self, newdata: Data | None = None, na_action: str = "na.omit") -> RiskScores:
        """What ranks the rows of the fit, or those of `newdata`, which needs their responses."""
        raise self.refusal("a risk score")

    def cumulative_hazard(self, newdata: Data | None = None) -> CumulativeHazard:
        """H(t) for each row of `newdata`, which needs no response, or for the rows of the fit.

        A model may add keywords, to choose a transition or a penalty.
        """
        raise self.refusal("a predicted hazard")

    def refusal(self, wanted: str, remedy: str = "") -> SurvformulaError:
        """The error to raise for something that this model does not have."""
        function = self.call.function.__name__
        return SurvformulaError(
            f"{wanted} is not available for the {self.model_name} from {function}()"
            + (remedy and f"; {remedy}")
        )
