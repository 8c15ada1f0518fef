"""A line for each subject's time under observation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.plots import layout
from survformula.plots.colours import PALETTE
from survformula.plots.legend import add_legend, entry
from survformula.plots.style import Options, Pen, Style, nth
from survformula.plots.text import folded_into, small_font

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EVENT_MARKERS = "XD^vsP*"
_TALLEST = 9.0


@dataclass(frozen=True, eq=False)
class Spells:
    """Rows of follow-up. `subject` and `group` count among `subjects` and `groups`."""

    start: FloatArray
    stop: FloatArray
    ending: IntArray
    """0 for censoring, the number of one of `events`, or -1 where nothing is to be marked."""
    latest: FloatArray
    """For an event that is only known to follow `stop`, the time it came before; otherwise NaN."""
    subject: IntArray
    group: IntArray
    subjects: Sequence[str]
    groups: Sequence[str]
    events: Sequence[str]


def draw_follow_up(spells: Spells, ax: layout.Target, options: Options) -> "Axes":
    """The first subject is at the top."""
    style = Style.of("follow_up_plot", options, without=("yscale", "log"))
    style = style.paired_with(spells.groups)
    names, count = style.names(spells.groups), len(spells.subjects)
    ax = layout.axes_for(ax, (6.4, float(np.clip(0.9 + 0.2 * count, 2.6, _TALLEST))))
    pitch = layout.points(ax, ax.bbox.height) / count
    for group, name in enumerate(names):
        rows, pen = spells.group == group, style.pen(group, nth(PALETTE, group))
        pen["linewidth"] *= min(pitch / 4, 1)
        x, y = _segments(spells.start, spells.stop, spells.subject, rows)
        ax.plot(x, y, label=entry(name), **pen)
    size = float(np.clip(0.8 * pitch, 2, 6))
    _mark_endings(ax, spells, size)
    ax.set_ylim(count - 0.3, -0.7)
    style.finish(ax, "Time", "Subject")
    step = int(np.ceil(1.2 * small_font() / pitch))
    shown = [folded_into(name, 1, 30) for name in spells.subjects[::step]]
    if style.has_ticks("y"):
        ax.set_yticks(range(0, count, step), shown, size=small_font())
    add_legend(ax, style.legend)
    return ax


def _segments(
    start: FloatArray, stop: FloatArray, height: IntArray, rows: np.ndarray
) -> tuple[FloatArray, FloatArray]:
    """The rows as one line with gaps."""
    x = np.column_stack((start, stop, np.full(len(stop), np.nan)))[rows]
    return x.ravel(), height[rows].repeat(3).astype(float)


def _mark_endings(ax: "Axes", spells: Spells, size: float) -> None:
    from matplotlib import rcParams

    ink: Pen = {"color": rcParams["text.color"], "markersize": size}
    if (vague := ~np.isnan(spells.latest)).any():
        spans = _segments(spells.stop, spells.latest, spells.subject, vague)
        ax.plot(*spans, ":|", label="Event in this interval", **ink)
    for ending, name in enumerate(("Censored", *spells.events)):
        if (rows := spells.ending == ending).any():
            symbol = nth(list(_EVENT_MARKERS), ending - 1) if ending else "o"
            face = {"markeredgewidth": 0} if ending else {"markerfacecolor": ax.get_facecolor()}
            x, y = spells.stop[rows], spells.subject[rows]
            ax.plot(x, y, linestyle="", marker=symbol, label=entry(name), **ink, **face)
