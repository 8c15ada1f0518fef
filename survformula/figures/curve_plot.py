"""ggsurvfit's plot: a ggplot that knows its curves, and draws risk tables under itself.

This module imports plotnine, so it is itself imported on first use.
"""

from collections.abc import Callable, Sequence
from copy import copy, deepcopy
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from plotnine import ggplot

from survformula.figures import layers
from survformula.figures.aesthetics import line_type, palette_colours
from survformula.figures.count_tables import TimeAxis
from survformula.figures.curve_set import CurveSet
from survformula.figures.stack import PlotGrid
from survformula.models.curves.base import Curves


class CurvePlot(ggplot):
    curves: CurveSet
    fit: Callable[[], Curves]
    """A function, which plotnine does not copy at each `+`."""
    tables: Callable[[TimeAxis, float], Sequence[tuple[ggplot, float]]] | None = None
    """From the drawn axis and the figure's height, the tables with their parts of it."""

    def draw(self, *, show: bool = False) -> Figure:
        """The default scales and the tables come last, so that they follow what was added."""
        self._add_scales()
        if self.tables is None:
            return super().draw(show=show)
        alone = copy(self)
        alone.tables = None
        size = self.theme.getp("figure_size")
        tables = self.tables(_time_axis(deepcopy(alone)), size[1])
        plots, shares = zip(*tables, strict=True)
        return PlotGrid([alone, *plots], 1, [1 - sum(shares), *shares], size).draw(show=show)

    def _add_scales(self) -> None:
        for aesthetic, source in (("color", "color"), ("fill", "color"), ("linetype", "linetype")):
            column = self.mapping.get(source)
            if self.scales.get_scales(aesthetic) is None and column in list(self.curves.keys):
                names = list(self.curves.keys[column].cat.categories)
                dashes = [line_type(k + 1) for k in range(len(names))]
                values = dashes if aesthetic == "linetype" else palette_colours(None, names)
                self.scales.append(layers.manual_scale(aesthetic, names, values))


def _time_axis(plot: Any) -> TimeAxis:
    ax, scale = plot.draw().axes[0], plot.scales.get_scales("x")
    ends, ticks = (np.asarray(scale.inverse(np.array(x))) for x in (ax.get_xlim(), ax.get_xticks()))
    return TimeAxis(tuple(ends), list(ticks), [""] * len(ticks), 0, scale.trans)
