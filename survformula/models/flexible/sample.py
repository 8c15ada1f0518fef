"""From a design to the times that the likelihood takes, and the knots of a spline."""

import numpy as np

from survformula.arguments import numbers
from survformula.arrays import BoolArray, FloatArray
from survformula.design import Design
from survformula.design.surv_column import INTERVAL_CENSORED, LEFT_CENSORED
from survformula.engines.flexible.likelihood import Times
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_numbers
from survformula.language.functions.summaries import quantiles


def times_of(design: Design, *, from_zero: bool = True) -> Times:
    """`from_zero` says that the distribution has a density at time zero."""
    y, zeros = design.y, np.zeros(design.n)
    status = LEFT_CENSORED - y.status if y.type == "left" else y.status
    lower = np.where(status == LEFT_CENSORED, 0.0, y.time)
    upper = np.where(status == 0, np.inf, y.time)
    if y.time2 is not None:
        upper = np.where(status == INTERVAL_CENSORED, y.time2, upper)
    extras = {name: as_numbers(v) for name, v in design.extras.items() if v is not None}
    entry, limit = zeros if y.start is None else y.start, extras.get("rtrunc", zeros + np.inf)
    background = np.where(upper < np.inf, extras.get("bhazard", zeros), 0.0)

    def refuse(rows: BoolArray, problem: str) -> None:
        if rows.any():
            first = int(rows.argmax())
            raise SurvformulaError(
                f"{problem} in row {design.index[first]}, where {design.response_label} is "
                f"{y[[first]].format()[0].strip()}; correct such rows, or use subset="
            )

    refuse((y.time < 0) | (entry < 0), "a time is negative")
    refuse((upper == 0) & ((status != 1) | (not from_zero)), "an event is at time zero")
    refuse((limit < lower) | ((limit == lower) & (upper > lower)), "rtrunc precedes the event")
    refuse(background < 0, "bhazard is negative")
    refuse((background > 1) & (lower < upper), "bhazard, a probability for an interval, is above 1")
    at_zero = 1e-300 * (upper == 0)
    return Times(lower + at_zero, upper + at_zero, entry, limit, background)


def spline_knots(
    design: Design, count: int, inner: FloatArray | None, ends: object, timescale: str
) -> FloatArray:
    """At even quantiles of the exact times and the middles of the intervals."""
    lower, upper = times_of(design, from_zero=timescale != "log")[:2]
    axis = np.log if timescale == "log" else np.asarray
    exact, ended = lower == upper, upper < np.inf
    span = lower[exact] if exact.any() else np.append(lower[lower > 0], upper[ended])
    rows = exact | ended & (design.y.status == INTERVAL_CENSORED)
    rows = rows if rows.any() else ended
    if inner is None:
        middles, probs = (lower + upper)[rows] / 2, np.linspace(0, 1, count + 2)[1:-1]
        order = np.argsort(middles)
        counts = None if design.weights is None else design.weights[rows][order]
        if counts is not None and counts.mean() < 1:  # such weights do not count subjects
            counts = counts / counts.mean()
        inner = quantiles(axis(middles[order]), probs, counts=counts)
    boundary = axis([span.min(), span.max()]) if ends is None else numbers("bknots", ends).ravel()
    if len(boundary) != 2:
        raise SurvformulaError(f"bknots must be two numbers, not {ends!r}")
    knots = np.r_[boundary[0], inner, boundary[1]]
    if len(inner) and not (np.diff(np.r_[knots[0], np.sort(inner), knots[-1]]) > 0).all():
        raise SurvformulaError(
            f"the knots must differ and lie between the boundary knots, but are "
            f"{knots.round(4).tolist()}; lower k if event times are tied, or give knots on the "
            f"scale of {'log ' * (timescale == 'log')}time"
        )
    return np.asarray(knots)
