"""Absolute risk: the probability of each state that a multi-state Cox model predicts."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, Self

import numpy as np
import pandas as pd

from survformula.arguments import flag
from survformula.arrays import FloatArray, IntArray, read_only
from survformula.design.design import Design
from survformula.engines.blocks import row_blocks
from survformula.engines.cox.likelihood import CoxState
from survformula.engines.cox.transitions import state_probabilities
from survformula.errors import SurvformulaError
from survformula.models.captions import row_names
from survformula.models.cox.multistate.formulas import Transitions
from survformula.models.cox.multistate.sample import Sample, with_ones
from survformula.models.cox.settings import CoxSettings
from survformula.models.curves.base import Curves
from survformula.models.curves.fields import CurveFields
from survformula.models.curves.indexing import positions_of
from survformula.models.curves.labels import row_labels
from survformula.models.curves.multi_state import predicted_counts
from survformula.models.curves.paths import history_of
from survformula.models.curves.quantiles import ByCurve
from survformula.models.curves.states import StateCurves
from survformula.models.curves.summary import CurveSummary, side_by_side
from survformula.models.recasting import recast
from survformula.plots.chart import Chart
from survformula.report.document import Block
from survformula.typing import Subscript


def linear_predictors(model: Transitions, beta: FloatArray, design: Design) -> FloatArray:
    """Rows by transitions, not centred. A missing value spoils only the transitions that use it."""
    x = with_ones(design.x, model)
    values = np.nan_to_num(x) @ model.by_transition(beta)
    values[np.isnan(x) @ (model.cmap.to_numpy() > 0)] = np.nan
    return values if design.offset is None else values + design.offset[:, None]


@dataclass(frozen=True, eq=False)
class Baselines:
    """All that absolute risk needs besides the coefficients. It holds no rows."""

    counts: StateCurves
    """The times, the numbers at risk and the starting probabilities in each stratum."""
    moves: tuple[IntArray, IntArray]
    jumps: FloatArray
    """Times by transitions: the hazard where the linear predictor is `origin`."""
    origin: FloatArray

    @classmethod
    def of(
        cls,
        sample: Sample,
        settings: CoxSettings,
        beta: FloatArray,
        start_time: float | None = None,
        p0: object = None,
    ) -> Self:
        """The baseline hazard of each transition, at the times of each stratum's curves."""
        model, design = sample.transitions, sample.design
        rows = history_of(design, timefix=settings.timefix)[0]
        if design.strata is not None:
            rows = replace(rows, group=design.strata.codes, labels=list(design.strata.levels))
        known, pooled = rows.group_codes >= 0, not model.smap.all(axis=None)
        counts = predicted_counts(
            rows.take(known), sample.paths.take(known), model.moves, start_time, p0, pooled=pooled
        )
        grid, example = counts.grid, np.zeros(rows.group_count, dtype=np.intp)
        example[rows.group_codes[known]] = np.flatnonzero(known)
        jumps, origin = np.zeros((grid.size, len(model.labels))), np.zeros(len(model.labels))
        for baseline, piece in enumerate(sample.pieces(settings), 1):
            effects, own = piece.loadings @ beta, piece.rows.sets.grid
            hazards = CoxState.at(piece.partial, effects).hazards
            moves, partial = np.flatnonzero(model.baseline == baseline), piece.partial
            origin[moves] = partial.origin(effects) + partial.subtracted @ effects + hazards.shift
            stratum = sample.stratum_codes(moves[0])[example][grid.stratum]
            slot = own.slots_at(grid.time[:, None], np.minimum(stratum, own.strata_count - 1))
            is_event = np.append(own.time, np.nan)[slot[:, 0]] == grid.time
            is_event &= stratum < own.strata_count
            jumps[np.ix_(is_event, moves)] = hazards.jumps.increment[slot[is_event]]
        return cls(counts, model.moves, jumps, origin)

    def in_stratum(
        self, stratum: int, log_risk: FloatArray, slots: IntArray, *, direct: bool = False
    ) -> FloatArray:
        """Rows by times by states, through `slots`: a row of them for all, or for each."""
        first, initial = self.counts.grid.bounds[stratum], self.counts.initial[stratum]
        steps = first + np.flatnonzero(self.jumps[first : slots.max(initial=-1) + 1].any(axis=1))
        taken = np.searchsorted(steps, slots, side="right")
        taken = np.broadcast_to(taken, (len(log_risk), slots.shape[1]))
        result = np.empty((*taken.shape, len(initial)))
        for rows in row_blocks(len(result), (len(steps) + 1) * len(initial) ** 2):
            jumps = self.jumps[steps, None] * np.exp(log_risk[rows] - self.origin)
            path = state_probabilities(jumps, self.moves, initial, direct=direct)
            result[rows] = path[taken[rows], np.arange(path.shape[1])[:, None]]
        result[np.isnan(log_risk).any(axis=1)] = np.nan
        return result

    def curves(
        self, log_risk: FloatArray, newdata: pd.DataFrame, *, direct: bool
    ) -> "PredictedStateCurves":
        """Every row in every stratum."""
        counts, grid, count = self.counts, self.counts.grid, len(log_risk)
        slots = np.split(np.arange(grid.size)[None], grid.bounds[1:-1], axis=1)
        pstate = [self.in_stratum(s, log_risk, own, direct=direct) for s, own in enumerate(slots)]
        cumhaz = np.exp(log_risk - self.origin)[:, None] * grid.cumulate(self.jumps)
        strata = np.tile(np.arange(grid.strata_count), count)
        tiled = counts._take(strata, np.arange(len(counts.states)))
        predicted = {"pstate": np.vstack([*np.hstack(pstate)]), "cumhaz": np.vstack([*cumhaz])}
        values = {**tiled.values, **predicted}
        made = recast(tiled, PredictedStateCurves, values=values, transitions=counts.transitions)
        return made._labelled(counts.labels, newdata)


