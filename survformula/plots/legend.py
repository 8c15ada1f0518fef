"""One legend for all that is drawn on some axes, in a place where it hides no line."""

import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from survformula.arguments import flag, match_option
from survformula.plots import layout
from survformula.plots.style import pair
from survformula.plots.text import literal, small_font

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend

# R's names for Matplotlib's places, in the order in which they are tried.
_INSIDE = {
    "topright": "upper right",
    "bottomleft": "lower left",
    "topleft": "upper left",
    "bottomright": "lower right",
    "right": "center right",
    "left": "center left",
    "top": "upper center",
    "bottom": "lower center",
}
_PLACES = (*_INSIDE.values(), "center", "outside")
_WIDEST_NAME = 40
_MOST_ENTRIES = 30


def entry(name: str) -> str:
    """The label for an artist. Matplotlib would leave out one that begins with an underscore."""
    return literal(f" {name}" if name.startswith("_") else name)


def add_legend(
    ax: "Axes", where: bool | str | Sequence[float] | None = None, note: str = ""
) -> None:
    """List the labelled artists under the heading `note`, in place of any earlier legend.

    By default there is a legend if there are several artists, but not more than can be read.
    """
    handles, labels = ax.get_legend_handles_labels()
    if np.iterable(where) and not isinstance(where, str):
        where = pair("the legend's corner", where)
    elif isinstance(where, str):
        where = _INSIDE.get(where) or match_option("legend", where, _PLACES)
    elif not (1 < len(handles) <= _MOST_ENTRIES if where is None else flag("legend", where)):
        handles, labels = [], []
    heading = literal(note)
    if (earlier := ax.get_legend()) is not None:
        heading = "\n".join(filter(None, (earlier.get_title().get_text(), heading)))
        earlier.remove()
    if not handles and not heading:
        return
    layout.settle(ax)

    def make(**place: Any) -> "Legend":
        size = small_font()
        place |= {"frameon": False, "alignment": "left", "fontsize": size, "title_fontsize": size}
        legend = ax.legend(handles, ["name"] * len(handles), title=heading, **place)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(textwrap.fill(label.strip(), _WIDEST_NAME, break_long_words=False))
        return legend

    if isinstance(where, tuple):
        make(loc="upper left", bbox_to_anchor=where, bbox_transform=ax.transData)
    elif where in (*_INSIDE.values(), "center"):
        make(loc=where)
    elif where == "outside" or not any(_is_clear(ax, make(loc=loc)) for loc in _INSIDE.values()):
        _put_outside(ax, make)


def _is_clear(ax: "Axes", legend: "Legend") -> bool:
    box = legend.get_window_extent()
    if not (ax.bbox.contains(box.x0, box.y0) and ax.bbox.contains(box.x1, box.y1)):
        return False
    lines = (line.get_transform().transform_path(line.get_path()) for line in ax.lines)
    solids = (
        area.get_transform().transform_path(path)
        for area in ax.collections
        if area.get_alpha() is None  # the faint bands may be written over
        for path in area.get_paths()
    )
    return not (
        any(len(path) and path.intersects_bbox(box, filled=False) for path in lines)
        or any(path.intersects_bbox(box, filled=True) for path in solids)
    )


def _put_outside(ax: "Axes", make: Callable[..., "Legend"]) -> None:
    """To the right if the figure can be widened, and otherwise below the axes."""
    from matplotlib.transforms import offset_copy

    beside = make(loc="upper left", bbox_to_anchor=(1, 1))
    box = beside.get_window_extent()
    if layout.can_grow(ax):
        taller = max(layout.points(ax, box.height - ax.bbox.height) + 10, 0)
        layout.grow(ax, layout.points(ax, box.width), taller)
        return
    beside.remove()
    below = offset_copy(ax.transAxes, layout.page(ax), y=-layout.depth_below(ax), units="points")
    columns = max(int(ax.bbox.width / box.width / 1.15), 1)
    legend = make(loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below, ncols=columns)
    layout.make_room(ax, below=layout.points(ax, legend.get_window_extent().height) + 5)
