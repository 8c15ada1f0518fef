"""The result of `cuminc`: curves, tests and their printouts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import (
    check_table_size,
    listed,
    number,
    numbers,
    suggestion,
    whole_number,
)
from survformula.arrays import FloatArray
from survformula.engines.competing.incidence import Incidence
from survformula.engines.curves.product_limit import value_at
from survformula.errors import SurvformulaError
from survformula.models.competing.drawing import plot_incidence
from survformula.models.curves.sample import Sample
from survformula.models.statistics import chi_squared_pvalue, printed_pvalues
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import matrix_table
from survformula.rounding import as_character, pretty_within


@dataclass(frozen=True, eq=False, repr=False)
class Timepoints(Printable):
    """`est` and `var` have a row for each curve and a column for each of `times`."""

    times: FloatArray
    est: pd.DataFrame
    var: pd.DataFrame

    def __getitem__(self, name: str) -> pd.DataFrame:
        return {"est": self.est, "var": self.var}[name]

    def tidy(self) -> pd.DataFrame:
        """A row for each curve and time."""
        return pd.DataFrame(
            {
                "curve": self.est.index.repeat(len(self.times)),
                "time": np.tile(self.times, len(self.est)),
                "estimate": self.est.to_numpy().ravel(),
                "std_error": np.sqrt(self.var.to_numpy().ravel()),
            }
        )

    def _blocks(self, digits: int | None) -> list[Block]:
        est, var = (matrix_table(values, digits or 7) for values in (self.est, self.var))
        return [Text("$est"), est, Text(""), Text("$var"), var, Text("")]


@dataclass(frozen=True, eq=False, repr=False)
class CumulativeIncidence(Printable):
    """Curves named "GROUP CAUSE", and `Tests` when there are groups to compare.

    `fit["1 2"]` picks a curve, whose `time`, `est` and `var` list the corners of its steps. A
    position counted from 0, a slice or a list picks curves too.
    """

    incidence: Incidence
    groups: tuple[str, ...]
    causes: tuple[str, ...]
    shown: tuple[tuple[int, int], ...]
    """The group and the cause of each curve."""
    is_grouped: bool
    statistics: tuple[float, ...] | None
    n: int
    n_missing: int
    sample: Sample

    @property
    def names(self) -> list[str]:
        """The names of the curves."""
        return [f"{self.groups[group]} {self.causes[cause]}" for group, cause in self.shown]

    @property
    def Tests(self) -> pd.DataFrame | None:
        """Gray's test for each cause, or None with a single group."""
        is_whole = len(set(self.shown)) == len(self.groups) * len(self.causes)
        return self._gray_tests() if is_whole else None

    def _gray_tests(self) -> pd.DataFrame | None:
        """The tests of the causes whose curves are here for every group."""
        shown, groups = set(self.shown), range(len(self.groups))
        tested = [all((g, cause) in shown for g in groups) for cause in range(len(self.causes))]
        if self.statistics is None or not any(tested):
            return None
        df = len(self.groups) - 1
        pvalues = [chi_squared_pvalue(each, df) for each in self.statistics]
        columns = {"stat": self.statistics, "pv": pvalues, "df": df}
        return pd.DataFrame(columns, index=list(self.causes))[tested]

    def __len__(self) -> int:
        return len(self.shown)

    def __iter__(self) -> Any:
        return (self[place] for place in range(len(self)))

    def __contains__(self, name: object) -> bool:
        return name in self.names or (name == "Tests" and self.Tests is not None)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and key == "Tests":
            return self.Tests
        shown = self.shown[key] if isinstance(key, slice) else tuple(map(self._curve, listed(key)))
        if not shown:
            raise SurvformulaError(f"{key!r} picks none of the {len(self)} curves")
        return replace(self, shown=shown)

    def _curve(self, key: Any) -> tuple[int, int]:
        names = self.names
        if isinstance(key, str) and key in names:
            return self.shown[names.index(key)]
        if (
            isinstance(key, int | np.integer)
            and not isinstance(key, bool)
            and -len(self) <= key < len(self)
        ):
            return self.shown[int(key)]
        raise SurvformulaError(
            f"there is no curve {key!r}; the curves are {', '.join(map(repr, names))}, or 0 to "
            f"{len(self) - 1} by position{suggestion(str(key), names)}"
        )

    @property
    def time(self) -> FloatArray:
        """For one curve: zero, each time of a jump twice, and the end of follow-up."""
        group, _, jumps = self._jumps()
        times = self.incidence.table.grid.time[jumps].repeat(2)
        return np.concatenate(([self._origin], times, [self.incidence.last_time[group]]))

    @property
    def est(self) -> FloatArray:
        """For one curve: the cumulative incidence at each corner in `time`."""
        return self._corners(self.incidence.estimate)

    @property
    def var(self) -> FloatArray:
        """For one curve: Aalen's variance at each corner in `time`."""
        return self._corners(self.incidence.aalen_variance)

    def _corners(self, values: FloatArray) -> FloatArray:
        _, cause, jumps = self._jumps()
        return np.concatenate(([0.0], values[jumps, cause])).repeat(2)

    def _jumps(self) -> tuple[int, int, Any]:
        """The one curve's group and cause, and the slots at which it rises."""
        if len(self) != 1:
            raise SurvformulaError(f"pick one of the curves first, as in fit[{self.names[0]!r}]")
        group, cause = self.shown[0]
        start, end = self.incidence.table.grid.bounds[group : group + 2]
        return group, cause, start + np.flatnonzero(self.incidence.events[start:end, cause])

    @property
    def _origin(self) -> float:
        """Where the curves start: at zero, unless some times are negative."""
        return float(self.incidence.first_time.min(initial=0.0))

    def timepoints(self, times: Any) -> Timepoints:
        """The estimates and their variances at some times."""
        at = _read_times(times)
        check_table_size(len(self) * len(self.causes), len(at), "give fewer times")
        incidence, (group, cause) = self.incidence, np.array(self.shown).T
        time, group, cause = np.tile(at, len(self)), group.repeat(len(at)), cause.repeat(len(at))
        followed = (time >= self._origin) & (time <= incidence.last_time[group])

        def read(values: FloatArray) -> pd.DataFrame:
            every_cause = value_at(incidence.table.grid, values, time, group, initial=0.0)
            found = np.where(followed, every_cause[np.arange(len(time)), cause], np.nan)
            columns = [as_character(each) for each in at]
            return pd.DataFrame(found.reshape(len(self), -1), index=self.names, columns=columns)

        return Timepoints(at, read(incidence.estimate), read(incidence.aalen_variance))

    def summary(self, times: Any = None) -> Timepoints:
        """`timepoints`, by default at the round times of the printout."""
        return self.timepoints(self._round_times(4, None) if times is None else times)

    def tidy(self) -> pd.DataFrame:
        """A row for each group and event time, with the columns of `Cuminc` in R's mstate.

        `Surv` is the probability of no event so far, and `CI_1` the incidence of cause 1. The
        standard errors are Greenwood's, which differ slightly from the square roots of `var`.
        """
        incidence, (groups, causes) = self.incidence, np.array(self.shown).T
        grid, errors = incidence.table.grid, np.sqrt(incidence.greenwood_variance())
        # A group that begins with censoring gets a row for that time too.
        first_event = np.append(grid.time, np.inf)[grid.bounds[:-1]]
        late = np.flatnonzero((first_event > incidence.first_time) | (np.diff(grid.bounds) == 0))

        def column(values: np.ndarray, initial: Any = 0.0) -> np.ndarray:
            return np.insert(values, grid.bounds[late], initial)

        group = column(grid.stratum, late)
        labels = {cause: self.causes[cause] for cause in np.unique(causes)}
        columns = {
            "group": pd.Categorical.from_codes(group, pd.Index(self.groups)),
            "time": column(grid.time, incidence.first_time[late]),
            "Surv": column(incidence.survival, 1.0),
            **{f"CI_{label}": column(incidence.estimate[:, k]) for k, label in labels.items()},
            "seSurv": column(np.sqrt(incidence.survival_variance())),
            **{f"seCI_{label}": column(errors[:, k]) for k, label in labels.items()},
        }
        table = pd.DataFrame(columns)[np.isin(group, groups)].reset_index(drop=True)
        return table if self.is_grouped else table.drop(columns="group")

    plot = plot_incidence

    def _round_times(self, ntp: int, maxtime: float | None) -> FloatArray:
        last = self.incidence.last_time[[group for group, _ in self.shown]].max()
        end = last if maxtime is None else number("maxtime", maxtime, above=0)
        return pretty_within(end, whole_number("ntp", ntp) + 1)

    def _blocks(
        self, digits: int | None, ntp: int = 4, maxtime: float | None = None
    ) -> list[Block]:
        tests: list[Block] = []
        if (table := self.Tests) is not None:
            tests = [Text("Tests:"), matrix_table(table.assign(pv=printed_pvalues(table["pv"])))]
        estimates = self.timepoints(self._round_times(ntp, maxtime))._blocks(digits)
        return [*tests, Text("Estimates and Variances:"), *estimates]


def _read_times(times: Any) -> FloatArray:
    at = np.unique(numbers("times", times, finite=False))
    if len(at) == 0 or np.isnan(at).any():
        raise SurvformulaError(f"times must be one or more numbers, not {times!r}")
    return at
