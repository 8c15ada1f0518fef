"""Several ggplots in one figure, at given heights.

plotnine aligns stacked plots but gives their panels equal heights. So the drawn panels are
stretched with Matplotlib, and the titles and legends between them move along.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from survformula.arguments import match_option, number
from survformula.figures.lazy import p9

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Column = Sequence[tuple["p9.ggplot", float]]
"""Plots from top to bottom, each with its share of the height, its titles and legend included."""

_PER_INCH = {"in": 1, "cm": 2.54, "mm": 25.4}
_LEAST_PANEL = 0.4
"""A panel keeps at least this part of its plot's height, however large the titles."""


class Composite:
    """A figure of several ggplots, with plotnine's `draw`, `show`, `save` and `+`."""

    def _columns(self) -> Sequence[Column]:
        raise NotImplementedError

    def _size(self) -> tuple[float, float]:
        """The width and height in inches, unless the first plot's theme has a size of its own."""
        return 7, 7

    def draw(self, *, show: bool = False) -> "Figure":
        """Draw the plots, and return Matplotlib's figure."""
        figure = self._drawn()
        if show:
            import matplotlib.pyplot as plt

            plt.figure(figure)
            plt.show()
        return figure

    def show(self) -> None:
        """Show the figure, in a notebook or a window."""
        self.draw(show=True)

    def save(
        self,
        filename: str | Path | BytesIO,
        format: str | None = None,
        path: str | Path = "",
        width: float | None = None,
        height: float | None = None,
        units: str = "in",
        dpi: float | None = None,
        limitsize: bool | None = None,
        verbose: bool = True,
        **options: Any,
    ) -> None:
        """Write the figure to a file. The arguments are those of plotnine's `save`."""
        per_inch = _PER_INCH[match_option("units", units, tuple(_PER_INCH))]
        size = [
            None if given is None else number(name, given, above=0) / per_inch
            for name, given in (("width", width), ("height", height))
        ]
        target = Path(path, filename) if isinstance(filename, str | Path) else filename
        self._drawn(*size, dpi=dpi).savefig(target, format=format, **{"dpi": "figure", **options})

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> tuple[Any, Any]:
        figure, image = self._drawn(dpi=200), BytesIO()
        figure.savefig(image, format="png", dpi="figure")
        return {"image/png": image.getvalue()}, {
            "image/png": {"width": 100 * figure.get_figwidth()}
        }

    def _drawn(
        self, width: float | None = None, height: float | None = None, *, dpi: float | None = None
    ) -> "Figure":
        from plotnine.composition import Beside, Stack

        columns = self._columns()
        first = columns[0][0][0].theme
        own = tuple(first.getp("figure_size"))
        size = self._size() if own == tuple(p9.options.figure_size) else own
        page = p9.theme(
            figure_size=(width or size[0], height or size[1]), dpi=dpi or first.getp("dpi")
        )
        if len(columns) == len(columns[0]) == 1:
            return (columns[0][0][0] + page).draw()
        stacks = [Stack([plot + page for plot, _ in column]) for column in columns]
        whole = stacks[0] if len(stacks) == 1 else Beside([*stacks])
        figure = whole.draw()
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        loose = [*figure.texts, *figure.artists]
        for stack, column in zip([whole] if len(stacks) == 1 else whole, columns, strict=True):
            _stretch(figure, [plot.axs for plot in stack], [share for _, share in column], loose)
        return figure


