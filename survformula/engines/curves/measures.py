"""Quantiles and restricted means of step functions, for all strata and columns at once.

Every function here takes curves as slots by columns, on a grid whose strata each begin with a
slot for the time at which the curve starts. Results are strata by columns.
"""

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.curves.event_table import EventTable, ratio
from survformula.engines.risk_sets import Grid
from survformula.engines.segments import running_sum

TOLERANCE = float(np.sqrt(np.finfo(float).eps))


def median_times(grid: Grid, curves: FloatArray) -> FloatArray:
    """When each curve first reaches 1/2; if it rests there, midway to its next drop."""
    reached = _first(grid, curves < 0.5 + TOLERANCE)
    height = _height(curves, reached)
    dropped = _first(grid, curves < height[grid.stratum])
    resting = (np.abs(height - 0.5) < TOLERANCE) & (dropped < grid.size)
    return (_time(grid, reached) + _time(grid, np.where(resting, dropped, reached))) / 2


def quantile_times(
    grid: Grid, curves: FloatArray, probability: float, tolerance: float, *, is_step: bool
) -> FloatArray:
    """When each curve reaches 1 - probability; if it rests there, the middle of the rest.

    The edge of a band may rise again. As in R's output, its highest step under the level then
    counts. Curves that are not steps are straight between their slots.
    """
    level = 1 - probability

    def first_under(height: float) -> IntArray:
        under = curves <= height
        if not is_step:
            return _first(grid, under)
        highest = np.maximum.reduceat(np.where(under, curves, -np.inf), grid.bounds[:-1])
        return _first(grid, curves == highest[grid.stratum])

    reached, passed = (
        _crossing(grid, curves, level, first_under(level + margin), is_step)
        for margin in (tolerance, -tolerance)
    )
    last = grid.bounds[1:] - 1
    rests_to_the_end = np.abs(curves[last] - level) < tolerance
    if probability == 0:
        return reached
    return (reached + np.where(rests_to_the_end, grid.time[last, None], passed)) / 2


@np.errstate(all="ignore")
def _crossing(
    grid: Grid, curves: FloatArray, level: float, slots: IntArray, is_step: bool
) -> FloatArray:
    """The time at which each curve meets the level on its way to its slot."""
    time = _time(grid, slots)
    if is_step:
        return time
    before = np.maximum(slots - 1, grid.bounds[:-1, None])
    start, top, bottom = _time(grid, before), _height(curves, before), _height(curves, slots)
    part = (top - level) / (top - bottom)
    return np.where((part < 1) & (top > bottom), start + part.clip(0) * (time - start), time)


def _first(grid: Grid, holds: BoolArray) -> IntArray:
    """The first slot at which a condition holds, or `grid.size`."""
    slots = np.where(holds, np.arange(grid.size)[:, None], grid.size)
    return np.minimum.reduceat(slots, grid.bounds[:-1])


def _time(grid: Grid, slots: IntArray) -> FloatArray:
    return np.append(grid.time, np.nan)[slots]


def _height(curves: FloatArray, slots: IntArray) -> FloatArray:
    heights = np.take_along_axis(curves, slots.clip(max=len(curves) - 1), axis=0)
    return np.where(slots < len(curves), heights, np.nan)


def step_widths(grid: Grid, start: FloatArray, end: FloatArray) -> FloatArray:
    """How long each step lasts between its stratum's start and end. The last step never ends."""
    time = np.clip(grid.time, start[grid.stratum], end[grid.stratum])
    until = np.roll(time, -1)
    until[grid.bounds[1:] - 1] = end
    return np.subtract(until, time, out=np.zeros(grid.size), where=until > time)


@np.errstate(invalid="ignore")
def mean_heights(grid: Grid, curves: FloatArray, start: FloatArray, end: FloatArray) -> FloatArray:
    """The steps that have the same areas as curves which are straight between their slots."""
    middle = np.maximum(grid.time, start[grid.stratum]) + step_widths(grid, start, end) / 2
    gap = np.roll(grid.time, -1) - grid.time
    gap[grid.bounds[1:] - 1] = 0
    return curves + ratio(middle - grid.time, gap)[:, None] * (np.roll(curves, -1, axis=0) - curves)


def areas_after(grid: Grid, curves: FloatArray, start: FloatArray, end: FloatArray) -> FloatArray:
    """∫ curve from each slot to its stratum's end."""
    widths = step_widths(grid, start, end)[:, None]
    areas = np.multiply(curves, widths, out=np.zeros(curves.shape), where=curves != 0)
    return running_sum(areas, grid.bounds, reverse=True, overwrite=True)


def restricted_means(
    table: EventTable, curves: FloatArray, start: FloatArray, end: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The area under each curve, and its standard error √Σ (area after t)² d/(n(n - d))."""
    starts = table.grid.bounds[:-1]
    areas, hazard = areas_after(table.grid, curves, start, end), table.hazard
    greenwood = ratio(hazard, table.at_risk * (1 - hazard))[:, None]
    terms = np.where(greenwood > 0, areas, 0) ** 2 * greenwood
    return areas[starts], np.sqrt(np.add.reduceat(terms, starts))


def interpolate(grid: Grid, values: FloatArray, time: FloatArray) -> FloatArray:
    """`values` joined by straight lines, at one time for each stratum; level beyond the ends."""
    end = grid.slots_through(time, np.arange(grid.strata_count))
    before, after = np.maximum(end - 1, grid.bounds[:-1]), np.minimum(end, grid.bounds[1:] - 1)
    part = ratio(time - grid.time[before], grid.time[after] - grid.time[before])
    return values[before] + part[:, None] * (values[after] - values[before])
