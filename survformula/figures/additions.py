"""The parts that `+` adds to the plots of `ggsurvfit` and `ggcuminc`."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survformula.arguments import (
    allow_only,
    flag,
    listed,
    match_option,
    number,
    number_list,
    refuses_unknown,
    settings_dict,
)
from survformula.engines.logrank import Weighting
from survformula.errors import SurvformulaError
from survformula.figures import count_tables, layers
from survformula.figures.aesthetics import POINTS_PER_MM, in_plotnine
from survformula.figures.count_tables import TimeAxis
from survformula.figures.curve_set import CurveSet, in_order
from survformula.figures.lazy import Parts, p9
from survformula.figures.legend import Legend
from survformula.figures.themes import Theme, as_theme, hiding
from survformula.models.competing.curves import CumulativeIncidence
from survformula.plots.chart import Curve
from survformula.plots.text import literal
from survformula.typing import Labels, Numbers, Settings

if TYPE_CHECKING:
    from survformula.figures.curve_plot import CurvePlot

_STATISTICS = {
    "n_risk": "At Risk",
    "cum_event": "Events",
    "cum_censor": "Censored",
    "n_event": "Interval Events",
    "n_censor": "Interval Censored",
}


@dataclass(frozen=True)
class Addition:
    """A part that `+` adds to the plot of `ggsurvfit` or `ggcuminc`."""

    name: str
    parts: Callable[["CurvePlot"], Parts]

    def __radd__(self, plot: "p9.ggplot") -> "p9.ggplot":
        from survformula.figures.curve_plot import CurvePlot

        if not isinstance(plot, CurvePlot):
            raise SurvformulaError(f"{self.name}() is added to ggsurvfit() or ggcuminc()")
        plot += self.parts(plot)
        return plot


@refuses_unknown
def add_confidence_interval(type: str = "ribbon", **fixed: Any) -> Addition:
    """The curves' confidence intervals, to add to `ggsurvfit` or `ggcuminc`.

    Parameters
    ----------
    type
        "ribbon" or "lines".
    **fixed
        Fixed aesthetics, such as `alpha` and `fill`.

    Returns
    -------
    Addition

    Examples
    --------
    >>> faint = add_confidence_interval(alpha=0.1)
    """
    as_lines = match_option("type", type, ("ribbon", "lines")) == "lines"
    fixed = in_plotnine(fixed if as_lines else {"alpha": 0.2, **fixed})

    def parts(plot: "CurvePlot") -> Parts:
        return layers.bands(plot.curves, plot.mapping.get("color"), as_lines=as_lines, **fixed)

    return Addition("add_confidence_interval", parts)


def add_censor_mark(**fixed: Any) -> Addition:
    """A mark at each time of censoring, to add to `ggsurvfit` or `ggcuminc`.

    Parameters
    ----------
    **fixed
        Fixed aesthetics, such as `shape` and `size`.

    Returns
    -------
    Addition

    Examples
    --------
    >>> bars = add_censor_mark(shape="|")
    """
    fixed = in_plotnine({"shape": 3, "size": 3.5, **fixed}, of_marks=True)
    return Addition("add_censor_mark", lambda plot: layers.censor_marks(plot.curves, **fixed))


@refuses_unknown
def add_quantile(
    y_value: float | None = None, x_value: float | None = None, **fixed: Any
) -> Addition:
    """Lines from the axes to the curves, to add to `ggsurvfit` or `ggcuminc`.

    Parameters
    ----------
    y_value, x_value
        The height that the curves reach, or the time to read them at. By default, the height 0.5.
    **fixed
        Fixed aesthetics, such as `color` and `linetype`.

    Returns
    -------
    Addition

    Examples
    --------
    >>> one_year = add_quantile(x_value=365)
    """
    height = None if y_value is None else number("y_value", y_value)
    time = None if x_value is None else number("x_value", x_value)
    height = 0.5 if height is None and time is None else height

    def points(curve: Curve) -> dict[str, list[float]]:
        times = curve.within(np.array([] if time is None else [time]))
        if height is None:
            return {"time": [*times], "surv": [*curve.at(times)]}
        return {"time": [*times, _time_at(curve, height)], "surv": [*curve.at(times), height]}

    def parts(plot: "CurvePlot") -> Parts:
        return layers.guide_lines(plot.curves.table(points), "hv", **in_plotnine(fixed))

    return Addition("add_quantile", parts)


def _time_at(curve: Curve, height: float) -> float:
    """When the curve first reaches a height. At its median's, the time that the fit prints."""
    if curve.median and np.isclose(curve.median[1], height):
        return curve.median[0]
    known = curve.y[~np.isnan(curve.y)]
    beyond = np.sign(known[-1] - known[0]) * (curve.y - height) >= -1e-12
    return curve.x[beyond][0] if beyond.any() and known[-1] != known[0] else np.nan


