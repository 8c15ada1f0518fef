"""The bootstrap of a model's coefficients, or of any statistic of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from survformula.arguments import (
    confidence_level,
    draw_count,
    listed,
    match_option,
    numbers,
    random_generator,
    refuses_unknown,
    whole_number,
)
from survformula.arrays import FloatArray, IntArray
from survformula.errors import SurvformulaError
from survformula.inference.validation.resampling import Resampler, over_resamples
from survformula.models.cox.batch import batch_of
from survformula.models.fit import Fit
from survformula.models.labels import percent_names
from survformula.models.regression import RegressionFit, place_among
from survformula.models.requirements import require_fit
from survformula.models.statistics import wald_interval
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import matrix_table
from survformula.typing import Labels, PerRow, Seed

_Fit = TypeVar("_Fit", bound=Fit)


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Printable):
    """The result of `bootstrap`."""

    _fields = "bias estimates original se"

    original: pd.Series
    """The estimates from all the data."""
    estimates: pd.DataFrame
    """A row for each resample that could be fitted."""
    units: int

    @property
    def se(self) -> pd.Series:
        """The standard deviation of the resamples' estimates."""
        return self.estimates.std()

    @property
    def bias(self) -> pd.Series:
        """Their mean, less the original estimate."""
        return self.estimates.mean() - self.original

    def vcov(self) -> pd.DataFrame:
        """The variance matrix of the resamples' estimates."""
        return self.estimates.cov()

    def confint(
        self, parm: Labels | None = None, level: float = 0.95, type: str = "percentile"
    ) -> pd.DataFrame:
        """Confidence intervals: "percentile", "basic" (those reflected) or "normal"."""
        kind = match_option("type", type, ("percentile", "basic", "normal"))
        tails = (1 + confidence_level("level", level) * np.array([-1, 1])) / 2
        ends, centre = self.estimates.quantile(list(tails)).to_numpy(), self.original.to_numpy()
        if kind == "basic":
            ends = 2 * centre - ends[::-1]
        if kind == "normal":
            ends = np.array(wald_interval(centre, self.se.to_numpy(), level))
        table = pd.DataFrame(ends.T, self.original.index, percent_names(level))
        if parm is None:
            return table
        names = [str(name) for name in table.index]  # an unlabelled statistic has numbers
        return table.iloc[[place_among(str(name), names) for name in listed(parm)]]

    def tidy(self, *, conf_level: float = 0.95) -> pd.DataFrame:
        """A row for each estimate, with its percentile interval."""
        low, high = self.confint(level=conf_level).to_numpy().T
        table = pd.DataFrame({"term": list(self.original.index), "estimate": list(self.original)})
        return table.assign(
            bias=list(self.bias), std_error=list(self.se), conf_low=low, conf_high=high
        )

    def _blocks(self, digits: int | None) -> list[Block]:
        parts = {"original": self.original, "bias": self.bias, "std. error": self.se}
        table = pd.concat([pd.DataFrame(parts), self.confint()], axis=1)
        heading = f"Bootstrap: {len(self.estimates)} resamples of {self.units} subjects or clusters"
        return [Text(heading, ""), matrix_table(table, digits or 4)]


