"""What `ggsurvplot` returns: its plots, and their heights."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from survformula.arguments import (
    number,
)
from survformula.errors import SurvformulaError
from survformula.figures.stack import Column, Composite
from survformula.figures.survplot_options import TABLES

PARTS = ("table", "cumevents", "ncensor_plot")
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

    plot: Any
    data_survplot: pd.DataFrame
    data_survtable: pd.DataFrame | None = None
    table: Any = None
    cumevents: Any = None
    ncensor_plot: Any = None
    heights: dict[str, float] = field(default_factory=dict)
    _rows_inches: float = 0.6

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name.replace(".", "_"))

    def __add__(self, other: Any) -> Self:
        return replace(self, **{name: self[name] + other for name in ("plot", *self._tables())})

    def __repr__(self) -> str:
        return f"<ggsurvplot of {', '.join(('plot', *self._tables()))}: use show() or save()>"

    def _tables(self) -> list[str]:
        return [name for name in PARTS if self[name] is not None]

    def _size(self) -> tuple[float, float]:
        return 7.5, 5.25 + len(self._tables()) * max(_TITLES_INCHES + self._rows_inches, 1.75)

    def _columns(self, height: float = 7) -> list[Column]:
        tables = self._tables()
        needed = (_TITLES_INCHES + self._rows_inches) / height
        usual = min(needed, 0.6 / max(len(tables), 1))
        shares = [self.heights.get(name, usual) for name in tables]
        top = self.heights.get("plot", 1 - sum(shares))
        if top <= 0:
            raise SurvformulaError(f"the tables' heights add up to {sum(shares):g}; stay below 1")
        return [[(self.plot, top), *zip(map(self.__getitem__, tables), shares, strict=True)]]


def with_heights(figure: SurvivalFigure, given: Mapping[str, Any]) -> SurvivalFigure:
    """With the heights that survminer's arguments ask for."""
    arguments = [
        *(("tables", part) for part in PARTS),
        *zip((*TABLES, "ncensor_plot", "surv_plot"), (*PARTS, "ncensor_plot", "plot"), strict=True),
    ]
    heights = {
        part: number(f"{name}_height", given[f"{name}_height"], above=0)
        for name, part in arguments
        if given.get(f"{name}_height") is not None
    }
    return replace(figure, heights=figure.heights | heights)
