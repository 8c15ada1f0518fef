"""What `ggsurvplot` returns: its plots, and their heights, and pages of several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from survformula.arguments import number, refuses_unknown, whole_number
from survformula.errors import SurvformulaError
from survformula.figures.lazy import Parts, p9
from survformula.figures.stack import Composite, PlotColumn, PlotGrid, column_of
from survformula.figures.survplot.options import TABLES

if TYPE_CHECKING:
    from plotnine.ggplot import PlotAddable

_HEIGHTS = TABLES | {"ncensor_plot": "ncensor_plot", "surv_plot": "plot"}
_TITLES_INCHES = 1.15
"""The height of a table's title and axis."""


@dataclass(eq=False, repr=False)
class SurvivalFigure(Composite):
    """The figure of `ggsurvplot`. Its plots can be replaced, and `+` adds to all of them.

    Attributes
    ----------
    plot, table, cumevents, ncensor_plot : plotnine.ggplot
        The curves, the numbers at risk, the events and the censorings; None if not asked for.
    data_survplot, data_survtable : DataFrame
        The numbers behind the curves and behind the tables.
    heights : dict
        The parts of the figure's height that were asked for, by the names of the plots.
    """

    plot: "p9.ggplot"
    data_survplot: pd.DataFrame
    data_survtable: pd.DataFrame | None = None
    table: "p9.ggplot | None" = None
    cumevents: "p9.ggplot | None" = None
    ncensor_plot: "p9.ggplot | None" = None
    heights: dict[str, float] = field(default_factory=dict)
    _rows_inches: float = 0.6
    _legend_inches: float = 0
    _narrowest: float = 6
    """The inches of width that leave the curves enough beside the names and the legend."""

    def __getitem__(self, name: str) -> "p9.ggplot | pd.DataFrame | None":
        return getattr(self, name.replace(".", "_"))

    def __add__(self, other: "PlotAddable | Parts") -> Self:
        added: dict[str, Any] = {name: table + other for name, table in self._tables().items()}
        return replace(self, plot=self.plot + other, **added)

    def __repr__(self) -> str:
        return f"<ggsurvplot of {', '.join(('plot', *self._tables()))}: use show() or save()>"

    @property
    def theme(self) -> "p9.theme":
        return self.plot.theme

    def _tables(self) -> dict[str, "p9.ggplot"]:
        return {name: table for name in TABLES.values() if (table := getattr(self, name))}

    def _size(self) -> tuple[float, float]:
        tables = len(self._tables()) * (_TITLES_INCHES + self._rows_inches)
        return max(7.5, self._narrowest), 5.25 + self._legend_inches + tables

    def _columns(self, width: float, height: float) -> list[PlotColumn]:
        tables = self._tables()
        needed = (_TITLES_INCHES + self._rows_inches) / height
        usual = min(needed, 0.6 / max(len(tables), 1))
        shares = [self.heights.get(name, usual) for name in tables]
        top = self.heights.get("plot", 1 - sum(shares))
        if top <= 0:
            raise SurvformulaError(f"the tables' heights add up to {sum(shares):g}; stay below 1")
        return [
            [*column_of(self.plot, top, width, height), *zip(tables.values(), shares, strict=True)]
        ]


def with_heights(figure: SurvivalFigure, given: Mapping[str, object]) -> SurvivalFigure:
    """With the heights that survminer's arguments ask for."""
    arguments = [*(("tables", part) for part in TABLES.values()), *_HEIGHTS.items()]
    heights = {
        part: number(f"{name}_height", given[f"{name}_height"], above=0)
        for name, part in arguments
        if given.get(f"{name}_height") is not None
    }
    return replace(figure, heights=figure.heights | heights)


@refuses_unknown
def arrange_ggsurvplots(
    x: "Sequence[SurvivalFigure | p9.ggplot] | Mapping[str, SurvivalFigure | p9.ggplot]",
    print: bool = True,
    title: str | None = None,
    ncol: int = 2,
    nrow: int = 1,
    surv_plot_height: float | None = None,
    risk_table_height: float | None = None,
    ncensor_plot_height: float | None = None,
) -> PlotGrid:
    """Put several figures of `ggsurvplot` on one page, column by column.

    Parameters
    ----------
    x
        A list or a dict of figures, of `ggsurvplot` or `ggsurvfit` or any other ggplots.
    print
        Not used: a notebook shows the result, and a script calls its `show` or `save`.
    title
        The heading of the page.
    ncol, nrow
        The grid. It gets more rows if the figures need them.
    surv_plot_height, risk_table_height, ncensor_plot_height
        As in `ggsurvplot`, for all of its figures.

    Returns
    -------
    PlotGrid
        With the methods `show`, `draw` and `save`.

    Examples
    --------
    >>> from survformula import ggsurvplot, load_dataset, survfit
    >>> km = survfit("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> page = arrange_ggsurvplots([ggsurvplot(km), ggsurvplot(km, fun="cumhaz")])
    """
    from plotnine.composition import plot_spacer

    figures = list(x.values()) if isinstance(x, Mapping) else x
    is_list = isinstance(figures, list | tuple) and len(figures)
    if not is_list or not all(isinstance(each, SurvivalFigure | p9.ggplot) for each in figures):
        raise SurvformulaError("x must be a list of one or more results of ggsurvplot()")
    heights = {"surv_plot_height": surv_plot_height, "risk_table_height": risk_table_height}
    heights["ncensor_plot_height"] = ncensor_plot_height
    figures = [with_heights(f, heights) if isinstance(f, SurvivalFigure) else f for f in figures]
    needed = ceil(len(figures) / whole_number("ncol", ncol, at_least=1))
    nrow = min(max(whole_number("nrow", nrow, at_least=1), needed), len(figures))
    ncol = ceil(len(figures) / nrow)
    own = (f.theme.getp("figure_size") for f in figures if isinstance(f, p9.ggplot))
    needs = ((f._narrowest, f._size()[1]) for f in figures if isinstance(f, SurvivalFigure))
    width, height = np.max([(6, 5), *own, *needs], axis=0).tolist()
    figures = [each + p9.theme(figure_size=p9.options.figure_size) for each in figures]
    figures += [plot_spacer()] * (nrow * ncol - len(figures))
    by_row = [each for row in range(nrow) for each in figures[row::nrow]]
    return PlotGrid(by_row, ncol, size=(width * ncol, 0.9 * height * nrow), title=title)
