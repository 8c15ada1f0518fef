"""New axes, and room on the page for what lies outside them. Lengths are in points."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from survformula.arguments import listed
from survformula.errors import SurvformulaError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Drawn: TypeAlias = "Axes | NDArray[np.object_]"
"""What a drawing returns: its axes, or an array of them as from `pyplot.subplots`."""
Target: TypeAlias = "Axes | Sequence[Axes] | NDArray[np.object_] | None"
"""The argument `ax`: axes for each panel, or None for a new figure."""

_SIZE = (6.4, 4.2)
_PANEL_SIZE = (3.8, 3.0)
_MOST_PANELS = 36
_OUR_FIGURE = "survformula"


def axes_for(ax: Target, size: tuple[float, float] = _SIZE) -> "Axes":
    """The user's axes, or those of a new figure of `size` inches."""
    return panels_for(ax, 1, size)[0]


def panels_for(ax: Target, count: int, size: tuple[float, float] = _SIZE) -> list["Axes"]:
    """The user's axes, which must be `count` in number, or those of a new figure."""
    from matplotlib import pyplot
    from matplotlib.axes import Axes

    if ax is not None:
        given = [each for row in listed(ax) for each in listed(row)]
        if not all(isinstance(each, Axes) for each in given):
            raise SurvformulaError(f"ax must be Matplotlib axes, not a {type(ax).__name__}")
        if len(given) != count:
            raise SurvformulaError(
                f"this plot has {count} panel{'s' * (count > 1)}, but ax has {len(given)}; "
                "give as many axes, or choose what to draw"
            )
        return given
    if count > _MOST_PANELS:
        raise SurvformulaError(f"{count} panels are too many for one figure; choose what to draw")
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    if count > 1:
        size = (columns * _PANEL_SIZE[0], rows * _PANEL_SIZE[1])
    figure = pyplot.figure(figsize=size, layout="constrained")
    figure.set_gid(_OUR_FIGURE)
    grid = figure.add_gridspec(rows, columns)
    panels = [figure.add_subplot(grid[place]) for place in range(count)]
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return panels


def one_or_all(panels: list["Axes"]) -> Drawn:
    return panels[0] if len(panels) == 1 else np.array(panels, dtype=object)


def page(ax: "Axes") -> "Figure":
    """The whole figure, even if the axes are in a subfigure."""
    return ax.figure.figure


def points(ax: "Axes", pixels: float) -> float:
    return pixels * 72 / page(ax).dpi


def can_grow(ax: "Axes") -> bool:
    """Whether the figure was made here, for these axes alone."""
    return page(ax).get_gid() == _OUR_FIGURE and len(page(ax).axes) == 1


def grow(ax: "Axes", width: float = 0, height: float = 0) -> None:
    page(ax).set_size_inches(*page(ax).get_size_inches() + np.array([width, height]) / 72)


def is_managed(ax: "Axes") -> bool:
    """Whether a layout engine moves the axes to keep their labels on the page."""
    from matplotlib.layout_engine import PlaceHolderLayoutEngine

    engine = page(ax).get_layout_engine()
    is_active = engine is not None and not isinstance(engine, PlaceHolderLayoutEngine)
    return is_active and ax.get_subplotspec() is not None


def settle(ax: "Axes") -> None:
    """Bring limits and positions up to date, so that things can be measured."""
    ax.get_xlim()
    if (engine := page(ax).get_layout_engine()) and is_managed(ax):
        engine.execute(page(ax))


def depth_below(ax: "Axes") -> float:
    """How far the labels, and whatever else hangs from the axes, reach below them."""
    return points(ax, ax.bbox.y0 - (ax.get_tightbbox() or ax.bbox).y0)


def make_room(ax: "Axes", *, below: float = 0, left: float = 0, right: float = 0) -> None:
    """Enlarge our own figure, or shrink the user's axes unless a layout engine will."""
    if can_grow(ax):
        grow(ax, left + right, below)
    elif page(ax).get_gid() == _OUR_FIGURE and is_managed(ax) and (grid := ax.get_gridspec()):
        # Panels in one row share the room, so only the first to need it enlarges the figure.
        cell = points(ax, page(ax).bbox.height) / grid.nrows
        grow(ax, 0, grid.nrows * max(72 * _PANEL_SIZE[1] + below - cell, 0))
    elif not is_managed(ax):
        box = ax.get_position()
        across = box.width * min((left + right) / points(ax, ax.bbox.width), 0.85)
        inset = across * left / (left + right or 1)
        up = box.height * min(below / points(ax, ax.bbox.height), 0.7)
        ax.set_position((box.x0 + inset, box.y0 + up, box.width - across, box.height - up))
        ax.set_in_layout(True)  # a later tight_layout() should still count these axes
    settle(ax)


def across(ax: "Axes", x: Iterable[float]) -> list[float]:
    """How far these values lie from the left edge of the axes."""
    return [points(ax, ax.get_xaxis_transform().transform((at, 0))[0] - ax.bbox.x0) for at in x]


def uncrowded(centres: Sequence[float], widths: Sequence[float]) -> list[int]:
    """Which texts of these widths to keep, from the first on, so that they do not touch."""
    kept: list[int] = []
    for k, centre in enumerate(centres):
        if not kept or abs(centre - centres[kept[-1]]) >= (widths[k] + widths[kept[-1]]) / 2:
            kept.append(k)
    return kept