@refuses_unknown
def add_pvalue(
    location: str = "caption",
    caption: str = "{p_value}",
    prepend_p: bool = True,
    pvalue_fun: Callable[[float], str] | None = None,
    rho: float = 0,
    **fixed: Any,
) -> Addition:
    """The p-value of the log-rank test, or of Gray's, to add to `ggsurvfit` or `ggcuminc`.

    Parameters
    ----------
    location
        "caption", or "annotation" for a place in the panel.
    caption
        A text in which "{p_value}" or "{p.value}" stands for it.
    prepend_p, pvalue_fun
        Whether to write "p=" first, and a function from the p-value to its text.
    rho
        As in `survdiff`.
    **fixed
        For an annotation, `x`, `y` and fixed aesthetics such as `size`.

    Returns
    -------
    Addition

    Examples
    --------
    >>> test = add_pvalue(caption="Log-rank {p.value}")
    """
    is_caption = match_option("location", location, ("caption", "annotation")) == "caption"
    allow_only("add_pvalue", fixed, () if is_caption else fixed)

    def parts(plot: "CurvePlot") -> Parts:
        text = (pvalue_fun or _short_pvalue)(_pvalue(plot.curves, number("rho", rho)))
        if flag("prepend_p", prepend_p):
            text = ("p" if text[0] in "<>" else "p=") + text
        text = re.sub(r"\{p[._]value\}", lambda _: text, caption)
        if is_caption:
            return [p9.labs(caption=literal(text))]
        rows, own = plot.curves.frame(), dict(fixed)
        rises = rows["surv"].iloc[-1] > rows["surv"].iloc[0]
        x = own.pop("x", rows["time"].max() * (0.15 if rises else 0.85))
        y = own.pop("y", 0.95 * rows["surv"].max())
        row = pd.DataFrame({"time": [x], "surv": y})
        size, side = POINTS_PER_MM * own.pop("size", 3.9), own.pop("hjust", 0.5)
        ha = "center" if side == 0.5 else "left" if side < 0.5 else "right"
        return [layers.text_at(row, [text], size, **{"ha": ha, **in_plotnine(own)})]

    return Addition("add_pvalue", parts)


def _pvalue(shown: CurveSet, rho: float) -> float:
    fit = shown.fit
    outcomes = shown.levels("outcome") if "outcome" in shown.keys else []
    tests = fit._gray_tests() if isinstance(fit, CumulativeIncidence) and not rho else None
    if tests is not None and len(outcomes) == 1 and outcomes[0] in tests.index:
        return tests["pv"][outcomes[0]]
    if fit is None or fit.sample is None or "surv" not in fit.values:
        raise SurvformulaError(
            "add_pvalue() compares Kaplan-Meier curves, or the groups of cuminc() on one outcome; "
            "write any other test with labs(caption=)"
        )
    return fit.sample.logrank_pvalue(Weighting(rho=rho))


def _short_pvalue(p: float) -> str:
    """With one decimal from 0.2 up, two from 0.1 and otherwise three."""
    if p > 0.9 or p < 0.001:
        return ">0.9" if p > 0.9 else "<0.001"
    return f"{p:.{1 if round(p, 2) >= 0.2 else 2 if round(p, 3) >= 0.1 else 3}f}"


@refuses_unknown
def scale_ggsurvfit(
    x_scales: Settings | None = None, y_scales: Settings | None = None
) -> "list[p9.scale_x_continuous | p9.scale_y_continuous]":
    """Axes from 0% to 100% and with about eight times, to add to `ggsurvfit` or `ggcuminc`.

    Parameters
    ----------
    x_scales, y_scales
        Other arguments of plotnine's `scale_x_continuous` and `scale_y_continuous`.

    Returns
    -------
    list
        The two scales.

    Examples
    --------
    >>> yearly = scale_ggsurvfit(x_scales={"breaks": [0, 365, 730]})
    """
    from mizani.breaks import breaks_extended

    def settings(name: str, given: object, **usual: object) -> dict[str, Any]:
        own = settings_dict(name, given, "{'breaks': [0, 0.5], 'limits': (0, 0.5)}")
        if "n_breaks" in own:
            own["breaks"] = breaks_extended(own.pop("n_breaks"))
        own |= {k: list(v) for k, v in own.items() if isinstance(v, range | np.ndarray)}
        return {"expand": (0.025, 0), **usual, **own}

    x = settings("x_scales", x_scales, breaks=breaks_extended(8))
    y = settings("y_scales", y_scales, limits=(0, 1), labels=layers.percents)
    return [p9.scale_x_continuous(**x), p9.scale_y_continuous(**y)]


