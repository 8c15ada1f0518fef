"""Several ggplots in one figure, at given heights.

plotnine aligns stacked plots but gives their panels equal heights. So the drawn panels are
stretched with Matplotlib, and the titles and legends between them move along.
"""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from io import BytesIO
from math import ceil
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np

from survformula.arguments import match_option, number
from survformula.arrays import FloatArray
from survformula.figures.ggpar import ggpar
from survformula.figures.lazy import Parts, p9
from survformula.figures.themes import theme_survminer
from survformula.plots.text import literal

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from plotnine.ggplot import PlotAddable

PlotColumn = Sequence[tuple["p9.ggplot", float]]
"""Plots from top to bottom, each with its share of the height, its titles and legend included."""
Cell: TypeAlias = "p9.ggplot | Composite"
_Bundle = dict[str, object]

_PER_INCH = {"in": 1, "cm": 2.54, "mm": 25.4}
_WIDEST_LABELS = 3
"""Inches. A title that is farther to the left belongs to another column."""
_LEAST_PANEL = 0.3
"""A panel keeps at least this part of its plot's height, however large the titles."""


class Stacked:
    """What lays itself out in columns of ggplots, alone or as a cell of a grid."""

    def _columns(self, width: float, height: float) -> Sequence[PlotColumn]:
        """The plots, for a figure of this many inches."""
        raise NotImplementedError


def column_of(cell: Cell, share: float, width: float, height: float) -> PlotColumn:
    """The plots of a cell that has this share of a column's height."""
    parts = cell._columns(width, share * height)[0] if isinstance(cell, Stacked) else [(cell, 1.0)]
    return [(plot, share * own / sum(each for _, each in parts)) for plot, own in parts]


class Composite(Stacked):
    """A figure of several ggplots, with plotnine's `draw`, `show`, `save` and `+`."""

    _title: str | None = None

    def _size(self) -> tuple[float, float]:
        """The width and height in inches, unless the first plot's theme has a size of its own."""
        raise NotImplementedError

    def draw(self, *, show: bool = False) -> "Figure":
        """Draw the plots, and return Matplotlib's figure."""
        figure = self._drawn()
        if show:
            import matplotlib.pyplot as plt

            plt.figure(figure)
            plt.show()
        return figure

    def __add__(self, other: "PlotAddable | Parts") -> Self:
        raise NotImplementedError

    def show(self) -> None:
        """Show the figure, in a notebook or a window."""
        self.draw(show=True)

    def save(self, filename: str | Path | BytesIO, *arguments: Any, **options: Any) -> None:
        """Write the figure to a file. The arguments are those of plotnine's `save`."""
        view = self.save_helper(filename, *arguments, **options)
        view.figure.savefig(**view.kwargs)

    def save_helper(
        self,
        filename: str | Path | BytesIO,
        format: str | None = None,
        path: str | Path | None = None,
        width: float | None = None,
        height: float | None = None,
        units: str = "in",
        dpi: float | None = None,
        limitsize: bool | None = None,
        verbose: bool = True,
        **options: Any,
    ) -> SimpleNamespace:
        """The `figure` and the `kwargs` of its `savefig`. plotnine's `ggsave` asks for these."""
        per_inch = _PER_INCH[match_option("units", units, tuple(_PER_INCH))]
        size = [
            None if given is None else number(name, given, above=0) / per_inch
            for name, given in (("width", width), ("height", height))
        ]
        target = Path(path or "", filename) if isinstance(filename, str | Path) else filename
        options |= {"fname": target, "format": format, "dpi": "figure"}
        return SimpleNamespace(figure=self._drawn(*size, dpi=dpi), kwargs=options)

    @property
    def theme(self) -> "p9.theme":
        """That of the first plot, which may set the figure's size."""
        raise NotImplementedError

    def _repr_mimebundle_(self, **wanted: object) -> tuple[_Bundle, _Bundle]:
        figure, image = self._drawn(dpi=200), BytesIO()
        figure.savefig(image, format="png", dpi="figure")
        shown = {"width": 100 * figure.get_figwidth()}
        return {"image/png": image.getvalue()}, {"image/png": shown}

    def _drawn(
        self, width: float | None = None, height: float | None = None, *, dpi: float | None = None
    ) -> "Figure":
        from plotnine.composition import Beside, Stack

        own = tuple(self.theme.getp("figure_size"))
        usual = self._size() if own == tuple(p9.options.figure_size) else own
        size = width or usual[0], height or usual[1]
        page = p9.theme(figure_size=size, dpi=dpi or self.theme.getp("dpi"))
        columns, top = self._columns(*size), 1 - bool(self._title) * 0.4 / size[1]
        if len(columns) == len(columns[0]) == 1 and not self._title:
            return (columns[0][0][0] + page).draw()
        stacks = [Stack([plot + page for plot, _ in column]) for column in columns]
        whole: Any = stacks[0] if len(stacks) == 1 else Beside([*stacks])
        figure = whole.draw()
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        loose = [*figure.texts, *figure.artists]
        for stack, column in zip([whole] if len(stacks) == 1 else whole, columns, strict=True):
            shares, panels = np.array([share for _, share in column]), [p.axs for p in stack]
            _stretch(figure, panels, top * shares / shares.sum(), loose)
            for axes in panels:
                _tidy_texts(figure, axes)
                _fit_rows(figure, axes[0])
        if self._title:
            figure.suptitle(literal(self._title), y=(1 + top) / 2, va="center", size=16)
        return figure


