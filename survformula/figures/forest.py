"""survminer's `ggforest`: one panel, whose axis of log ratios also carries the table's texts."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from survformula.arguments import number, number_list, refuses_unknown, whole_number
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.figures.lazy import p9
from survformula.inference.display.broom import glance
from survformula.inference.display.effects import Effects, check_labels, effects_of, variable_cells
from survformula.models.captions import p_equals
from survformula.models.fit import Fit
from survformula.plots.text import line_width, literal, wrapped
from survformula.report.numbers import stars
from survformula.rounding import format_number
from survformula.typing import Data, Numbers

_MOST_ROWS = 100
_WIDEST = np.log(1e4)
"""An interval beyond this log ratio is cut off, so that it does not squeeze the others."""


@refuses_unknown
def ggforest(
    model: Fit,
    data: Data | None = None,
    main: str | None = None,
    cpositions: Numbers | None = None,
    fontsize: float = 0.7,
    refLabel: str = "reference",
    noDigits: int = 2,
    *,
    labels: dict[str, str] | None = None,
) -> "p9.ggplot":
    """A forest plot of a model's effects, with their counts, intervals and p-values.

    Parameters
    ----------
    model
        From `coxph` or another regression.
    data
        Not needed: the counts are those of the rows that the model used.
    main
        The title, in place of "Hazard ratio" or the like.
    cpositions
        Where the variables, the levels and the estimates begin, as shares of the width. By default
        each column is as wide as its texts.
    fontsize
        The relative size of the texts.
    refLabel
        The text for a reference level.
    noDigits
        The decimals of estimates. P-values have one more.
    labels
        Other names for variables and levels, such as {"age": "Age in years"}.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> from survformula import coxph, ggforest, load_dataset
    >>> fit = coxph("Surv(time, status) ~ celltype + karno", data=load_dataset("veteran"))
    >>> figure = ggforest(fit, labels={"karno": "Karnofsky score"})
    """
    effects = effects_of("ggforest", model, 0.95, None)
    size = 12.5 * number("fontsize", fontsize, above=0)
    if not 0 < (count := len(effects.table)) <= _MOST_ROWS:
        raise SurvformulaError(f"there are {count} effects, and ggforest() shows 1 to {_MOST_ROWS}")
    texts = _texts(effects, labels, refLabel, whole_number("noDigits", noDigits, at_most=15))
    *starts, low, high, width = _layout(texts, size, cpositions)
    rows, ends = _intervals(effects)
    ticks = _ticks(ends, effects.is_ratio)
    per_share = np.ptp(ends) / (high - low)
    left = ends[0] - low * per_share
    places = dict(zip(texts, left + per_share * np.array([*starts, high + 0.02]), strict=True))
    lines = max(text.count("\n") + 1 for column in texts.values() for text in column)
    stripes = rows[::2].assign(left=left, right=left + per_share)
    stripe = p9.aes(xmin="left", xmax="right", ymin="y - 0.5", ymax="y + 0.5")
    bounded = rows.dropna(subset="low")
    plot = p9.ggplot()
    plot += [
        p9.geom_rect(stripe, stripes, fill="#E6E6E6"),
        p9.geom_vline(xintercept=list(ticks), color="#CCCCCC", size=0.3),
        p9.geom_vline(xintercept=0, linetype="dashed", size=0.5),
        p9.geom_errorbarh(p9.aes(xmin="low", xmax="high", y="y"), bounded, height=0.2),
        p9.geom_point(p9.aes("x", "y"), rows.dropna(subset="x"), shape="s", size=size / 3),
        p9.geom_point(p9.aes("low", "y"), rows[rows.cut_below], shape="<", size=size / 4),
        p9.geom_point(p9.aes("high", "y"), rows[rows.cut_above], shape=">", size=size / 4),
    ]
    for name, column in texts.items():
        cells = pd.DataFrame({"x": places[name], "y": rows.y, "text": column})
        aes, weight = p9.aes("x", "y", label="text"), "bold" if name == "variable" else "normal"
        plot += p9.geom_text(aes, cells, ha="left", size=size, fontweight=weight)
    title = literal(effects.quantity if main is None else main)
    plot += [
        p9.scale_x_continuous(breaks=list(ticks), labels=list(ticks.values())),
        p9.coord_cartesian((left, left + per_share), (0.5 - count, 0.5), expand=False),
        p9.labs(title=title, caption=_footer(model, effects)),
        p9.theme_void(size),
        p9.theme(
            figure_size=(width, 1.15 + (count * (1.25 * lines + 0.8) + 4) * size / 72),
            plot_margin=0.015,
            plot_background=p9.element_rect(fill="white", color="white"),
            axis_text_x=p9.element_text(size=size, margin={"t": 4}),
            plot_title=p9.element_text(size=1.5 * size, ha="center", margin={"b": 6}),
            plot_caption=p9.element_text(size=size, ha="left", style="italic", margin={"t": 6}),
        ),
    ]
    return plot


def _texts(
    effects: Effects, labels: dict[str, str] | None, reference: str, decimals: int
) -> dict[str, list[str]]:
    table, names = effects.table, check_labels(labels, [effects])

    def pvalue(p: float, star: str) -> str:
        least = 10.0 ** -(decimals + 1)
        text = f"{'<' * (p < least)}{max(p, least):.{decimals + 1}f} {star}"
        return "" if np.isnan(p) else text.rstrip(". ")

    dash = " - " if effects.is_ratio else " to "
    counts = ["" if np.isnan(n) else f"\n(N={n:.0f})" for n in table.n]
    levels = [wrapped(names.get(level, level), 28) for level in table.level]
    estimates = [t.replace(" (", "\n(").replace(", ", dash) for t in effects.intervals(decimals)]
    return {
        "variable": [wrapped(name, 20) for name in variable_cells(table.variable.items(), names)],
        "level": [(level + n).strip() for level, n in zip(levels, counts, strict=True)],
        "estimate": [literal(reference) if text == "Reference" else text for text in estimates],
        "p": list(map(pvalue, table.p_value, stars(table.p_value))),
    }


def _layout(texts: dict[str, list[str]], size: float, cpositions: object) -> list[float]:
    """Where three columns begin and the intervals end, as shares of the width; then its inches."""
    widths = (line_width("\n".join(column), size, "bold") for column in texts.values())
    *before, after = ((width + size) / 72 for width in widths)
    width = max(7.0, sum(before) + after + 2.8)
    starts = 0.015 + np.cumsum([0, *before[:2]]) / width
    if cpositions is not None:
        starts = number_list("cpositions", cpositions, at_least=0, at_most=0.7)
        if len(starts) != 3:
            raise SurvformulaError(f"cpositions must be three numbers, not {cpositions!r}")
        gaps = np.diff(starts)  # a wider figure keeps the texts apart
        width = min(max([width, *np.array(before[:2])[gaps > 0] / gaps[gaps > 0]]), 2 * width)
    high = 0.97 - after / width
    return [*starts, min(starts.max() + before[2] / width, high - 0.05), high, width]


def _intervals(effects: Effects) -> tuple[pd.DataFrame, FloatArray]:
    """The marks on the scale of the coefficients, and the ends of that scale."""
    values = effects.table[["estimate", "conf_low", "conf_high"]].to_numpy().T
    with np.errstate(all="ignore"):
        x, *whole = np.log(values) if effects.is_ratio else values
    is_tame = np.abs(whole).max(axis=0) < (_WIDEST if effects.is_ratio else np.inf)
    shown = np.append(np.array(whole)[:, is_tame], 0 if is_tame.any() else (-1, 1))
    ends = np.array([shown.min(), shown.max()]) + np.ptp(shown) * np.array([-0.05, 0.05])
    low, high = np.clip(whole, *ends)
    x = np.where(x == x.clip(*ends), x, np.nan)
    rows = pd.DataFrame({"x": x, "y": -np.arange(len(x)), "low": low, "high": high})
    return rows.assign(cut_below=whole[0] < low, cut_above=whole[1] > high), ends


def _ticks(ends: FloatArray, is_ratio: bool) -> dict[float, str]:
    """Round effects, under their places on the scale of the coefficients."""
    from matplotlib.ticker import Locator, LogLocator, MaxNLocator

    locator: Locator = MaxNLocator(4, steps=[1, 2, 5, 10])
    if is_ratio and (span := np.ptp(ends)) > 0.9:
        steps = (1, 1.5, 2, 3, 5, 7) if span < 1.6 else (1, 2, 5) if span < 5 else (1,)
        locator = LogLocator(subs=steps, numticks=9)
    low, high = np.exp(ends) if is_ratio else ends
    values = [v for v in locator.tick_values(low, high) if low <= v <= high]
    return {np.log(v) if is_ratio else v: format_number(round(v, 12)) for v in values}


def _footer(model: Fit, effects: Effects) -> str:
    known = glance(model).assign(nevent=effects.events).iloc[0].dropna()
    # The likelihood ratio test assumes independent rows, so a robust fit shows its score test.
    is_robust = "p_value_robust" in known
    test = "robust score" if is_robust else "likelihood ratio"
    parts: dict[str, Callable[[float], str]] = {
        "nevent": "# Events: {:.0f}".format,
        "p_value_robust" if is_robust else "p_value_log": lambda p: f"Global {test} {p_equals(p)}",
        "AIC": "AIC: {:.2f}".format,
        "concordance": "Concordance index: {:.2f}".format,
    }
    texts = [text(known[name]) for name, text in parts.items() if name in known]
    return "\n".join(filter(None, ("; ".join(texts[:2]), "; ".join(texts[2:]))))