@refuses_unknown
def add_risktable(
    times: Numbers | None = None,
    risktable_stats: str | Sequence[str] = ("n_risk", "cum_event"),
    risktable_group: str = "auto",
    risktable_height: float | None = None,
    stats_label: Labels | Mapping[str, str] | None = None,
    combine_groups: bool = False,
    theme: "Theme | Sequence[Theme] | None" = None,
    size: float = 3.5,
    **fixed: Any,
) -> Addition:
    """Tables of counts under the curves, to add to `ggsurvfit` or `ggcuminc`.

    Parameters
    ----------
    times
        By default, the ticks of the time axis as it is finally drawn.
    risktable_stats
        Any of "n_risk", "cum_event", "cum_censor", "n_event" and "n_censor", also with R's dots,
        or templates such as "{n_risk} ({cum_event})".
    risktable_group
        "strata" for a table for each group, "risktable_stats" for one for each statistic, or
        "auto" for whichever makes fewer.
    risktable_height
        The tables' part of the figure's height. By default, what their rows need.
    stats_label
        The statistics' names, in a list or a dict.
    combine_groups
        Add up the groups.
    theme, size, **fixed
        A theme to add to the tables, and the size in millimetres and other aesthetics of the text.

    Returns
    -------
    Addition

    Examples
    --------
    >>> compact = add_risktable(risktable_stats="{n.risk} ({cum.event})")
    """
    templates = _templates(listed(risktable_stats), stats_label)
    by = match_option("risktable_group", risktable_group, ("auto", "strata", "risktable_stats"))
    fixed = in_plotnine(fixed) | {"size": POINTS_PER_MM * number("size", size, above=0)}
    asked = None if times is None else np.unique(number_list("times", times)).tolist()
    if risktable_height is not None:
        number("risktable_height", risktable_height, above=0, below=1)

    def cells(shown: CurveSet, at: Sequence[float]) -> list[tuple[str, pd.DataFrame]]:
        counts = shown.counts(at).rename(columns=lambda name: name.replace("cum_n_", "cum_"))
        if flag("combine_groups", combine_groups):
            counts = counts.groupby("time")[[*_STATISTICS]].sum().reset_index().assign(strata="All")
        rows = pd.concat(
            counts.assign(name=name, label=count_tables.cells(counts, template))
            for name, template in templates.items()
        )
        groups = counts["strata"].nunique()
        is_by_group = by == "strata" or (by == "auto" and groups <= max(len(templates), 1))
        title, row = ("strata", "name") if is_by_group else ("name", "strata")
        parts = rows.groupby(title, sort=False, observed=True)
        tables = [(str(key), part.assign(strata=in_order(part[row]))) for key, part in parts]
        return [("", tables[0][1])] if is_by_group and groups == 1 else tables

    def inches(title: str, rows: pd.DataFrame) -> float:
        names = list(rows["strata"].cat.categories)
        return (
            0.15
            + 0.25 * bool(title)
            + count_tables.rows_height(count_tables.row_labels(names), fixed["size"])
        )

    def parts(plot: "CurvePlot") -> Parts:
        shown = plot.curves
        needed = np.array([inches(*each) for each in cells(shown, [0])])

        def tables(axis: TimeAxis, height: float) -> list[tuple["p9.ggplot", float]]:
            whole = risktable_height or min(needed.sum() / height, 0.6)
            at = axis.ticks if asked is None else asked
            plots = [_risk_table(*each, axis, theme, fixed) for each in cells(shown, at)]
            return list(zip(plots, whole * needed / needed.sum(), strict=True))

        plot.tables = tables
        if plot.theme.getp("figure_size") != p9.options.figure_size:
            return []
        return [
            p9.theme(figure_size=(7, 4.5 + needed.sum() + Legend(plot, shown, 7).further_height))
        ]

    return Addition("add_risktable", parts)


def _templates(statistics: Sequence[str], labels: object) -> dict[str, str]:
    """The template of each row, under its name."""

    def known(name: str) -> str:
        return match_option("risktable_stats", name.replace(".", "_"), tuple(_STATISTICS))

    def filled(text: str, fill: Callable[[str], str]) -> str:
        return re.sub(r"\{(.*?)\}", lambda found: fill(known(found[1])), text)

    texts = [each if "{" in each else f"{{{each}}}" for each in statistics]
    named = {known(k): v for k, v in labels.items()} if isinstance(labels, Mapping) else {}
    names = [filled(text, (_STATISTICS | named).__getitem__) for text in texts]
    names = names if labels is None or named else listed(labels)
    if not 0 < len(texts) == len(set(names)):
        raise SurvformulaError(f"stats_label must give each of {list(statistics)} its own name")
    return {name: filled(text, "{{{}}}".format) for name, text in zip(names, texts, strict=True)}


def _risk_table(
    title: str, rows: pd.DataFrame, axis: TimeAxis, theme: object, fixed: Mapping[str, Any]
) -> "p9.ggplot":
    labels = count_tables.row_labels(list(rows["strata"].cat.categories))
    letters = count_tables.letters(rows["label"])
    overhang = 0.31 * fixed["size"] * letters  # of a cell that is centred on the panel's edge
    hidden = ("panel_grid", "panel_border", "axis_ticks", "axis_text_x", "axis_title")
    clean = p9.theme(
        plot_title=p9.element_text(ha="left", size=fixed["size"], weight="bold", margin={"b": 2}),
        axis_text_y=p9.element_text(color="black", ma="right", margin={"r": 4 + overhang}),
        plot_margin_top=0,
        plot_margin_right=0.01 + 0.003 * letters,
    )
    table = count_tables.count_table(rows, axis, title, labels, **fixed)
    table += [p9.theme_bw(), hiding(*hidden), clean]
    return table + (None if theme is None else [as_theme("theme", t) for t in listed(theme)])
