"""The contract of fits: what a model declares, so that every generic works on it or refuses it.

Nothing here assumes a kind of model. What a model does not declare is refused by its name.
"""

from collections.abc import Callable
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from survformula.arguments import full_names, keywords_of
from survformula.arrays import FloatArray, IntArray
from survformula.design.design import Design
from survformula.design.surv import Surv
from survformula.errors import SurvformulaError
from survformula.models import over_time
from survformula.models.call import Call
from survformula.models.cumulative_hazard import CumulativeHazard as CumulativeHazard
from survformula.models.cumulative_hazard import OfTimes as OfTimes
from survformula.models.per_row import Labelled, Predictions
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


class Fit(Printable):
    """A fitted model. A subclass overrides what it has, and gives its printout."""

    _fields = "call"

    call: Call
    design: Design
    """A model that has none, or several, overrides `rows_with_response`."""
    chosen_by: Call | None = None
    """The search that chose its terms or its penalty, which resampling repeats: a call that takes
    the starting model as `fit`, or one that takes the data and whose result has a `fullfit`."""

    residual_types: ClassVar[tuple[str, ...]] = ()
    """The values of `type` that `get_residuals` takes, if it gives residuals for each row."""
    get_residuals: Callable[..., Labelled]
    prediction_types: ClassVar[tuple[str, ...]] = ()
    """Those that `predict` takes. With "terms", `termplot` can draw the model."""

    def predict(self, *arguments: Any, **options: Any) -> Predictions:
        """Predictions over time; see `survformula.predict`. A model's own method adds types."""
        options = full_names(options, keywords_of(over_time.predict))
        kind = arguments[1] if len(arguments) > 1 else options.get("type")
        if options.get("times") is None and str(kind) != "quantile":
            raise self.refusal("a prediction without times", "give times=, or type='quantile'")
        return over_time.predict(self, *arguments, **options)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "predict" in vars(cls):
            cls.predict = over_time.extended(cls.predict)  # type: ignore[method-assign]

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

    @property
    def modelled_cause(self) -> str | None:
        """Among competing causes, the one that all the effects are on."""
        return None

    def sample_counts(self) -> dict[str, float]:
        """Those of `n` and `nevent` that the model lists as fields."""
        return {name: np.max(getattr(self, name)) for name in ("n", "nevent") if name in dir(self)}

    def overall_statistics(self) -> dict[str, float]:
        """The row that `glance` gives, under the names of R's broom."""
        return self.sample_counts()

    def as_cox(self) -> "Fit":
        """The ordinary Cox model that stands for this one in `cox_zph`, if there is one."""
        return self

    def term_places(self) -> dict[str, list[int]]:
        """The positions of each term's coefficients, by the term's label."""
        raise self.refusal("a list of terms")

    def tidy(self, *arguments: Any, **options: Any) -> pd.DataFrame:
        """A row for each coefficient."""
        raise self.refusal("a table of coefficients")

    def refit(self, formula: str | None = None, **changes: object) -> Self:
        """The same call with a whole new formula, or with other arguments such as `data`."""
        return self.call.again(formula, **changes)

    def rows_with_response(self, newdata: Data | None = None) -> Design:
        """The rows of the fit, or the complete ones of `newdata`."""
        if newdata is None:
            return self.design
        return self.design.for_new_data(newdata, response=True, na_action="na.omit")

    def risk_scores(self, newdata: Data | None = None, na_action: str = "na.omit") -> RiskScores:
        """What ranks the rows of the fit, or those of `newdata`, which needs their responses."""
        raise self.refusal("a risk score")

    def cumulative_hazard(self, newdata: Data | None = None) -> CumulativeHazard:
        """H(t) for each row of `newdata`, which needs no response, or for the rows of the fit.

        A model may add keywords, to choose a transition or a penalty.
        """
        raise self.refusal("a predicted hazard")

    def event_codes(self, y: Surv, cause: str | None) -> IntArray:
        """For each row of a response: 0 if censored, 1 for the `cause` or any event, else 2."""
        is_other = y.status != y.levels.index(cause) if cause is not None else False
        return np.where(y.status == 0, 0, 1 + np.asarray(is_other))

    def refusal(self, wanted: str, remedy: str = "") -> SurvformulaError:
        """The error to raise for something that this model does not have."""
        function = self.call.function.__name__
        return SurvformulaError(
            f"{wanted} is not available for the {self.model_name} from {function}()"
            + (remedy and f"; {remedy}")
        )
