"""The infinitesimal jackknife residuals of estimated curves, and pseudo-values from them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from survformula.arguments import check_table_size, flag, match_option, number_list
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design.rows import KeptRows
from survformula.engines.curves.aalen_johansen import AalenJohansen, Sojourns, tabulate_states
from survformula.engines.curves.estimate import estimate_curve
from survformula.engines.curves.event_table import tabulate
from survformula.engines.curves.influence import Quantity, curve_influence
from survformula.engines.risk_sets import Grid, risk_sets_on
from survformula.engines.segments import sum_by
from survformula.errors import SurvformulaError, warn
from survformula.language.values import Factor
from survformula.models.curves.follow_up import CurveRows
from survformula.models.curves.options import SurvfitOptions
from survformula.models.curves.paths import move_names, trace_paths
from survformula.rounding import format_number

_NAMES: dict[Quantity, str] = {
    "pstate": "pstate survival",
    "cumhaz": "cumhaz chaz",
    "sojourn": "sojourn rmst rmts auc",
}
_QUANTITIES = {name: quantity for quantity, names in _NAMES.items() for name in names.split()}
Shaped = pd.Series | pd.DataFrame | FloatArray
_AtTime = Callable[[float], tuple[FloatArray, FloatArray]]


@dataclass(frozen=True)
class StateStart:
    """What multi-state curves add to their rows: the states, the times and the starting point."""

    endpoints: tuple[str, ...]
    istate: Factor | None
    grid: Grid
    initial: FloatArray


@dataclass(frozen=True)
class Residuals:
    """Arrays of units by states or transitions by times. A unit is a row or a subject."""

    values: FloatArray
    pseudo: FloatArray
    units: pd.Index
    curve: IntArray | None
    """Each unit's curve, counted from one, if there are several."""
    columns: pd.Index | None
    times: FloatArray
    padding: KeptRows | None
    """The rows that the units are, if they are all the rows of the fit."""

    def shaped(self, values: FloatArray, *, drop_time: bool) -> Shaped:
        """A Series or DataFrame where that can hold R's shape, or else an array."""
        if self.columns is None:
            values, columns = values[:, 0], pd.Index(self.times, name="times")
            values = values[:, 0] if drop_time and len(self.times) == 1 else values
        elif len(self.times) == 1:
            values, columns = values[..., 0], self.columns
        elif self.padding is None:
            return values
        else:
            flat = self.padding.per_row(values.reshape(len(values), -1))
            return flat.to_numpy(copy=True).reshape(-1, *values.shape[1:])
        if self.padding is not None:
            return self.padding.per_row(values, columns)
        if values.ndim == 1:
            return pd.Series(values, self.units)
        return pd.DataFrame(values, self.units, columns)

    def frame(self) -> pd.DataFrame:
        """A row for each unit, state and time."""
        unit, column, time = (each.ravel("F") for each in np.indices(self.values.shape))
        frame: dict[Hashable, object] = {self.units.name or "(id)": self.units[unit]}
        if self.columns is not None:
            frame[self.columns.name] = self.columns[column]
        frame |= {"time": self.times[time], "resid": self.values.ravel("F")}
        if self.curve is not None:
            frame["curve"] = self.curve[unit]
        return pd.DataFrame(frame | {"pseudo": self.pseudo.ravel("F")})


