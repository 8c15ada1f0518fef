"""The tables and the bars of censoring that `ggsurvplot` puts under its curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import (
    flag,
    is_one_of,
    match_option,
    number,
)
from survformula.figures import count_tables
from survformula.figures.aesthetics import POINTS_PER_MM, hex_colour
from survformula.figures.count_tables import TimeAxis
from survformula.figures.curve_set import CurveSet, in_order
from survformula.figures.ggpar import as_theme, ggpar, multiples
from survformula.figures.lazy import p9
from survformula.figures.survplot_options import Options, legend_title, table_setting, text_family
from survformula.plots.style import literal

_RISK_TABLES = {
    "absolute": ("Number at risk", "{n_risk}"),
    "percentage": ("Percentage at risk", "{pct_risk}"),
    "abs_pct": ("Number at risk: n (%)", "{n_risk} ({pct_risk})"),
    "nrisk_cumcensor": ("Number at risk (number censored)", "{n_risk} ({cum_n_censor})"),
    "nrisk_cumevents": ("Number at risk (number of events)", "{n_risk} ({cum_n_event})"),
}


def tables_asked(o: Options) -> dict[str, tuple[str, str]]:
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


def table_plot(
    name: str,
    title: str,
    rows: pd.DataFrame,
    axis: TimeAxis,
    colours: Mapping[str, str],
    size: float,
    o: Options,
) -> "p9.ggplot":
    names = list(rows["strata"].cat.categories)
    tints = {each: colours.get(each, "black") for each in names}
    if (asked := table_setting(o, name, "fontsize")) is not None:
        size = POINTS_PER_MM * number("fontsize", asked, above=0)
    col, look = table_setting(o, name, "col"), {"size": size, **text_family(o)}
    is_tinted = is_one_of(col, ("strata", *rows.select_dtypes("category")))
    look |= {} if is_tinted else {"color": hex_colour(col)}
    is_named = flag(f"{name}_y_text", table_setting(o, name, "y_text"))
    labels = count_tables.row_labels(names) if is_named else ["\N{EM DASH}"] * len(names)
    text = count_tables.beside(rows, 0 if axis.margin else size)
    text |= {} if is_named else {"size": 20, "weight": "bold"}
    if any("\n" in label for label in labels):
        text["size"] = 10
    if not is_named or flag(f"{name}_y_text_col", table_setting(o, name, "y_text_col")):
        text["color"] = list(tints.values())[::-1]
    title = title if getattr(o, f"{name}_title") is None else getattr(o, f"{name}_title")
    table = count_tables.count_table(
        rows, axis, title, labels, tints if is_tinted else None, **look
    )
    table = _under_curves(table, legend_title(o), o)

    table += p9.theme(axis_text_y=p9.element_text(**text))
    return table if is_named else table + p9.theme(axis_ticks_major_y=p9.element_blank())


def censor_bars(
    shown: CurveSet, axis: TimeAxis, colours: Mapping[str, str], o: Options
) -> "p9.ggplot":
    counts = {k: pd.Series(t.censored).groupby(t.time).sum() for k, t in shown.tallies.items()}
    rows = pd.concat(counts, names=["strata", "time"]).reset_index(name="n_censor")
    rows = rows.assign(
        strata=in_order(rows["strata"]), top=rows.groupby("time")["n_censor"].cumsum()
    )
    most = max(np.ceil(rows["top"].max()), 1)
    mapping = p9.aes("time", ymin="top - n_censor", ymax="top", color="strata")
    parts: list[Any] = [
        p9.geom_linerange(size=1, show_legend=False),
        p9.scale_color_manual(values={name: colours.get(name, "black") for name in counts}),
        p9.scale_y_continuous(breaks=multiples(np.ceil(most / 3), 0, most)),
        p9.labs(title=literal(o.ncensor_plot_title or "Number of censoring")),
        *axis.parts((0, most)),
    ]
    return _under_curves(p9.ggplot(rows[rows["n_censor"] > 0], mapping) + parts, "Censored", o)


def _under_curves(table: "p9.ggplot", ylab: Any, o: Options) -> "p9.ggplot":
    """With the theme of the curves, and then that of the tables."""
    table += [as_theme("ggtheme", o.ggtheme), p9.theme(plot_title=p9.element_text(ha="left"))]
    theme = None if o.tables_theme is None else as_theme("tables_theme", o.tables_theme)
    given = {"xlab": o.xlab, "ylab": ylab, "font_family": o.font_family, "ggtheme": theme}
    return ggpar(table, "ggsurvplot", given)
