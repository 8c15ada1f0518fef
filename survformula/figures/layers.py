"""The layers that every figure of curves is made of."""

from collections.abc import Callable, Iterable, Sequence
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.figures.aesthetics import palette_colours
from survformula.figures.curve_set import CurveSet
from survformula.figures.lazy import Parts, p9
from survformula.figures.legend import entry
from survformula.plots.chart import Curve
from survformula.plots.style import dashes, nth
from survformula.plots.text import literal, wrapped

if TYPE_CHECKING:
    from plotnine.geoms.geom import geom as Geom
    from plotnine.scales.scale import scale

_HEADING_LETTERS = 70


def lines(shown: CurveSet, geom: "Callable[..., Geom] | None" = None, **fixed: Any) -> Parts:
    """Steps for estimates, and lines for smooth curves."""
    steps = [k for k, curve in enumerate(shown.chart.curves) if curve.is_step]
    if geom or len(steps) in (0, len(shown.keys)):
        return [(geom or (p9.geom_step if steps else p9.geom_line))(**fixed)]
    return [
        p9.geom_step(data=lambda rows: rows[rows["curve"].isin(steps)], **fixed),
        p9.geom_line(data=lambda rows: rows[~rows["curve"].isin(steps)], **fixed),
    ]


def bands(shown: CurveSet, fill_by: str | None, *, as_lines: bool = False, **fixed: Any) -> Parts:
    """Confidence intervals, as ribbons or as dashed lines."""
    if not shown.has_bands:
        raise SurvformulaError("these curves have no confidence intervals to draw")

    def corners(curve: Curve) -> dict[str, FloatArray]:
        unknown = np.full_like(curve.y, np.nan)
        ends = [unknown if y is None else y for y in (curve.lower, curve.upper)]
        return dict(zip(("time", "lower", "upper"), curve.corners(*ends), strict=True))

    rows = shown.table(corners).dropna(subset=["lower", "upper"])
    if rows.empty:
        return []
    if as_lines:
        fixed = {"linetype": "dashed", "show_legend": False} | fixed
        return [p9.geom_path(p9.aes(y=end), rows, **fixed) for end in ("lower", "upper")]
    fill = {"fill": fill_by} if fill_by and "fill" not in fixed else {}
    mapping = p9.aes("time", ymin="lower", ymax="upper", group="curve", **fill)
    return [p9.geom_ribbon(mapping, rows, inherit_aes=False, outline_type="full", **fixed)]


def censor_marks(shown: CurveSet, **fixed: Any) -> Parts:
    rows = shown.table(lambda c: {"time": c.censored, "surv": c.at(c.censored)})
    rows = rows.dropna(subset="surv")
    return [] if rows.empty or fixed.get("shape") == "none" else [p9.geom_point(data=rows, **fixed)]


def guide_lines(points: pd.DataFrame, sides: str, panel: Sequence[str] = (), **fixed: Any) -> Parts:
    """Dashes from points (time, surv) to the left ("h") and down ("v") to the axes."""
    points = points[np.isfinite(points["time"]) & np.isfinite(points["surv"])]
    # Of dashes that lie on each other, only the longest is drawn.
    across = points.sort_values("time").drop_duplicates(["surv", *panel], keep="last")
    down = points.sort_values("surv").drop_duplicates(["time", *panel], keep="last")
    # The edges are set after scaling, since a log scale has no place for -inf.
    left, bottom = (p9.stage(column, after_scale=-np.inf) for column in ("time", "surv"))
    starts = {"v": (down, "time", bottom), "h": (across, left, "surv")}
    fixed = {"linetype": "dashed", "size": 0.5, "inherit_aes": False} | fixed
    return [
        p9.geom_segment(p9.aes(x, y, xend="time", yend="surv"), rows, **fixed)
        for side, (rows, x, y) in starts.items()
        if side in sides and len(rows)
    ]


def manual_scale(aesthetic: str, names: Sequence[str], given: object = None) -> "scale":
    """The `given` palette or line types, or else ggplot2's, with the names shown as plain text."""
    types = (dashes(nth(given, place, place + 1)) for place in range(len(names)))
    values = types if aesthetic == "linetype" else palette_colours(given, names)
    return getattr(p9, f"scale_{aesthetic}_manual")(
        values=dict(zip(names, values, strict=True)),
        labels=lambda found: [entry(name) for name in found],
    )


def facet_shape(count: int) -> tuple[int, int]:
    """The rows and columns for this many panels."""
    ncol = 2 if count == 4 else min(count, 3)
    return ceil(count / ncol), ncol


def heading(level: str, ncol: int) -> str:
    """Folded for one of `ncol` panels side by side."""
    return wrapped(level, max(_HEADING_LETTERS // ncol, 12))


def facet_wrap(column: str, ncol: int | None, **options: Any) -> "p9.facet_wrap":
    options["labeller"] = lambda level: heading(level, ncol or 3)
    return p9.facet_wrap(column, ncol=ncol, **options)


def text_at(rows: pd.DataFrame, texts: Iterable[str], size: float, **fixed: Any) -> "p9.geom_text":
    """A text for each row, at its `time` and `surv`."""
    rows = rows.assign(_text=[literal(text) for text in texts])
    mapping = p9.aes("time", "surv", label="_text")
    return p9.geom_text(mapping, rows, inherit_aes=False, size=size, **{"ha": "left", **fixed})


def percents(values: Iterable[float | str]) -> list[str]:
    return [f"{100 * float(value):.6g}%" for value in values]