@dataclass(frozen=True)
class Estimation:
    """The rows and options from which `survfit` made its curves."""

    rows: CurveRows
    kept: KeptRows
    id_name: str
    options: SurvfitOptions
    origin: FloatArray
    start: StateStart | None

    def residuals(
        self, groups: IntArray, times: object, type: str, units: Factor | None, *, weighted: bool
    ) -> Residuals:
        """For the rows of the curves `groups`, summed within `units` if there are any."""
        if times is None:
            raise SurvformulaError("the residuals of curves need times=, such as times=[180, 365]")
        at = np.unique(number_list("times", times))
        quantity = _QUANTITIES[match_option("type", str(type).lower(), tuple(_QUANTITIES))]
        since = self.options.start_time
        used = self.rows.stop >= (-np.inf if since is None else since)
        rows = self.rows if used.all() else self.rows.take(used)
        if not rows.records.all():
            raise SurvformulaError("a group ends before start_time; leave it out with subset=")
        at_time, columns = self._estimator(rows, used, quantity)
        width = 1 if columns is None else len(columns)
        check_table_size(len(used) * width, len(at), "give fewer times")
        estimates = np.empty((rows.group_count, width, len(at)))
        values: FloatArray = np.zeros((len(used), width, len(at)))
        for k, time in enumerate(at):
            estimates[..., k], values[used, :, k] = (v.reshape(-1, width) for v in at_time(time))
        if flag("weighted", weighted):
            values *= self.rows.weights[:, None, None]

        group, labels = self.rows.group_codes, self._labels(units or self.rows.id)
        if len(groups) < rows.group_count:
            chosen = np.isin(group, groups)
            values, group, labels = values[chosen], group[chosen], labels[chosen]
        if units is not None:
            values, group, labels = _collapsed(values, group, labels)
        sizes = rows.sizes[group, None, None]
        is_by_row = rows.id is None and units is None and len(group) == len(used)
        return Residuals(
            values,
            estimates[group] + sizes * values,
            labels,
            None if rows.labels is None else group + 1,
            columns,
            at,
            self.kept if is_by_row else None,
        )

    def warn_past_the_end(self, groups: IntArray, time: float) -> None:
        if time > (end := -self.rows.least(-self.rows.stop)[groups].max()):
            warn(
                f"a curve ends at {format_number(end)}, so its pseudo-values at later times take "
                "it to stay level"
            )

    def _labels(self, units: Factor | None) -> pd.Index:
        """Each row's label in the data, or its unit. Numeric identifiers stay numbers."""
        if units is None:
            return self.kept.labels()
        levels = pd.Index(list(units.levels), name=self.id_name if units is self.rows.id else None)
        as_numbers = pd.Index(pd.to_numeric(levels.to_numpy(), errors="coerce"), name=levels.name)
        return (as_numbers if as_numbers.astype(str).equals(levels) else levels)[units.codes]

    def _estimator(
        self, rows: CurveRows, used: BoolArray, quantity: Quantity
    ) -> tuple[_AtTime, pd.Index | None]:
        options, start, weight = self.options, self.start, rows.weights
        if start is None:
            sets = rows.risk_sets(entry=False)
            tied = sets.at_event() if options.ctype == 2 else None
            curve = estimate_curve(
                tabulate(sets, weight), from_hazard=options.stype == 2, tied=tied
            )
            return lambda time: curve_influence(sets, curve, quantity, time, self.origin), None
        paths = trace_paths(self.rows, start.endpoints, start.istate)
        moves, paths = paths.moves(), paths.take(used)
        sets = risk_sets_on(start.grid, rows.stop, rows.status > 0, rows.start, rows.group)
        sojourns = Sojourns(sets, paths.state, paths.target, len(paths.states), moves)
        states = AalenJohansen(tabulate_states(sojourns, weight), start.initial, self.origin)
        if quantity == "cumhaz":
            columns = pd.Index(move_names(moves), name="transition")
            return partial(states.hazard_influence, sojourns), columns
        # The rows from which p(0) was estimated have a share in it.
        group, counted = rows.group_codes, rows.present(self.origin) & (options.p0 is None)
        share = counted / sum_by(group, rows.group_count, weight * counted).clip(1e-300)[group]
        at_time = partial(states.row_influence, sojourns, group, share, area=quantity == "sojourn")
        return at_time, pd.Index(paths.states, name="state")


def _collapsed(
    values: FloatArray, group: IntArray, labels: pd.Index
) -> tuple[FloatArray, IntArray, pd.Index]:
    """Sums within each label, in order of appearance."""
    codes, units = labels.factorize()
    of_unit = np.zeros(len(units), dtype=np.intp)
    of_unit[codes] = group
    if (split := of_unit[codes] != group).any():
        raise SurvformulaError(
            f"{labels[split.argmax()]} has rows in several curves, so its residuals cannot be "
            "summed; use collapse=False"
        )
    sums = sum_by(codes, len(units), x=values.reshape(len(values), -1))
    return sums.reshape(-1, *values.shape[1:]), of_unit, pd.Index(units, name=labels.name)