def _tidy_texts(figure: "Figure", axes: list["Axes"]) -> None:
    """Keep a title beside its axis, however wide the other plots' labels; and cut no number off."""
    for ax in axes:
        for text in ax.texts:
            text.set_clip_on(not ax.viewLim.contains(*text.get_position()))
    box = axes[0].yaxis.get_tightbbox()
    if box is None or len(axes) > 1:
        return
    for text in figure.texts:
        own = text.get_window_extent()
        gap = (box.x0 - own.x1) / figure.dpi - 0.1
        is_level = axes[0].bbox.containsy(own.intervaly.mean())
        if text.get_rotation() == 90 and is_level and 0 < gap < _WIDEST_LABELS:
            text.set_x(text.get_position()[0] + gap / figure.get_figwidth())


def _fit_rows(figure: "Figure", ax: "Axes") -> None:
    """Make the type of a table smaller where its rows are too low for it."""
    if ax.texts and not (ax.lines or ax.collections):
        pitch = 72 * ax.bbox.height / figure.dpi / ax.viewLim.height
        for texts in (ax.texts, ax.get_yticklabels()):
            lines = 1 + max((text.get_text().count("\n") for text in texts), default=0)
            for text in texts:
                text.set_fontsize(min(float(text.get_fontsize()), max(0.8 * pitch / lines, 5)))
        for label in ax.get_yticklabels():  # plotnine has aligned them by their former widths
            label.set(x=0, ha="right")


