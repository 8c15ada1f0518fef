"""A ggplot that knows its curves: it fits its legend to the page, and may draw tables below.

This module imports plotnine, so it is itself imported on first use.
"""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import TYPE_CHECKING, Self

import numpy as np
from matplotlib.figure import Figure
from plotnine import aes, ggplot, theme
from plotnine.scales.scale_continuous import scale_continuous

from survformula.errors import SurvformulaError
from survformula.figures import layers
from survformula.figures.count_tables import TimeAxis
from survformula.figures.curve_set import CurveSet
from survformula.figures.legend import Legend, entries
from survformula.figures.stack import PlotColumn, PlotGrid, Stacked
from survformula.figures.themes import keeping_size

if TYPE_CHECKING:
    from plotnine.ggplot import PlotAddable


class CurvePlot(ggplot, Stacked):
    tables: Callable[[TimeAxis, float], Sequence[tuple[ggplot, float]]] | None = None
    """From the drawn axis and the figure's height, the tables with their parts of it."""

    def __init__(self, curves: CurveSet, **mapped: str) -> None:
        """Without layers. The aesthetics of `mapped` follow columns of the keys."""
        super().__init__(curves.frame(), aes("time", "surv", group="curve", **mapped))
        self.curves = curves

    def __iadd__(self, other: "PlotAddable | list[PlotAddable] | None") -> Self:
        return super().__iadd__(keeping_size(other, self) if isinstance(other, theme) else other)

    def draw(self, *, show: bool = False) -> Figure:
        size, is_placed = self.theme.getp("figure_size"), hasattr(self, "figure")
        if self.tables is None:
            # Drawing changes a plot, and only a composition that has placed it needs that.
            drawn = self if is_placed else deepcopy(self)
            drawn._finish(size[0])
            return ggplot.draw(drawn, show=show)
        if is_placed:
            raise SurvformulaError(
                "a plot with risk tables does not go into plotnine's | and /; "
                "use arrange_ggsurvplots([first, second])"
            )
        return PlotGrid([self], size=size).draw(show=show)

    def _finish(self, width: float) -> None:
        """The default scales and the legend's rows come last, so as to follow what was added."""
        for aesthetic, names in entries(self, self.curves).items():
            if self.scales.get_scales(aesthetic) is None:
                self.scales.append(layers.manual_scale(aesthetic, names))
        self += Legend(self, self.curves, width).parts()

    def _columns(self, width: float, height: float) -> list[PlotColumn]:
        alone = deepcopy(self)
        alone.tables = None
        alone._finish(width)
        tables = self.tables(_time_axis(deepcopy(alone)), height) if self.tables else []
        return [[(alone, 1 - sum(share for _, share in tables)), *tables]]


def _time_axis(plot: ggplot) -> TimeAxis:
    (ax, *others), scale = ggplot.draw(plot).axes, plot.scales.get_scales("x")
    if others:
        raise SurvformulaError(
            "a risk table cannot line up with facets; make a plot for each group, and put them on "
            "a page with arrange_ggsurvplots()"
        )
    assert isinstance(scale, scale_continuous)
    ends, ticks = (np.asarray(scale.inverse(np.array(x))) for x in (ax.get_xlim(), ax.get_xticks()))
    return TimeAxis(tuple(ends), list(ticks), [""] * len(ticks), 0, scale.trans)
