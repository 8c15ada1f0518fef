"""The layers that every figure of curves is made of."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survformula.errors import SurvformulaError
from survformula.figures import aesthetics
from survformula.figures.curve_set import CurveSet
from survformula.figures.lazy import p9
from survformula.plots.chart import Curve
from survformula.plots.style import literal, wrapped

_FIGURE_LETTERS, _PANEL_LETTERS = 96, 64
"""About as many letters of a legend as fit across each."""


def in_plotnine(look: Mapping[str, Any], *, of_marks: bool = False) -> dict[str, Any]:
    """The fixed aesthetics of a layer, from ggplot2's names and units. None leaves one out."""
    spelt = {"colour": "color", "col": "color", "linewidth": "size", "lty": "linetype"}
    found = {spelt.get(name, name): value for name, value in look.items() if value is not None}
    found |= {k: aesthetics.hex_colour(found[k]) for k in ("color", "fill") if k in found}
    if "linetype" in found:
        found["linetype"] = aesthetics.line_type(found["linetype"])
    if "size" in found:
        found["size"] = aesthetics.line_size("size", found["size"]) * (0.8 if of_marks else 1)
    return found | (aesthetics.shape(found["shape"]) if "shape" in found else {})


def base_plot(shown: CurveSet, kind: Any = None, **mapped: str) -> "p9.ggplot":
    """A plot without layers, in which the aesthetics of `mapped` follow columns of the keys."""
    return (kind or p9.ggplot)(shown.frame(), p9.aes("time", "surv", group="curve", **mapped))


def lines(shown: CurveSet, geom: Any = None, **look: Any) -> list[Any]:
    """Steps for estimates, and lines for smooth curves."""
    steps = [k for k, curve in enumerate(shown.chart.curves) if curve.is_step]
    if geom or len(steps) in (0, len(shown.keys)):
        return [(geom or (p9.geom_step if steps else p9.geom_line))(**look)]
    return [
        p9.geom_step(data=lambda rows: rows[rows["curve"].isin(steps)], **look),
        p9.geom_line(data=lambda rows: rows[~rows["curve"].isin(steps)], **look),
    ]


def bands(
    shown: CurveSet, fill_by: str | None, *, as_lines: bool = False, **look: Any
) -> list[Any]:
    """Confidence intervals, as ribbons or as dashed lines."""
    if not shown.has_bands:
        raise SurvformulaError("these curves have no confidence intervals to draw")

    def corners(curve: Curve) -> dict[str, Any]:
        ends = [
            np.full_like(curve.y, np.nan) if y is None else y for y in (curve.lower, curve.upper)
        ]
        return dict(zip(("time", "lower", "upper"), curve.corners(*ends), strict=True))

    rows = shown.table(corners).dropna(subset=["lower", "upper"])
    if rows.empty:
        return []
    if as_lines:
        look = {"linetype": "dashed", "show_legend": False} | look
        return [p9.geom_path(p9.aes(y=end), rows, **look) for end in ("lower", "upper")]
    fill = {"fill": fill_by} if fill_by and "fill" not in look else {}
    mapping = p9.aes("time", ymin="lower", ymax="upper", group="curve", **fill)
    return [p9.geom_ribbon(mapping, rows, inherit_aes=False, outline_type="full", **look)]


def censor_marks(shown: CurveSet, **look: Any) -> list[Any]:
    rows = shown.table(lambda c: {"time": c.censored, "surv": c.at(c.censored)})
    rows = rows.dropna(subset="surv")
    return [] if rows.empty or look.get("shape") == "none" else [p9.geom_point(data=rows, **look)]


def guide_lines(
    points: pd.DataFrame, sides: str, panel: Sequence[str] = (), **look: Any
) -> list[Any]:
    """Dashes from points (time, surv) to the left ("h") and down ("v") to the axes."""
    points = points[np.isfinite(points["time"]) & np.isfinite(points["surv"])]
    # Of dashes that lie on each other, only the longest is drawn.
    across = points.sort_values("time").drop_duplicates(["surv", *panel], keep="last")
    down = points.sort_values("surv").drop_duplicates(["time", *panel], keep="last")
    ends = {
        "h": across.assign(x=-np.inf, y=across["surv"]),
        "v": down.assign(x=down["time"], y=-np.inf),
    }
    rows = pd.concat([ends[side] for side in sides], ignore_index=True)
    mapping = p9.aes("x", "y", xend="time", yend="surv")
    look = {"linetype": "dashed", "size": 0.5} | look
    return [] if rows.empty else [p9.geom_segment(mapping, rows, inherit_aes=False, **look)]


def manual_scale(aesthetic: str, names: Sequence[str], values: Sequence[Any]) -> Any:
    """A value for each name, with the names shown as plain text."""
    scale = getattr(p9, f"scale_{aesthetic}_manual")
    return scale(
        values=dict(zip(names, values, strict=True)),
        labels=lambda found: [wrapped(name, 60) for name in found],
    )


def legend_rows(names: Sequence[str], title: str) -> list[Any]:
    """A legend above or below a plot, in as many rows as its names need."""
    room, widths = _FIGURE_LETTERS - len(title), [min(len(name), 60) + 6 for name in names]
    most = len(names) if sum(widths) <= room else max(room // max(widths), 1)
    rows = -(-len(names) // most)
    guides = p9.guides(**{k: p9.guide_legend(nrow=rows) for k in ("color", "fill", "linetype")})
    # A legend that is wider than the panel grows into the left margin.
    side = "right" if len(title) + sum(widths) / rows > _PANEL_LETTERS else "center"
    return [guides, p9.theme(legend_justification_top=side, legend_justification_bottom=side)]


def text_at(rows: pd.DataFrame, size: float, **look: Any) -> Any:
    """The `label` of each row at its `time` and `surv`."""
    rows = rows.assign(label=rows["label"].map(literal))
    mapping = p9.aes("time", "surv", label="label")
    return p9.geom_text(mapping, rows, inherit_aes=False, size=size, **{"ha": "left", **look})


def percents(values: Any) -> list[str]:
    return [f"{100 * value:.6g}%" for value in values]
