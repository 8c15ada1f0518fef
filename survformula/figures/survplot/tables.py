"""The tables and the bars of censoring that `ggsurvplot` puts under its curves."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, match_option, number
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
        self.o, self.asked = o, tables_asked(o)
        self.shown, self.colours = shown, {k: colours.get(k, "black") for k in shown.tallies}
        self.counts = shown.counts(axis.ticks)
        self.cells = {k: count_tables.cells(self.counts, t) for k, (_, t) in self.asked.items()}
        self.is_inside = match_option("risk_table_pos", o.risk_table_pos, ("out", "in")) == "in"
        if count_tables.fitting_size(self._texts(), len(axis.ticks)) < 8 and not self.is_inside:
            self.cells = {k: [c.replace(" ", "\n") for c in each] for k, each in self.cells.items()}
        self.size = count_tables.fitting_size(self._texts(), len(axis.ticks))
        half_a_cell = count_tables.letters(self._texts()) * self.size / 950
        self.axis = replace(axis, margin=axis.margin and max(axis.margin, half_a_cell))

    def _texts(self) -> list[str]:
        return [cell for each in self.cells.values() for cell in each]

    def _labels(self, name: str) -> list[str]:
        """Long names are folded, unless the height is given and may not hold the further lines."""
        if not flag(f"{name}_y_text", self.o.of_table(name, "y_text")):
            return ["\N{EM DASH}"] * len(self.colours)
        if self.o.of_table(name, "height") is None:
            return count_tables.row_labels(list(self.colours))
        return [literal(each) for each in self.colours]

    def inside(self, low: float, high: float) -> tuple[Parts, float]:
        """For `risk_table_pos="in"`: the numbers at risk as a layer, and the height they reach."""
        if not self.is_inside or "risk_table" not in self.asked:
            return [], low
        title, pitch = self._title("risk_table"), 0.055 * (high - low)
        del self.asked["risk_table"]
        places = len(self.colours) - 1 - self.counts["strata"].cat.codes
        rows, top = self.counts.assign(surv=low + pitch * places), low + pitch * len(self.colours)
        tints = [self.colours[name] for name in rows["strata"]]
        heading = pd.DataFrame({"time": [self.axis.ends[0]], "surv": top})
        cells = layers.text_at(rows, self.cells["risk_table"], self.size, ha="center", color=tints)
        return [cells, layers.text_at(heading, [title], self.size)], top

    def _title(self, name: str) -> str:
        return self.asked[name][0] if (own := getattr(self.o, f"{name}_title")) is None else own

    def under(self, plot: "p9.ggplot", data: pd.DataFrame) -> SurvivalFigure:
        """The figure of the curves' `plot` and the tables."""
        plots: dict[str, Any] = {TABLES[name]: self._table(name) for name in self.asked}
        if self.o.ncensor_plot and "ncensor_plot" not in plots:
            plots["ncensor_plot"] = self._censor_bars()
        labels = [self._labels(name) for name in self.asked]
        heights = [count_tables.rows_height(each, 12, self._texts()) for each in labels]
        names = 0.085 * max(map(count_tables.letters, labels), default=0)
        figure = SurvivalFigure(plot, data, self.counts, **plots)
        return replace(figure, _rows_inches=max([0.6, *heights]), _narrowest=5 + names)

    def _table(self, name: str) -> "p9.ggplot":
        o, size, rows = self.o, self.size, self.counts.assign(label=self.cells[name])
        if (asked := o.of_table(name, "fontsize")) is not None:
            size = POINTS_PER_MM * number("fontsize", asked, above=0)
        col, fixed = o.of_table(name, "col"), {"size": size, **o.family}
        is_tinted = self.shown.column(col) is not None
        fixed["color"] = list(rows["strata"].map(self.colours)) if is_tinted else hex_colour(col)
        if not self.axis.margin:  # counts on an edge of the panel stay within it
            sides = dict(zip(self.axis.ends, ("left", "right"), strict=True))
            fixed["ha"] = [sides.get(time, "center") for time in rows["time"]]
        labels, is_named = self._labels(name), o.of_table(name, "y_text")
        text: dict[str, Any] = {"ma": "right", "margin": {"r": 4}}
        text |= {} if is_named else {"size": 20, "weight": "bold"}
        if any("\n" in label for label in count_tables.row_labels(labels)):
            text["size"] = 10
        if not is_named or flag(f"{name}_y_text_col", o.of_table(name, "y_text_col")):
            text["color"] = list(self.colours.values())[::-1]
        table = count_tables.count_table(rows, self.axis, self._title(name), labels, **fixed)
        table = self._themed(table, o.strata_title) + p9.theme(axis_text_y=p9.element_text(**text))
        return table if is_named else table + hiding("axis_ticks_major_y")

    def _censor_bars(self) -> "p9.ggplot":
        tallies = self.shown.tallies.items()
        counts = {k: pd.Series(t.censored).groupby(t.time).sum() for k, t in tallies}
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
