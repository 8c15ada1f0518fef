"""The number of patients: the events that a test needs, over each patient's chance of one."""

import math
from dataclasses import dataclass

import pandas as pd

from survformula.arguments import match_option, number, refuses_unknown
from survformula.errors import SurvformulaError
from survformula.planning.events import PlannedTest
from survformula.planning.probability import Survival, event_probability
from survformula.planning.results import NumberResult
from survformula.report.document import Block, Text
from survformula.report.tables import frame_table
from survformula.rounding import format_number, r_round


@dataclass(frozen=True, eq=False, repr=False)
class SampleSize(NumberResult):
    """Counts as the number `total`, which is not rounded. Each arm's size is rounded up."""

    _fields = """
        total n n_control n_intervention events probability p_control p_intervention hazard_ratio
        power alpha sides method mean
    """

    total: float
    """The number of patients in all."""
    n_control: int
    """The size of the control arm."""
    n_intervention: int
    """The size of the intervention arm."""
    events: float
    """The number of events needed."""
    probability: float
    """A patient's chance of an event: the mean over the arms."""
    p_control: float
    """The chance that a control has an event during the trial."""
    p_intervention: float
    """The same chance under the intervention."""
    hazard_ratio: float
    """The ratio to detect."""
    power: float
    """The chance of detecting it."""
    alpha: float
    """The significance level."""
    sides: int
    """Whether the test has 1 side or 2."""
    method: str
    """The formula for the number of events."""
    mean: str
    """How the arms' chances of an event were combined."""

    @property
    def n(self) -> int:
        """The patients to enrol: the sum of the arms."""
        return self.n_control + self.n_intervention

    def _blocks(self, digits: int | None) -> list[Block]:
        def shown(value: float) -> str:
            return format_number(value, digits or 4)

        arms = pd.DataFrame(
            {
                "patients": [self.n_control, self.n_intervention],
                "P(event)": [self.p_control, self.p_intervention],
            },
            index=["control", "intervention"],
        )
        effect = "lowers" if self.hazard_ratio < 1 else "raises"
        mean = f" ({self.mean} mean)" if self.n_control else ""
        total = (
            format_number(r_round(self.total, 1), nsmall=1) if digits is None else shown(self.total)
        )
        return [
            Text(
                f"Hazard ratio {shown(self.hazard_ratio)}: the intervention {effect} the hazard",
                f"Power {shown(self.power)}, {('one', 'two')[self.sides - 1]}-sided "
                f"alpha {shown(self.alpha)}, method {self.method}",
                "",
            ),
            frame_table(arms if self.n_control else arms[1:], digits or 4),
            Text(
                "",
                f"{shown(self.events)} events / P(event) {shown(self.probability)}{mean} "
                f"= {total} patients; enrol {self.n}",
            ),
        ]


@refuses_unknown
def sample_size(
    hazard_ratio: float,
    control: Survival,
    accrual: float,
    followup: float,
    *,
    alpha: float = 0.05,
    power: float = 0.8,
    sides: int = 2,
    allocation: float | None = None,
    method: str = "schoenfeld",
    integration: str = "exact",
    mean: str = "arithmetic",
    intervention: Survival | None = None,
) -> SampleSize:
    """The number of patients that a trial needs to detect a hazard ratio.

    Parameters
    ----------
    hazard_ratio
        The intervention's hazard over the control's, so 0.5 halves the hazard.
    control
        Survival under the control treatment, in any form that `event_probability` takes.
    accrual
        How long patients keep entering.
    followup
        How long the trial goes on after the last has entered.
    alpha, power, sides, allocation, method
        As in `events_needed`.
    integration
        The `method` of `event_probability`: "exact", "trapezoid" or "simpson".
    mean
        How the arms' chances of an event combine: "arithmetic", or "harmonic" for the test that
        compares two exponential rates.
    intervention
        Survival under the intervention, if it is not to follow from the ratio.

    Returns
    -------
    SampleSize
        The number `total`, with `n_control`, `n_intervention`, `events`, `probability`, `p_control`
        and `p_intervention`.

    References
    ----------
    Schoenfeld (1983). Biometrics 39, 499-503.

    Examples
    --------
    >>> from survformula import sample_size
    >>> size = sample_size(1 / 1.834, {2: 0.757, 3: 0.588, 4: 0.489}, accrual=2, followup=2,
    ...                    power=0.85, integration="simpson")
    >>> round(size.total, 1), size.n_control, size.n_intervention
    (302.6, 152, 152)
    """
    test = PlannedTest.of(method, alpha, sides, allocation)
    mean = match_option("mean", mean, ("arithmetic", "harmonic"))
    rule = match_option("integration", integration, ("exact", "trapezoid", "simpson"))
    ratio, power = number("hazard_ratio", hazard_ratio, above=0), number("power", power)
    events = float(test.events(ratio, power))

    def chance(name: str, survival: Survival, factor: float) -> float:
        value = event_probability(survival, accrual, followup, method=rule, hazard_ratio=factor)
        if not isinstance(value, float):
            raise SurvformulaError(f"{name} has {value.size} curves; choose one, as in fit[0]")
        if value <= 0:
            raise SurvformulaError(f"{name} has no events within accrual + followup")
        return value

    untreated, share = chance("control", control, 1), test.allocation
    if intervention is None:
        treated = chance("control", control, ratio)
    else:
        treated = chance("intervention", intervention, 1)
    overall = (1 - share) * untreated + share * treated
    if mean == "harmonic" and share < 1:
        # The variance of the log ratio is the sum over the arms of 1 / events.
        overall = 1 / (share / untreated + (1 - share) / treated)
    total = events / overall
    return SampleSize(
        total,
        n_control=math.ceil(total * (1 - share)),
        n_intervention=math.ceil(total * share),
        events=events,
        probability=overall,
        p_control=untreated,
        p_intervention=treated,
        hazard_ratio=ratio,
        power=power,
        alpha=test.alpha,
        sides=test.sides,
        method=test.method,
        mean=mean,
    )