class _OfFirstRow:
    """A field that is the same for every row of new data, and so is given once."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, curves: "_ByRow | None", owner: type) -> Any:
        if curves is None:
            return self
        values = getattr(super(_ByRow, curves), self._name)
        return None if values is None else values[: len(values) // len(curves.newdata)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _ByRow(CurveFields):
    """The grid repeats the model's strata for each row of `newdata`. Fields have R's shapes."""

    newdata: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The covariates for which the curves are predicted."""
    strata_labels: Sequence[str] | None = None

    time = _OfFirstRow()
    """The times, which all rows of `newdata` share."""
    n_risk = _OfFirstRow()
    n_event = _OfFirstRow()
    n_censor = _OfFirstRow()
    n_transition = _OfFirstRow()

    @property
    def pstate(self) -> FloatArray | None:
        """An array of times by rows of new data by states."""
        return self._array("pstate")

    @property
    def cumhaz(self) -> FloatArray | None:
        """An array of times by rows of new data by transitions."""
        return self._array("cumhaz")

    def _array(self, name: str) -> FloatArray | None:
        if (values := self.values.get(name)) is None:
            return None
        return read_only(values.reshape(len(self.newdata), -1, values.shape[1]).swapaxes(0, 1))

    def _per_stratum(self, counts: IntArray | None) -> int | IntArray | None:
        if counts is None:
            return None
        return int(counts[0]) if self.strata_labels is None else counts[: len(self.strata_labels)]

    def _names(self, rows: Iterable[object]) -> list[str]:
        strata = self.strata_labels or [""]
        return [", ".join(filter(None, (label, str(row)))) for row in rows for label in strata]

    def _stacked(self, names: Mapping[str, str]) -> pd.DataFrame:
        frame = super()._stacked(names)
        curve = np.tile(self.grid.stratum, len(self.columns or ()))
        row, stratum = np.divmod(curve, len(self.strata_labels or [""]))
        if self.strata_labels is None:
            del frame["strata"]
        else:
            frame["strata"] = pd.Categorical.from_codes(stratum, pd.Index(self.strata_labels))
        separator = "_" if "estimate" in frame else "."  # broom's names, or R's
        return side_by_side(frame, self.newdata.iloc[row], separator)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PredictedStateSummary(_ByRow, CurveSummary):
    """The summary of `PredictedStateCurves`."""

    @property
    def strata(self) -> pd.Series | None:
        """The stratum of each time."""
        return self.strata_labels and self.tidy().strata[: len(self.time)]  # type: ignore[return-value]

    def _with_newdata(self, frame: pd.DataFrame, separator: str) -> pd.DataFrame:
        return frame

    def _blocks(self, digits: int | None) -> list[Block]:
        labels = self._names(f"data {row + 1}" for row in range(len(self.newdata)))
        return CurveSummary._blocks(replace(self, labels=labels), digits)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PredictedStateCurves(_ByRow, StateCurves):
    """The result of `survfit` on a multi-state Cox model.

    Pick curves by `[row, state]`, or with strata by `[stratum, row, state]`.
    """

    @property
    def strata(self) -> pd.Series | None:
        """The number of times in each stratum."""
        labels, sizes = self.strata_labels, np.diff(self.grid.bounds)
        return None if labels is None else pd.Series(sizes[: len(labels)], list(labels))

    def _by_state(self, values: FloatArray) -> ByCurve:
        first = values[: len(self.strata_labels or [""])]
        return StateCurves._by_state(replace(self, labels=self.strata_labels), first)

    def _labelled(self, strata: Sequence[str] | None, newdata: pd.DataFrame) -> Self:
        curves = replace(self, strata_labels=strata, newdata=newdata)
        numbers = range(1, len(newdata) + 1) if len(newdata) > 1 else [""]
        return replace(curves, labels=curves._names(numbers))

    def __getitem__(self, key: Subscript | tuple[Subscript, ...]) -> Self:
        labels = self.strata_labels
        if isinstance(key, str) and key in self.states:
            key = (slice(None),) * (1 + (labels is not None)) + (key,)
        if not isinstance(key, tuple) or len(key) != 2 + (labels is not None):
            wanted = "[row, state]" if labels is None else "[stratum, row, state]"
            raise SurvformulaError(f"pick these curves by {wanted}, with : for all")
        strata = positions_of(slice(None) if labels is None else key[0], labels)
        rows = positions_of(key[-2], row_labels(self.newdata.index))
        curves = (rows[:, None] * len(labels or [""]) + strata).ravel()
        states = positions_of(key[-1], self.states)
        picked = replace(self, newdata=pd.DataFrame())._take(curves, states)
        return picked._labelled(labels and [labels[s] for s in strata], self.newdata.iloc[rows])

    def row_index(self) -> pd.Index:
        return self.newdata.index

    def combined(
        self, combine: Callable[[FloatArray], FloatArray], groups: pd.DataFrame | None
    ) -> StateCurves:
        first = np.arange((1 if groups is None else len(groups)) * len(self.strata_labels or [""]))
        curves = replace(self, newdata=pd.DataFrame())._take(first, np.arange(len(self.states)))
        values = {name: each for name, each in curves.values.items() if name != "cumhaz"}
        values["pstate"] = np.vstack([*combine(np.asarray(self.pstate)).swapaxes(0, 1)])
        if groups is not None:
            return replace(curves, values=values)._labelled(self.strata_labels, groups)
        return recast(curves, StateCurves, values=values, labels=self.strata_labels)

    @wraps(Curves.summary)
    def summary(self, *arguments: Any, data_frame: bool = False, **options: Any) -> Any:
        plain = super().summary(*arguments, **options)
        made = recast(plain, PredictedStateSummary, strata_labels=self.strata_labels)
        return made.to_frame() if flag("data_frame", data_frame) else made

    def _chart(self, options: dict[str, Any], *arguments: Any) -> Chart:
        rows = row_names(self.newdata, row_labels(self.newdata.index))
        labels = self._names(rows if len(rows) > 1 else [""])
        return StateCurves._chart(replace(self, labels=labels), options, *arguments)