@refuses_unknown
def bootstrap(
    fit: _Fit,
    times: int = 1000,
    seed: Seed | None = None,
    *,
    statistic: Callable[[_Fit], object] | None = None,
    cluster: PerRow | None = None,
) -> Bootstrap:
    """Fit a model again to subjects or clusters that are drawn with replacement.

    Knots, scaling, the terms that `step` chose and a penalty that was cross-validated are learnt
    again in each resample. A coefficient that a selection leaves out counts as zero.

    Parameters
    ----------
    fit
        Any fitted model.
    times, seed
        The number of resamples, and what makes them repeatable.
    statistic
        A function from a fit to numbers, such as a prediction. The default is the coefficients.
    cluster
        The groups of rows that are drawn whole. The default is the fit's `cluster` or `id`. If it
        names a column, each copy of a group gets its own label there, as matched strata and random
        effects need.

    Returns
    -------
    Bootstrap
        The fields `estimates`, `original`, `bias` and `se`, with `confint`, `vcov` and `tidy`.

    References
    ----------
    Efron (1981). Censored data and the bootstrap. JASA 76, 312-319.

    Examples
    --------
    >>> from survformula import bootstrap, coxph, load_dataset
    >>> fit = coxph("Surv(time, status) ~ age + sex", data=load_dataset("lung"))
    >>> bootstrap(fit, times=20, seed=1).estimates.shape
    (20, 2)
    """
    model = require_fit("bootstrap", fit, Fit, "a fitted model, as from coxph()")
    if not (statistic is None or callable(statistic)):
        raise SurvformulaError(f"statistic must be a function of a fit, not {statistic!r}")
    times = draw_count(whole_number("times", times, at_least=2))
    resampler = Resampler.of(model, cluster)
    resampler = replace(resampler, renumbered=cluster if isinstance(cluster, str) else None)
    draws = resampler.draws(times, random_generator(seed))
    original, estimates = _refitted_estimates(resampler, draws, times, statistic)
    return Bootstrap(original, estimates, resampler.count)


def _refitted_estimates(
    resampler: Resampler,
    draws: Iterator[IntArray],
    total: int,
    statistic: Callable[..., object] | None,
) -> tuple[pd.Series, pd.DataFrame]:
    """The fit's estimates, and a row of them for each draw of units."""
    fit, of_fit = resampler.fit, statistic or _coefficients
    original = _as_series(of_fit(fit))
    selects = statistic is None and (fit.chosen_by or not isinstance(fit, RegressionFit))

    def estimates(draw: tuple[IntArray, FloatArray | None]) -> Any:
        units, solved = draw
        if solved is not None:
            return solved
        found = _as_series(of_fit(resampler.refit(units)))
        # The columns of a bare matrix are named after the caller's variable, which a copy lacks.
        is_alike = len(found) == len(original) and fit.call.formula is None
        if not (selects or is_alike or found.index.equals(original.index)):
            raise SurvformulaError("its estimates are not the fit's, as when a level is not drawn")
        return found

    pairs = _in_batches(resampler, draws) if statistic is None else ((d, None) for d in draws)
    rows = over_resamples("bootstrap", estimates, pairs, total)
    if not selects:
        return original, pd.DataFrame(np.array([*rows.values()]), list(rows), original.index)
    names = pd.Index(np.concatenate([each.index for each in (original, *rows.values())])).unique()
    filled = [each.reindex(names, fill_value=0.0) for each in (original, *rows.values())]
    return filled[0], pd.DataFrame(filled[1:], list(rows))


def _in_batches(
    resampler: Resampler, draws: Iterator[IntArray]
) -> Iterator[tuple[IntArray, FloatArray | None]]:
    """Each draw with its coefficients, or with None if it needs a fit of its own."""
    batch = batch_of(resampler.fit)
    if batch is None or not (batch.kept.all() and resampler.keeps_design()):
        yield from ((units, None) for units in draws)
        return
    count = resampler.count
    while block := list(islice(draws, batch.capacity())):
        copies = np.array([np.bincount(units, minlength=count) for units in block], dtype=float)
        found = batch.fit(copies.T.take(resampler.unit, axis=0))
        for units, beta, failed in zip(block, found.beta.T, np.isnan(found.loglik), strict=True):
            yield units, None if failed else beta


def _coefficients(fit: Any) -> pd.Series:
    found = pd.DataFrame(fit.get_coef() if hasattr(fit, "get_coef") else None)
    if found.shape[1] != 1:
        raise fit.refusal("one set of coefficients", "say what to estimate with statistic=")
    return found.iloc[:, 0]


def _as_series(value: object) -> pd.Series:
    if isinstance(value, pd.DataFrame):
        labels = [f"{row}, {column}" for row in value.index for column in value.columns]
        value = pd.Series(np.ravel(value), labels)
    if isinstance(value, dict | pd.Series):
        value = pd.Series(value)
    values = numbers("the statistic", value, finite=False).ravel()
    return pd.Series(values, value.index if isinstance(value, pd.Series) else None)
