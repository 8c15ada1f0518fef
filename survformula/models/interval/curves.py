"""Turnbull's curves: where their probability lies, and their values at given times."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from survformula.arguments import allow_only, flag, keywords_of, match_option, refuses_unknown
from survformula.arrays import FloatArray, IntArray
from survformula.engines.curves.turnbull import TurnbullEstimate, bootstrap_limits
from survformula.engines.risk_sets import Grid
from survformula.errors import SurvformulaError
from survformula.models.call import Call
from survformula.models.curves.base import Curves
from survformula.models.curves.fields import PerTime
from survformula.models.curves.indexing import read_times
from survformula.models.curves.summary import SummaryFields
from survformula.models.notes import missing_note, unconverged_note
from survformula.plots.calls import r_arguments
from survformula.plots.curves import draw_curves
from survformula.plots.layout import Drawn, Target
from survformula.plots.style import line_options
from survformula.report.document import Block, Text
from survformula.report.tables import frame_table
from survformula.rounding import as_character, format_number, r_round
from survformula.typing import Numbers, Settings

_Value = TypeVar("_Value")
_WITHIN = ("interpolation", "left", "right")
_TIDY_NAMES = {"surv": "estimate", "lower": "conf_low", "upper": "conf_high"}


@dataclass(frozen=True, eq=False)
class IntervalCurve:
    """One group's estimate, and those of its bootstrap samples if there are any."""

    estimate: TurnbullEstimate
    resamples: tuple[TurnbullEstimate, ...]
    subjects: float

    def at(self, times: FloatArray, within: str, level: float | None) -> pd.DataFrame:
        table = {"time": times, "surv": self.estimate.survival(times, within)}
        if level is not None:
            draws = np.array([each.survival(times, within) for each in self.resamples])
            table["lower"], table["upper"] = bootstrap_limits(draws, self.subjects, level)
        return pd.DataFrame({**table, "unique": ~self.estimate.locate(times)[1]})

    def corners(self, level: float | None) -> pd.DataFrame:
        """The curve at its origin and at both ends of each interval."""
        support = self.estimate.support
        ends = np.column_stack((support.left, support.right)).ravel()
        ends = np.append(min(ends[0], 0), ends)
        # The origin and each left end are read just before their time, ahead of any drop there.
        is_after = np.append(False, np.tile([False, True], len(support.left)))
        table = self.at(
            np.where(is_after, ends, np.nextafter(ends, -np.inf)), "interpolation", level
        )
        return table.assign(time=ends)[ends < np.inf]

    def masses(self) -> pd.DataFrame:
        support = self.estimate.support
        ends = zip(
            support.left, support.right, support.left_closed, support.right_closed, strict=True
        )
        labels = [
            f"{'[' if opening else '('}{as_character(a)},{as_character(b)}{']' if closing else ')'}"
            for a, b, opening, closing in ends
        ]
        return pd.DataFrame({"Interval": labels, "Probability": self.estimate.mass})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IntervalCurves(Curves):
    """Each group's probability `pf` lies in the intervals `intmap`; groups are laid end to end.

    For quantiles and plots, an interval's probability is spread evenly over it.
    """

    curves: dict[str | None, IntervalCurve]
    """By the group's label, which is None for a fit without groups."""

    _keeps_labels = True
    _fields = "pf intmap strata n error numit converge anypzero loglik call conf_level n_missing"

    @classmethod
    def of(
        cls, curves: dict[str | None, IntervalCurve], level: float | None, call: Call, missing: int
    ) -> Self:
        grid, values = _laid_end_to_end(curve.corners(level) for curve in curves.values())
        del values["unique"]
        return cls(
            grid=grid,
            values=values,
            labels=None if None in curves else list(map(str, curves)),
            conf_int=level,
            is_step=False,
            has_origin=True,
            curves=curves,
            call=call,
            n_missing=missing,
        )

    @property
    def _each(self) -> list[IntervalCurve]:
        return list(self.curves.values())

    @property
    def conf_level(self) -> float | None:
        return self.conf_int

    @property
    def pf(self) -> FloatArray:
        """The probability in each interval of `intmap`."""
        return np.concatenate([curve.estimate.mass for curve in self._each])

    @property
    def intmap(self) -> FloatArray:
        """The left ends of the intervals, above their right ends."""
        supports = [curve.estimate.support for curve in self._each]
        return np.hstack([np.vstack((each.left, each.right)) for each in supports])

    @property
    def strata(self) -> pd.Series | None:
        """The number of intervals that belong to each group."""
        sizes = [len(curve.estimate.mass) for curve in self._each]
        return None if self.labels is None else pd.Series(sizes, list(self.labels))

    @property
    def n(self) -> float | pd.Series:  # type: ignore[override]
        """The number of subjects. Like the fields below, it is a Series if there are groups."""
        return self._per_group(lambda c: c.subjects if c.subjects % 1 else int(c.subjects))

    @property
    def error(self) -> float | pd.Series:
        """The largest departure from the optimality conditions."""
        return self._per_group(lambda curve: curve.estimate.error)

    @property
    def numit(self) -> int | pd.Series:
        """Each group's number of iterations."""
        return self._per_group(lambda curve: curve.estimate.iterations)

    @property
    def converge(self) -> bool | pd.Series:
        """Whether each group's estimate converged."""
        return self._per_group(lambda curve: curve.estimate.converged)

    @property
    def anypzero(self) -> bool | pd.Series:
        """Whether an interval that could have had probability has none, and is left out."""
        return self._per_group(lambda curve: curve.estimate.any_empty)

    @property
    def loglik(self) -> float:
        """The maximised log-likelihood, summed over the groups."""
        return sum(curve.estimate.loglik for curve in self._each)

    def _take(self, strata: IntArray, columns: IntArray) -> Self:
        groups = list(self.curves.items())
        if len(set(strata)) < len(strata):
            raise SurvformulaError("pick each group only once")
        return replace(super()._take(strata, columns), curves=dict(groups[s] for s in strata))

    def _at_times(
        self, times: FloatArray, extend: bool, dosum: bool | None
    ) -> tuple[Grid, dict[str, FloatArray]]:
        """The estimate is known at all times, so every curve has each of them."""
        return _laid_end_to_end(c.at(times, "interpolation", self.conf_int) for c in self._each)

    @refuses_unknown
    def summary(  # type: ignore[override]
        self,
        times: Numbers | None = None,
        *,
        nonUMLE_method: str = "interpolation",
        data_frame: bool = False,
        **others: Any,
    ) -> "Self | IntervalSummary | pd.DataFrame":
        """Survival at `times`. Without them, the fit itself, which prints as R's summary does.

        Inside an interval that has probability, the data do not determine the curve, and
        `unique` is False. `nonUMLE_method` then spreads that probability evenly
        ("interpolation"), or puts it at the interval's "left" or "right" end. The `others`, such
        as `scale` and `rmean`, are as for the curves of `survfit`.
        """
        allow_only("summary", others, keywords_of(Curves.summary), hints=["nonUMLE_method"])
        within = match_option("nonUMLE_method", nonUMLE_method, _WITHIN)
        if times is None and not others and not flag("data_frame", data_frame):
            return self
        at = np.unique(self.grid.time[np.isfinite(self.grid.time)]) if times is None else times
        fields = super().summary(at, **others).shared_fields()
        if within != "interpolation":
            readings = (curve.at(read_times(at), within, self.conf_int) for curve in self._each)
            fields["values"] = _laid_end_to_end(readings)[1]
        made = IntervalSummary(**fields, _notes=self._notes())
        return made.to_frame() if flag("data_frame", data_frame) else made

    @r_arguments()
    def plot(
        self,
        *,
        ax: Target = None,
        conf_int: bool | None = None,
        estpar: Settings | None = None,
        COL: object = None,
        **options: Any,
    ) -> Drawn:
        """Draw the curves and return the axes. Shaded boxes show where the data leave them open.

        conf_int: whether to draw the bootstrap's bands. By default they are drawn if there are any.
        estpar, COL: a dict of the curves' `col`, `lty` and `lwd`; and the colours of the boxes.
        options: as for the curves of `survfit`.
        """
        options = {"shade_col": COL, **line_options("estpar", estpar or {}), **options}
        has_bands = self.conf_int is not None if conf_int is None else flag("conf_int", conf_int)
        if has_bands and self.conf_int is None:
            raise SurvformulaError("these curves have no limits; refit with conf_int=True")
        chart = self._chart(options, has_bands)
        curves = [replace(curve, is_undetermined=True) for curve in chart.curves]
        return draw_curves(replace(chart, curves=curves, source="Turnbull"), ax, options)

    def tidy(self) -> pd.DataFrame:
        """A row for each interval: its ends, its probability, and survival past its right end.

        That end is also given as `time`, as for other curves.
        """

        def rows(curve: IntervalCurve) -> pd.DataFrame:
            left, right = curve.estimate.support.left, curve.estimate.support.right
            table = pd.DataFrame({"left": left, "right": right, "probability": curve.estimate.mass})
            after = curve.at(right, "right", self.conf_level).filter(list(_TIDY_NAMES))
            return table.join(after.rename(columns=_TIDY_NAMES))

        table = self._of_all_groups(rows)
        return table.assign(time=table["right"])

    def _per_group(self, value: Callable[[IntervalCurve], _Value]) -> _Value | pd.Series:
        values = {label: value(curve) for label, curve in self.curves.items()}
        return values[None] if None in values else pd.Series(values)

    def _of_all_groups(self, rows: Callable[[IntervalCurve], pd.DataFrame]) -> pd.DataFrame:
        tables = [rows(curve) for curve in self._each]
        table = pd.concat(tables, ignore_index=True)
        if None not in self.curves:
            codes = np.repeat(np.arange(len(tables)), [len(each) for each in tables])
            table["strata"] = pd.Categorical.from_codes(codes, pd.Index(list(self.curves)))
        return table

    def _notes(self) -> tuple[str, ...]:
        stopped = [c.estimate.iterations for c in self._each if not c.estimate.converged]
        notes = (missing_note(self.n_missing), unconverged_note(stopped[0]) if stopped else "")
        return tuple(filter(None, notes))

    def _blocks(self, digits: int | None) -> list[Block]:
        table = self._of_all_groups(IntervalCurve.masses)
        table["Probability"] = r_round(table["Probability"].to_numpy(), digits or 4)
        return _by_group(table, self._notes(), max(digits or 7, 7), row_names=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IntervalSummary(SummaryFields):
    """Turnbull's curves at chosen times, with the groups laid end to end."""

    _notes: tuple[str, ...]

    _fields = "time surv lower upper unique strata conf_level"
    _in_full = "conf_int table rmean_endtime"

    unique = PerTime()
    """False inside an interval that holds probability, where the data do not fix the curve."""

    @property
    def conf_level(self) -> float | None:
        return self.conf_int

    @property
    def strata(self) -> np.ndarray | None:  # type: ignore[override]
        """The group of each row."""
        return None if self.labels is None else np.asarray(self._stratum_of_rows())

    def _tidy_names(self) -> dict[str, str]:
        return _TIDY_NAMES | {"unique": "unique"}

    def _blocks(self, digits: int | None) -> list[Block]:
        level = format_number(100 * (self.conf_level or 0))
        names = {"surv": "survival", "lower": f"lower {level}% CI", "upper": f"upper {level}% CI"}
        table = self._stacked(names | {"unique": "unique"})
        return _by_group(table, self._notes, digits or 3, row_names=False)


def _laid_end_to_end(tables: Iterable[pd.DataFrame]) -> tuple[Grid, dict[str, FloatArray]]:
    """The groups' tables as a grid and the values on it."""
    parts = list(tables)
    columns = {str(name): column.to_numpy() for name, column in pd.concat(parts).items()}
    return Grid(columns.pop("time"), np.cumsum([0, *map(len, parts)])), columns


def _by_group(
    table: pd.DataFrame, notes: tuple[str, ...], digits: int, *, row_names: bool
) -> list[Block]:
    blocks: list[Block] = []
    groups = list(table.groupby("strata", observed=True)) if "strata" in table else [("", table)]
    for label, rows in groups:
        shown = rows.drop(columns="strata", errors="ignore").reset_index(drop=True)
        blocks += [Text(f"{label!s}:")] if label else []
        blocks.append(frame_table(shown, digits, row_names=row_names))
    return [*blocks, Text(*notes)] if notes else blocks
