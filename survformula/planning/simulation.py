"""`spower`: the power of a two-arm trial, by simulating it."""

import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from threading import RLock

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from survformula.arguments import (
    confidence_level,
    flag,
    number,
    numbers,
    random_generator,
    refuses_unknown,
    whole_number,
)
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design import Surv
from survformula.engines.trials import chi_squares, log_hazard_ratios, tabulate_trials
from survformula.errors import SurvformulaError, warn
from survformula.planning.results import NumberResult
from survformula.planning.trials import logrank
from survformula.progress import progress
from survformula.report.document import Block, Text
from survformula.report.tables import vector_table
from survformula.rounding import format_number, format_rounded
from survformula.typing import Seed

Draw = Callable[..., ArrayLike]
Test = Callable[[Surv, IntArray], float]

_PATIENTS_AT_ONCE = 1 << 15
_MOST_TRIALS = 100_000_000
_MOST_PATIENTS = 10_000_000
_global_stream_lock = RLock()


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedPower(NumberResult):
    """Counts as the number `power`: the share of simulated trials that were significant."""

    _fields = "power se events nc ni alpha nsim betas"
    _in_full = "margins"

    power: float
    """The share of the trials that were significant."""
    se: float
    """The Monte Carlo standard error of `power`."""
    events: float
    """The mean number of events in a trial."""
    nc: int
    """The size of the control arm."""
    ni: int
    """The size of the intervention arm."""
    alpha: float
    """The significance level."""
    nsim: int
    """The number of trials."""
    betas: FloatArray | None
    """With `cox=True`, each trial's log hazard ratio."""

    def margins(self, conf_int: float = 0.95) -> pd.Series:
        """How the trials' hazard ratios spread: their limits, centre and fold margins of error."""
        if self.betas is None:
            raise SurvformulaError("the hazard ratios were not estimated; use spower(cox=True)")
        tail = (1 - confidence_level("conf_int", conf_int)) / 2
        betas = self.betas[np.isfinite(self.betas)]
        betas = betas if len(betas) > 1 else np.full(2, np.nan)
        low, high = np.quantile(np.exp(betas), [tail, 1 - tail])
        median = np.exp(np.median(betas))
        centre = {"HRmean": np.exp(betas.mean()), "HRmedian": median, "SE": betas.std(ddof=1)}
        margins = {"MOElower": median / low, "MOEupper": high / median}
        return pd.Series({"CLlower": low, "CLupper": high, **centre, **margins})

    def _blocks(self, digits: int | None, conf_int: float = 0.95) -> list[Block]:
        power, error = format_number(self.power, digits or 4), format_number(self.se, 2)
        text = Text(
            f"Power {power} (Monte Carlo standard error {error}) at alpha {self.alpha:g}",
            f"{self.nsim} simulated trials of {self.nc} + {self.ni} patients, "
            f"with {format_rounded(self.events, 1)} events on average",
        )
        if self.betas is None:
            return [text]
        margins = vector_table(self.margins(conf_int), digits or 4)
        heading = Text("", f"Hazard ratios, with limits that hold {conf_int:.3g} of them:")
        return [text, heading, margins]


class _Sampler:
    """One of the user's generators of times. It remembers the latest time that it has drawn."""

    def __init__(
        self, name: str, function: Draw, size: int, generator: np.random.Generator
    ) -> None:
        if not callable(function):
            raise SurvformulaError(f"{name} must be a function of n, not {repr(function)[:60]}")
        self.name, self.function, self.size = name, function, size
        self.options = {"rng": generator} if _takes_rng(function) else {}
        self.latest, self.at_latest = -np.inf, 0

    def __call__(self, trials: int) -> FloatArray:
        rows = [self.function(self.size, **self.options) for _ in range(trials)]
        for row in rows:
            if np.shape(row) != (self.size,):
                raise SurvformulaError(f"{self.name}({self.size}) gave {np.size(row)} times")
        times = numbers(f"the times of {self.name}", rows, finite=False)
        if not (times >= 0).all():
            raise SurvformulaError(
                f"{self.name} gave {times[~(times >= 0)][0]:g}, which is no time"
            )
        if times.max() > self.latest:
            self.latest, self.at_latest = times.max(), 0
        self.at_latest += int((times == self.latest).sum())
        return times