def _stretch(
    figure: "Figure", panels: list[list["Axes"]], shares: list[float], loose: list["Artist"]
) -> None:
    """Give each plot of a column its share of the height, by changing only its panels."""
    from matplotlib.offsetbox import AnchoredOffsetbox
    from matplotlib.text import Text
    from matplotlib.transforms import Bbox, ScaledTranslation

    boxes = [Bbox.union([ax.get_position() for ax in axes]) for axes in panels[::-1]]
    backdrops = [each for each in loose if _is_backdrop(each, boxes[0].intervalx.mean())]
    cells = sorted((each.get_bbox() for each in backdrops), key=lambda cell: cell.y0)
    old = np.array([[c.y0, b.y0, b.y1, c.y1] for c, b in zip(cells, boxes, strict=True)])
    spans = np.diff(old)
    margins, wanted = spans[:, 0] + spans[:, 2], np.array(shares[::-1]) / sum(shares)
    heights = np.maximum(wanted - margins, _LEAST_PANEL * wanted)
    spans[:, 1] = heights * spans[:, 1].sum() / heights.sum()
    before, after = np.append(0, old[:, 1:]), np.append(0, spans.cumsum())

    def moved(box: Bbox) -> tuple[float, float, float, float]:
        bottom, top = np.interp(box.intervaly, before, after)
        return box.x0, bottom, box.width, top - bottom

    for artist in loose:
        if isinstance(artist, Text | AnchoredOffsetbox):
            box = artist.get_window_extent().transformed(figure.transFigure.inverted())
            x, y = box.get_points().mean(axis=0)
            if cells[0].containsx(x):
                shift = ScaledTranslation(0, np.interp(y, before, after) - y, figure.transFigure)
                if isinstance(artist, Text):
                    artist.set_transform(artist.get_transform() + shift)
                else:
                    anchor = artist.get_bbox_to_anchor().transformed(figure.transFigure.inverted())
                    artist.set_bbox_to_anchor(anchor, figure.transFigure + shift)
    for ax in (ax for axes in panels for ax in axes):
        ax.set_position(moved(ax.get_position()))
    for backdrop in backdrops:
        backdrop.set_bounds(*moved(backdrop.get_bbox()))


def _is_backdrop(artist: Any, x: float) -> Any:
    """Whether this is the rectangle behind a whole plot that lies at `x`."""
    return (
        artist.get_zorder() < 0 and hasattr(artist, "get_bbox") and artist.get_bbox().containsx(x)
    )


class PlotGrid(Composite):
    """Plots in rows and columns. They can be read and replaced by number, or by name if they have.

    Attributes
    ----------
    plots
        A dict of the ggplots, or of figures that are columns of ggplots, row by row.
    ncol
        The number of columns.
    """

    def __init__(
        self,
        plots: Any,
        ncol: int = 1,
        heights: Sequence[float] | None = None,
        size: tuple[float, float] = (7, 7),
    ) -> None:
        self.plots = dict(plots) if isinstance(plots, dict) else dict(enumerate(plots))
        self.ncol, self._heights, self._inches = min(ncol, len(self.plots)), heights, size

    def _size(self) -> tuple[float, float]:
        return self._inches

    def _columns(self) -> list[Column]:
        from plotnine.composition import plot_spacer

        plots = [*self, *[None] * (-len(self) % self.ncol)]
        columns: list[list[tuple[p9.ggplot, float]]] = [[] for _ in range(self.ncol)]
        for place, plot in enumerate(plots):
            row, column = divmod(place, self.ncol)
            cell = plot_spacer() if plot is None else plot
            parts = cell._columns()[0] if isinstance(cell, Composite) else [(cell, 1.0)]
            height = (self._heights[row] if self._heights else 1) / sum(h for _, h in parts)
            columns[column] += [(part, share * height) for part, share in parts]
        return [*columns]

    def _key(self, key: Any) -> Any:
        return list(self.plots)[key] if isinstance(key, int) else key

    def __getitem__(self, key: int | str) -> Any:
        return self.plots[self._key(key)]

    def __setitem__(self, key: int | str, plot: Any) -> None:
        self.plots[self._key(key)] = plot

    def __iter__(self) -> Iterator[Any]:
        return iter(self.plots.values())

    def __len__(self) -> int:
        return len(self.plots)

    def __add__(self, other: Any) -> Self:
        new = copy(self)
        new.plots = {key: plot and plot + other for key, plot in self.plots.items()}
        return new

    def __repr__(self) -> str:
        return f"<{len(self)} plots: use show(), draw() or save()>"
