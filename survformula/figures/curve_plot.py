"""ggsurvfit's plot: a ggplot that knows its curves, and draws risk tables under itself.

This module imports plotnine, so it is itself imported on first use.
"""

from collections import ChainMap
from collections.abc import Callable, Sequence
from copy import copy, deepcopy

import numpy as np
from matplotlib.figure import Figure
from plotnine import ggplot
from plotnine.scales.scale_continuous import scale_continuous

from survformula.figures import layers
from survformula.figures.count_tables import TimeAxis
from survformula.figures.curve_set import CurveSet
from survformula.figures.stack import PlotGrid


class CurvePlot(ggplot):
    tables: Callable[[TimeAxis, float], Sequence[tuple[ggplot, float]]] | None = None
    """From the drawn axis and the figure's height, the tables with their parts of it."""

    def __init__(self, curves: CurveSet, **mapped: str) -> None:
        """The aesthetics of `mapped` follow those columns of the keys that tell curves apart."""
        mapped = {k: column for k, column in mapped.items() if curves.keys[column].nunique() > 1}
        plain = layers.base_plot(curves, **mapped)
        super().__init__(plain.data, plain.mapping)
        self.curves = curves

    def draw(self, *, show: bool = False) -> Figure:
        """The default scales and the tables come last, so that they follow what was added."""
        mapped = ChainMap(self.mapping, *(layer.mapping for layer in self.layers))
        for aesthetic in ("color", "fill", "linetype"):
            column = mapped.get(aesthetic, "")
            if self.scales.get_scales(aesthetic) is None and column in list(self.curves.keys):
                self.scales.append(layers.manual_scale(aesthetic, self.curves.levels(column)))
        if self.tables is None:
            return super().draw(show=show)
        alone = copy(self)
        alone.tables = None
        size = self.theme.getp("figure_size")
        tables = self.tables(_time_axis(deepcopy(alone)), size[1])
        plots, shares = zip(*tables, strict=True)
        return PlotGrid([alone, *plots], 1, [1 - sum(shares), *shares], size).draw(show=show)


def _time_axis(plot: ggplot) -> TimeAxis:
    ax, scale = plot.draw().axes[0], plot.scales.get_scales("x")
    assert isinstance(scale, scale_continuous)
    ends, ticks = (np.asarray(scale.inverse(np.array(x))) for x in (ax.get_xlim(), ax.get_xticks()))
    return TimeAxis(tuple(ends), list(ticks), [""] * len(ticks), 0, scale.trans)
