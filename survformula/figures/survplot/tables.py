"""The tables and the bars of censoring that `ggsurvplot` puts under its curves."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, is_one_of, match_option, number
from survformula.figures import count_tables, layers
from survformula.figures.aesthetics import POINTS_PER_MM, hex_colour
from survformula.figures.count_tables import TimeAxis
from survformula.figures.curve_set import CurveSet, in_order
from survformula.figures.ggpar import ggpar, multiples
from survformula.figures.lazy import Parts, p9
from survformula.figures.survplot.figure import SurvivalFigure
from survformula.figures.survplot.options import TABLES, SurvplotOptions
from survformula.figures.themes import as_theme, hiding
from survformula.plots.text import literal

_RISK_TABLES = {
    "absolute": ("Number at risk", "{n_risk}"),
    "percentage": ("Percentage at risk", "{pct_risk}"),
    "abs_pct": ("Number at risk: n (%)", "{n_risk} ({pct_risk})"),
    "nrisk_cumcensor": ("Number at risk (number censored)", "{n_risk} ({cum_n_censor})"),
    "nrisk_cumevents": ("Number at risk (number of events)", "{n_risk} ({cum_n_event})"),
}


def tables_asked(o: SurvplotOptions) -> dict[str, tuple[str, str]]:
    """The title and the template of each table."""
    asked = {}
    if isinstance(o.risk_table, str) or flag("risk_table", o.risk_table):
        kind = o.risk_table if isinstance(o.risk_table, str) else "absolute"
        asked["risk_table"] = _RISK_TABLES[match_option("risk_table", kind, tuple(_RISK_TABLES))]
    if flag("cumevents", o.cumevents):
        asked["cumevents"] = "Cumulative number of events", "{cum_n_event}"
    if flag("cumcensor", o.cumcensor):
        asked["cumcensor"] = "Cumulative number of censoring", "{cum_n_censor}"
    return asked


class CountTables:
    """The counts at the ticks, in a size of text and on an axis that leave room for all of them."""

    def __init__(
        self, shown: CurveSet, axis: TimeAxis, colours: Mapping[str, str], o: SurvplotOptions
    ) -> None:
        self.o, self.tallies, self.asked = o, shown.tallies, tables_asked(o)
        self.colours = {name: colours.get(name, "black") for name in shown.tallies}
        self.counts = shown.counts(axis.ticks)
        self.cells = {k: count_tables.cells(self.counts, t) for k, (_, t) in self.asked.items()}
        widest = max((len(cell) for each in self.cells.values() for cell in each), default=0)
        self.size = count_tables.fitting_size(widest, len(axis.ticks))
        # There is room for half of the widest cell.
        self.axis = replace(axis, margin=axis.margin and max(axis.margin, widest * self.size / 950))

    def inside(self, low: float, high: float) -> tuple[Parts, float]:
        """For `risk_table_pos="in"`: the numbers at risk as a layer, and the height they reach."""
        where = match_option("risk_table_pos", self.o.risk_table_pos, ("out", "in"))
        if where == "out" or not self.asked.pop("risk_table", None):
            return [], low
        rise = (len(self.colours) - 1 - self.counts["strata"].cat.codes) * 0.055 * (high - low)
        rows = self.counts.assign(surv=low + rise, label=self.cells["risk_table"])
        tints = [self.colours[name] for name in rows["strata"]]
        return [layers.text_at(rows, self.size, ha="center", color=tints)], low + rise.max()

    def under(self, plot: "p9.ggplot", data: pd.DataFrame) -> SurvivalFigure:
        """The figure of the curves' `plot` and the tables."""
        plots: dict[str, Any] = {TABLES[name]: self._table(name) for name in self.asked}
        if self.o.ncensor_plot and "ncensor_plot" not in plots:
            plots["ncensor_plot"] = self._censor_bars()
        is_named = self.o.of_table("risk_table", "y_text")
        inches = count_tables.rows_height([name if is_named else "-" for name in self.colours], 12)
        return SurvivalFigure(plot, data, self.counts, **plots, _rows_inches=max(inches, 0.6))

    def _table(self, name: str) -> "p9.ggplot":
        o, size, rows = self.o, self.size, self.counts.assign(label=self.cells[name])
        if (asked := o.of_table(name, "fontsize")) is not None:
            size = POINTS_PER_MM * number("fontsize", asked, above=0)
        col, fixed = o.of_table(name, "col"), {"size": size, **o.family}
        is_tinted = is_one_of(col, ("strata", *rows.select_dtypes("category")))
        fixed["color"] = list(rows["strata"].map(self.colours)) if is_tinted else hex_colour(col)
        is_named, names = flag(f"{name}_y_text", o.of_table(name, "y_text")), list(self.colours)
        labels = count_tables.row_labels(names) if is_named else ["\N{EM DASH}"] * len(names)
        text = count_tables.beside(rows, 0 if self.axis.margin else size)
        text |= {} if is_named else {"size": 20, "weight": "bold"}
        if any("\n" in label for label in labels):
            text["size"] = 10
        if not is_named or flag(f"{name}_y_text_col", o.of_table(name, "y_text_col")):
            text["color"] = list(self.colours.values())[::-1]
        title = self.asked[name][0] if (own := getattr(o, f"{name}_title")) is None else own
        table = count_tables.count_table(rows, self.axis, title, labels, **fixed)
        table = self._themed(table, o.strata_title) + p9.theme(axis_text_y=p9.element_text(**text))
        return table if is_named else table + hiding("axis_ticks_major_y")

    def _censor_bars(self) -> "p9.ggplot":
        counts = {k: pd.Series(t.censored).groupby(t.time).sum() for k, t in self.tallies.items()}
        rows = pd.concat(counts, names=["strata", "time"]).reset_index(name="n_censor")
        rows["strata"] = in_order(rows["strata"])
        rows["top"] = rows.groupby("time")["n_censor"].cumsum()
        most = max(np.ceil(rows["top"].max()), 1)
        mapping = p9.aes("time", ymin="top - n_censor", ymax="top", color="strata")
        bars = (
            p9.ggplot(rows[rows["n_censor"] > 0], mapping)
            + p9.geom_linerange(size=1, show_legend=False)
            + p9.scale_color_manual(values=self.colours)
            + p9.scale_y_continuous(breaks=multiples(np.ceil(most / 3), 0, most))
            + p9.labs(title=literal(self.o.ncensor_plot_title or "Number of censoring"))
        )
        return self._themed(bars + self.axis.parts((0, most)), "Censored")

    def _themed(self, table: "p9.ggplot", ylab: object) -> "p9.ggplot":
        """With the theme of the curves, and then that of the tables."""
        o = self.o
        table += [as_theme("ggtheme", o.ggtheme), p9.theme(plot_title=p9.element_text(ha="left"))]
        theme = None if o.tables_theme is None else as_theme("tables_theme", o.tables_theme)
        given = {"xlab": o.xlab, "ylab": ylab, "font_family": o.font_family, "ggtheme": theme}
        return ggpar(table, "ggsurvplot", given)
