"""Whom predicted curves are for, and which times and strata each curve passes through."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design.design import Design
from survformula.design.source import as_frame
from survformula.engines.cox.baseline import PathSteps
from survformula.engines.curves.event_table import EventTable
from survformula.engines.curves.lookup import keep_slots
from survformula.engines.risk_sets import Grid
from survformula.engines.segments import positions_within, running_sum
from survformula.errors import SurvformulaError, warn
from survformula.models.cox.fields import CoxFields
from survformula.models.curves.labels import row_labels
from survformula.typing import Data, PerRow

MOST_CURVE_POINTS = 200_000_000


@dataclass(frozen=True)
class Subjects:
    """The covariates to predict for. `design` is None for the reference subject."""

    x: FloatArray
    offset: FloatArray | float | None
    design: Design | None = None

    @property
    def rows(self) -> IntArray:
        return np.arange(1) if self.design is None else self.design.rows

    @property
    def index(self) -> pd.Index | None:
        """That of the new data, if each of its rows has curves of its own."""
        return None if self.design is None or self.design.id is not None else self.design.index

    @property
    def lacks_stratum(self) -> BoolArray | bool:
        return self.design is not None and self.design.row_strata < 0


@dataclass(frozen=True)
class CovariatePaths:
    steps: PathSteps
    full_grid: Grid
    """The grid of all the fit's times, which the steps' slots refer to."""
    grid: Grid
    """The times of the curves."""
    records: IntArray
    labels: Sequence[str] | None
    columns: Sequence[str] | None = None


def read_subjects(
    fit: CoxFields, newdata: Data | None, id: PerRow | None, individual: bool, na_action: str
) -> Subjects:
    is_path = id is not None or individual
    if newdata is None:
        if is_path:
            raise SurvformulaError(
                "id and individual describe the rows of newdata, so give newdata"
            )
        if any(term.order > 1 for term in fit.design.terms):
            warn(
                "the model has interactions, so the curve at the means of its columns "
                "describes nobody; give newdata"
            )
        return Subjects(fit.reference[None], fit.fitted_model.mean_offset())
    if is_path and not fit.fitted_model.is_counting:
        raise SurvformulaError("a covariate path needs a model fitted to Surv(start, stop, status)")
    if id is None and individual:
        id = np.ones(len(as_frame(newdata, "newdata")))
    design = fit.design.for_new_data(
        newdata, response=is_path, strata=is_path or None, id=id, na_action=na_action
    )
    if design.n == 0:
        raise SurvformulaError("newdata has no complete rows to predict a curve for")
    if design.id is not None:
        _check_paths(design)
    return Subjects(design.x, design.offset, design)


def _check_paths(new: Design) -> None:
    assert new.id is not None and new.y.start is not None
    unplaced = (new.id.codes < 0) | (new.row_strata < 0) | np.isnan(new.y.start + new.y.time)
    if unplaced.any():
        raise SurvformulaError(
            f"row {new.index[unplaced][0]} of newdata lacks its id, times or stratum, so it has no "
            'place in a covariate path; fill them in, or give na_action="na.omit"'
        )


def covariate_paths(
    fit: CoxFields,
    subjects: Subjects,
    table: EventTable,
    records: IntArray,
    start_time: float | None,
    censor: bool,
) -> CovariatePaths:
    """A matrix of curves, strata by subjects; or, if subjects have a stratum or a path, a list."""
    shown: BoolArray = (table.events > 0) | censor
    if start_time is not None:
        shown &= table.grid.time >= start_time
    grid, slots, new = keep_slots(table.grid, shown), np.flatnonzero(shown), subjects.design
    if new is None or (new.id is None and new.strata is None):
        count = len(subjects.x)
        _check_size(grid.size * count)
        path = PathSteps(slots[:, None], np.arange(count)[None], grid.bounds)
        strata = fit.design.strata
        labels = None if strata is None else strata.levels
        columns = _row_labels(new) if new is not None and count > 1 else None
        return CovariatePaths(path, table.grid, grid, records, labels, columns)

    segments = _whole_strata(new, grid) if new.id is None else _paths(new, grid)
    steps = segments.end - segments.first
    _check_size(int(steps.sum()))
    place = segments.first.repeat(steps) + positions_within(steps)
    bounds = np.concatenate(([0], np.cumsum(steps)))[segments.bounds]
    path = PathSteps(slots[place, None], segments.row.repeat(steps)[:, None], bounds)
    times = Grid(grid.time[place] + segments.delay.repeat(steps), bounds)
    first_strata = new.row_strata[segments.row[segments.bounds[:-1]]]
    labels = segments.labels if len(segments.labels) > 1 or new.id is None else None
    return CovariatePaths(path, table.grid, times, np.append(records, 0)[first_strata], labels)


@dataclass(frozen=True)
class _Segments:
    """Runs of slots first ≤ k < end, each with its row of covariates. Curves end at `bounds`."""

    row: IntArray
    first: IntArray
    end: IntArray
    delay: FloatArray
    """What to add to the segment's times to put them on the curve's clock."""
    bounds: IntArray
    labels: Sequence[str]


def _whole_strata(new: Design, grid: Grid) -> _Segments:
    # A row without a stratum is NaN at the times of the first.
    strata, rows = np.maximum(new.row_strata, 0), np.arange(new.n + 1)
    first, end = grid.bounds[strata], grid.bounds[strata + 1]
    return _Segments(rows[:-1], first, end, np.zeros(new.n), rows, _row_labels(new))


def _paths(new: Design, grid: Grid) -> _Segments:
    """Each subject's intervals in the order given, each beginning where the last one ended."""
    assert new.id is not None and new.y.start is not None
    subject, codes = pd.factorize(new.id.codes)
    row = np.argsort(subject, kind="stable")
    bounds = np.concatenate(([0], np.cumsum(np.bincount(subject))))
    start, stop, strata = new.y.start[row], new.y.time[row], new.row_strata[row]
    gaps = np.roll(stop, 1) - start
    gaps[bounds[:-1]] = 0.0
    first, end = grid.slots_through(start, strata), grid.slots_through(stop, strata)
    labels = [new.id.levels[code] for code in codes.tolist()]
    return _Segments(row, first, end, running_sum(gaps, bounds), bounds, labels)


def _row_labels(new: Design) -> list[str]:
    labels = row_labels(new.kept.index)
    return [labels[row] for row in new.rows]


def _check_size(points: int) -> None:
    if points > MOST_CURVE_POINTS:
        raise SurvformulaError(
            f"the curves for newdata would have {points:,} points, and the limit is "
            f"{MOST_CURVE_POINTS:,}; predict for fewer rows, or use predict(type='survival')"
        )
