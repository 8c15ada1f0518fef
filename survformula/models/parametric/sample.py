"""From a design to the engine's rows: the response on the scale of the linear predictor."""

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design.design import Design
from survformula.design.surv import INTERVAL_CENSORED
from survformula.engines.newton import NewtonControl
from survformula.engines.parametric.fit import SurvregEstimate, fit_location_scale
from survformula.engines.parametric.residuals import Fitted
from survformula.engines.parametric.rows import UNINFORMATIVE, CensoredRows, Censoring, Sums
from survformula.engines.parametric.start import Model
from survformula.errors import SurvformulaError
from survformula.models.parametric.distributions import Distribution
from survformula.models.requirements import require_positive_weights


class SurvregRows:
    """What a fit asks of rows that are in memory."""

    def __init__(self, design: Design, law: Distribution) -> None:
        self.design, self.law, self.sample = design, law, sample_of(design, law)

    def fit(self, model: Model, control: NewtonControl, init: FloatArray | None) -> SurvregEstimate:
        return fit_location_scale(self.sample.in_pieces(), model, control, init)

    def checked_sums(self) -> Sums:
        """The log Jacobian, the count of each kind of censoring, and the ends of time."""
        design, sample = self.design, self.sample
        require_positive_weights(design)
        counts = np.bincount(sample.censoring, minlength=UNINFORMATIVE + 1)
        counts[[Censoring.RIGHT, Censoring.LEFT]] += counts[UNINFORMATIVE]  # open at both ends
        return log_jacobian(design, self.law, sample), counts, _first_and_last(design)

    def robust_variance(
        self, model: Model, parameters: FloatArray, variance: FloatArray
    ) -> FloatArray:
        codes = None if self.design.cluster is None else self.design.cluster.codes
        return Fitted(model, self.sample, parameters).robust_variance(variance, codes)


def _first_and_last(design: Design) -> list[float]:
    """A list, so that those of partitions add up to one with all their ends."""
    y = design.y
    ends = y.time if y.time2 is None else np.append(y.time, y.time2[y.status == INTERVAL_CENSORED])
    ends = ends[np.isfinite(ends)]
    return [float(ends.min()), float(ends.max())]


def sample_of(design: Design, law: Distribution) -> CensoredRows:
    """The transformed rows. A time outside the distribution's range is refused."""
    response = design.y
    censoring = response.status
    if response.type == "left":
        censoring = Censoring.LEFT.value - censoring
    with np.errstate(all="ignore"):
        y = np.asarray(law.transform(response.time), dtype=float)
        upper = None if response.time2 is None else law.transform(response.time2)
    if upper is not None:
        y, censoring = _closed_intervals(y, upper, censoring)
        _refuse_times(design, law, (censoring == Censoring.INTERVAL) & ~(upper > y))
    if not np.isfinite(y.sum()):
        # Outliving time zero is certain, so such a row adds nothing to the likelihood.
        certain = (y == -np.inf) & (censoring == Censoring.RIGHT)
        y, censoring = np.where(certain, 0.0, y), np.where(certain, UNINFORMATIVE, censoring)
        _refuse_times(design, law, ~np.isfinite(y))
    strata = design.strata_codes if design.strata_count > 1 else None
    return CensoredRows(design.x, y, censoring, upper, design.weights, design.offset, strata)


def _closed_intervals(
    lower: FloatArray, upper: FloatArray, censoring: IntArray
) -> tuple[FloatArray, IntArray]:
    """Recode intervals that are open at one end, as those from time zero are, or are a point."""
    interval = censoring == Censoring.INTERVAL
    cases = [
        interval & (lower == -np.inf) & (upper < np.inf),
        interval & (upper == np.inf),
        interval & (lower == upper),
    ]
    codes = [Censoring.LEFT.value, Censoring.RIGHT.value, Censoring.EXACT.value]
    return np.where(cases[0], upper, lower), np.select(cases, codes, censoring)


def _refuse_times(design: Design, law: Distribution, invalid: BoolArray) -> None:
    if not invalid.any():
        return
    first, count = int(invalid.argmax()), int(invalid.sum())
    needed = "times above zero" if law.is_log else "times at which its transformation is finite"
    others = f" ({count} rows in all)" if count > 1 else ""
    raise SurvformulaError(
        f"the {law.name} distribution needs {needed}, but {design.response_label} is "
        f"{design.y[[first]].format()[0].strip()} in row {design.index[first]}{others}; leave such "
        "rows out with subset=, give them a small positive time, or use dist='gaussian', "
        "'logistic' or 'extreme', which allow any time"
    )


def log_jacobian(design: Design, law: Distribution, sample: CensoredRows) -> float:
    """Σ weight·log(dy/dt) over exact times, which turns y's log-likelihood into that of time."""
    exact = sample.censoring == Censoring.EXACT.value
    weights = exact if sample.weights is None else exact * sample.weights
    if law.is_log:
        return -float(sample.y @ weights)
    with np.errstate(all="ignore"):
        slope = np.broadcast_to(law.slope(design.y.time[exact]), exact.sum())
    if not (slope > 0).all():
        raise SurvformulaError(
            f"the transformation of the {law.name} distribution must increase with time, "
            f"but its dtrans gives {slope[np.argmin(slope > 0)]:g}"
        )
    return float(np.log(slope) @ weights[exact])