def _stretch(
    figure: "Figure", panels: list[list["Axes"]], shares: FloatArray, loose: list["Artist"]
) -> None:
    """Give each plot of a column its share of the height, by changing only its panels."""
    from matplotlib.offsetbox import AnchoredOffsetbox
    from matplotlib.patches import Rectangle
    from matplotlib.text import Text
    from matplotlib.transforms import Bbox, ScaledTranslation

    boxes = [Bbox.union([ax.get_position() for ax in axes]) for axes in panels[::-1]]
    behind = [each for each in loose if isinstance(each, Rectangle) and each.get_zorder() < 0]
    backdrops = [each for each in behind if each.get_bbox().containsx(boxes[0].intervalx.mean())]
    cells = sorted((each.get_bbox() for each in backdrops), key=lambda cell: cell.y0)
    old = np.array([[c.y0, b.y0, b.y1, c.y1] for c, b in zip(cells, boxes, strict=True)])
    spans = np.diff(old)
    margins, wanted = spans[:, 0] + spans[:, 2], shares[::-1]
    heights = np.maximum(wanted - margins, _LEAST_PANEL * wanted)
    spans[:, 1] = heights * (wanted.sum() - margins.sum()) / heights.sum()
    before, after = np.append(0, old[:, 1:]), np.append(0, spans.cumsum())
    page: Any = figure.transFigure

    def moved(box: Bbox) -> tuple[float, float, float, float]:
        bottom, top = np.interp(box.intervaly, before, after)
        return box.x0, bottom, box.width, top - bottom

    for artist in loose:
        # The heading of a facet is a subclass of Text, and follows its panel by itself.
        if type(artist) is Text or isinstance(artist, AnchoredOffsetbox):
            box = artist.get_window_extent().transformed(page.inverted())
            x, y = box.get_points().mean(axis=0)
            if cells[0].containsx(x):
                shift = ScaledTranslation(0, np.interp(y, before, after) - y, page)
                if isinstance(artist, Text):
                    artist.set_transform(artist.get_transform() + shift)
                else:
                    anchor = artist.get_bbox_to_anchor().transformed(page.inverted())
                    artist.set_bbox_to_anchor(anchor, page + shift)
    for ax in (ax for axes in panels for ax in axes):
        was = ax.get_position()
        ax.set_position(moved(was))
        for label in ax.get_xticklabels():  # plotnine moves these by a part of the panel's height
            label.set_y(label.get_position()[1] * was.height / ax.get_position().height)
    for backdrop in backdrops:
        backdrop.set_bounds(*moved(backdrop.get_bbox()))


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
        plots: Mapping[str, Cell] | Sequence[Cell],
        ncol: int = 1,
        size: tuple[float, float] = (7, 7),
        title: str | None = None,
    ) -> None:
        self._title = title
        pairs = plots.items() if isinstance(plots, Mapping) else enumerate(plots)
        self.plots = dict[str | int, Cell](pairs)
        self.ncol, self._inches = min(ncol, len(self.plots)), size

    @property
    def theme(self) -> "p9.theme":
        return self[0].theme

    def _size(self) -> tuple[float, float]:
        return self._inches

    def _columns(self, width: float, height: float) -> list[PlotColumn]:
        from plotnine.composition import plot_spacer

        plots = [*self, *[plot_spacer()] * (-len(self) % self.ncol)]
        columns: list[list[tuple[p9.ggplot, float]]] = [[] for _ in range(self.ncol)]
        for place, cell in enumerate(plots):
            share = self.ncol / len(plots)
            columns[place % self.ncol] += column_of(cell, share, width / self.ncol, height)
        return [*columns]

    def _key(self, key: int | str) -> int | str:
        return list(self.plots)[key] if isinstance(key, int) else key

    def __getitem__(self, key: int | str) -> Cell:
        return self.plots[self._key(key)]

    def __setitem__(self, key: int | str, plot: Cell) -> None:
        self.plots[self._key(key)] = plot

    def __iter__(self) -> Iterator[Cell]:
        return iter(self.plots.values())

    def __len__(self) -> int:
        return len(self.plots)

    def __add__(self, other: "PlotAddable | Parts") -> Self:
        new = copy(self)
        new.plots = {key: plot + other for key, plot in self.plots.items()}
        return new

    def __repr__(self) -> str:
        return f"<{len(self)} plots: use show(), draw() or save()>"


def small_multiples(
    plots: Mapping[str, "p9.ggplot"], function: str, options: Mapping[str, Any]
) -> PlotGrid:
    """A grid with one title above and one caption below. The other options go to every plot."""
    theme = theme_survminer(
        font_main=12, font_submain=11, font_x=11, font_y=11, font_tickslab=10, font_caption=10
    )
    given = {k: v for k, v in options.items() if v is not None}
    given.setdefault("ggtheme", theme)
    title, captions = given.pop("title", None), {list(plots)[-1]: given.pop("caption", None)}
    plots = {k: ggpar(plots[k], function, given | {"caption": captions.get(k)}) for k in plots}
    ncol = 1 + (len(plots) > 3) + (len(plots) > 8)
    size = max(7, 4.5 * ncol), max(4.5, 2.7 * ceil(len(plots) / ncol))
    return PlotGrid(plots, ncol, size=size, title=title)