@refuses_unknown
def spower(
    rcontrol: Draw,
    rinterv: Draw,
    rcens: Draw,
    nc: int,
    ni: int,
    test: Test = logrank,
    cox: bool = False,
    nsim: int = 500,
    alpha: float = 0.05,
    pr: bool = True,
    *,
    seed: Seed | None = None,
) -> SimulatedPower:
    """The power of a two-sided test of two arms, by simulation.

    Parameters
    ----------
    rcontrol
        A function of n that gives n uncensored times of control patients.
    rinterv
        The same for the intervention. See `Quantile2`.
    rcens
        The same for the censoring times of both arms.
    nc
        The number of control patients.
    ni
        The number of intervention patients.
    test
        A function of a `Surv` and the groups (1 and 2) that gives a chi-squared statistic on one
        degree of freedom.
    cox
        Whether to estimate each trial's hazard ratio too. See the result's `margins()`.
    nsim
        The number of trials.
    alpha
        The significance level.
    pr
        Whether a long run may show a progress bar.
    seed
        Makes the run repeatable, if the three functions draw from `Quantile2`, `rpexp`, `np.random`
        or `scipy.stats`, or from an argument `rng` that they declare.

    Returns
    -------
    SimulatedPower
        The number `power`, with its Monte Carlo error `se`, the mean `events` and `betas`.

    References
    ----------
    Lakatos (1988). Biometrics 44, 229-241.

    Examples
    --------
    >>> from survformula import spower
    >>> result = spower(lambda n, rng: rng.exponential(1, n), lambda n, rng: rng.exponential(2, n),
    ...                 lambda n, rng: rng.uniform(2, 4, n), nc=40, ni=40, seed=1)
    >>> 0.7 < result < 0.9, round(result.se, 2)
    (True, 0.02)
    """
    nc, ni = whole_number("nc", nc, at_least=1), whole_number("ni", ni, at_least=1)
    number("nc + ni", nc + ni, at_most=_MOST_PATIENTS)
    nsim, cox = whole_number("nsim", nsim, at_least=1, at_most=_MOST_TRIALS), flag("cox", cox)
    critical = special.chdtri(1, number("alpha", alpha, above=0, below=1))
    if not callable(test):
        raise SurvformulaError(f"test must be a function, such as logrank, not {test!r}")
    generator = random_generator(seed)
    control = _Sampler("rcontrol", rcontrol, nc, generator)
    intervention = _Sampler("rinterv", rinterv, ni, generator)
    censoring = _Sampler("rcens", rcens, nc + ni, generator)
    arm, step = np.repeat([0, 1], [nc, ni]), max(_PATIENTS_AT_ONCE // (nc + ni), 1)
    significant, events, betas, pr = 0, 0, [], flag("pr", pr)
    seeded = nullcontext() if seed is None else _global_stream(generator)
    with seeded, progress("spower", nsim, shown=pr) as bar:
        for done in range(0, nsim, step):
            trials = min(step, nsim - done)
            failure, end = np.hstack((control(trials), intervention(trials))), censoring(trials)
            # Whoever never fails and is never censored is at risk throughout.
            time = np.minimum(np.minimum(failure, end), np.finfo(float).max)
            event = failure == time
            table = tabulate_trials(time, event, arm)
            statistics = chi_squares(table) if test is logrank else _tested(test, time, event, arm)
            significant += int((statistics > critical).sum())
            events += int(event.sum())
            betas += [log_hazard_ratios(table)] if cox else []
            bar.update(trials)
    _refuse_stacked_failures((control, intervention), censoring.latest)
    power = significant / nsim
    error = math.sqrt(power * (1 - power) / nsim)
    estimates = _checked_estimates(np.concatenate(betas)) if cox else None
    return SimulatedPower(power, error, events / nsim, nc, ni, float(alpha), nsim, estimates)


def _takes_rng(function: Draw) -> bool:
    try:
        return "rng" in inspect.signature(function).parameters
    except (TypeError, ValueError):
        return False


@contextmanager
def _global_stream(generator: np.random.Generator) -> Iterator[None]:
    """Seed NumPy's global stream, which the user's functions may draw from, and then restore it."""
    with _global_stream_lock:
        before = np.random.get_state()  # noqa: NPY002
        np.random.seed(generator.integers(2**32, size=4))  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(before)  # noqa: NPY002


def _tested(test: Test, time: FloatArray, event: BoolArray, arm: IntArray) -> FloatArray:
    results = [test(Surv(*trial), arm + 1) for trial in zip(time, event, strict=True)]
    statistics = numbers("the chi-squared statistics of test", results, at_least=0, finite=False)
    if statistics.size != len(time):
        raise SurvformulaError(f"test must give one statistic, not {np.size(results[0])}")
    if np.isnan(statistics).any():
        warn("test gave a missing value; such trials count as not significant")
    return statistics


def _refuse_stacked_failures(arms: tuple[_Sampler, ...], last_censoring: float) -> None:
    for arm in arms:
        if arm.at_latest > 1 and arm.latest < last_censoring:
            raise SurvformulaError(
                f"the times of {arm.name} pile up at {arm.latest:g}, and censoring goes on until "
                f"{last_censoring:g}, so they would all count as failures; raise tmax in "
                "Quantile2(), or censor earlier"
            )


def _checked_estimates(betas: FloatArray) -> FloatArray:
    if unusable := int((~np.isfinite(betas)).sum()):
        warn(f"{unusable} trials have no finite hazard ratio, and are left out of its margins")
    betas.flags.writeable = False
    return betas
