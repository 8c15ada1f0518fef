"""R's `plot(x, y)` and `plot(y ~ x)`, with which scripts draw residuals and computed curves."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survformula.arguments import dimensions, listed, match_option, number
from survformula.arrays import FloatArray
from survformula.design.formula import as_formula
from survformula.design.source import CallerVariables, caller_spaces
from survformula.design.surv import Surv, unwrap_surv
from survformula.design.tables import read_table
from survformula.errors import SurvformulaError
from survformula.language.conversion import from_python
from survformula.language.deparser import deparse
from survformula.language.evaluator import evaluate
from survformula.language.scope import Scope
from survformula.plots import layout
from survformula.plots.calls import r_arguments
from survformula.plots.colours import colour
from survformula.plots.covariate import Covariate, covariate_of
from survformula.plots.legend import add_legend, entry
from survformula.plots.panels import name_levels
from survformula.plots.style import TYPES, Pen, Style, line_type, marker, nth, unused_colours
from survformula.plots.text import literal, text_width
from survformula.report.document import Printable
from survformula.typing import Data, Env

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def are_points(x: object, y: object = None) -> bool:
    """Whether the arguments are coordinates or a formula for them, rather than a result."""
    if isinstance(x, Printable | pd.DataFrame) or isinstance(unwrap_surv(x), Surv):
        return False
    is_numbers = isinstance(x, list | np.ndarray | pd.Series) and dimensions(x) == 1
    return isinstance(x, str) or y is not None or is_numbers


@r_arguments("type xlim ylim log main sub xlab ylab")
def plot_points(x: object, y: object = None, **options: Any) -> "Axes":
    return draw_points("plot", x, y, **options)


def draw_points(
    function: str,
    x: object,
    y: object = None,
    /,
    *,
    data: Data | None = None,
    ax: layout.Target = None,
    type: str | None = None,
    pch: object = 1,
    cex: float = 1,
    env: Env | None = None,
    **options: Any,
) -> "Axes":
    """Draw for `function`, which is "plot" or "lines". A factor as `x` gives box plots."""
    col = options.pop("col", options.pop("color", None))
    style = Style.of(function, options, others=["data", "type", "col"])
    kind = match_option("type", type or ("p" if function == "plot" else "l"), TYPES)
    across, up = _coordinates(function, x, y, data, env)
    size = 5 * number("cex", cex, above=0)
    ax = layout.axes_for(ax)
    style = replace(style, col=_codes(col)).paired_with(across.levels or [""])
    pen = style.pen(0, unused_colours(ax)[0])
    if across.levels is not None:
        _draw_boxes(ax, across, up.values, style, pen)
    else:
        pen |= line_type(kind, nth(_codes(pch), 0)) | {"label": entry(style.names([""])[0])}
        (line,) = ax.plot(across.values, up.values, markersize=size, **pen)
        if kind in "pbo" and (_varies(style.col) or _varies(pch)):
            line.set_marker("none")
            _mark_each(ax, across.values, up.values, style.col, _codes(pch), pen["color"], size)
    style.finish(ax, *((across.name, up.name) if function == "plot" else ("", "")))
    if style.labels is not None or style.legend is not None:
        add_legend(ax, True if style.legend is None else style.legend)
    return ax


def _coordinates(
    function: str, x: object, y: object, data: Data | None, env: Env | None
) -> tuple[Covariate, Covariate]:
    if isinstance(x, str):
        across, up = _from_formula(x, y if data is None else data, env)
    elif y is None:
        up = _from_vector(x, "x")
        across = Covariate("Index", np.arange(1.0, len(up.values) + 1))
    else:
        across, up = _from_vector(x, "x"), _from_vector(y, "y")
    if up.levels is not None or len(across.values) != len(up.values):
        raise SurvformulaError(
            f"{function}() needs numbers in {up.name}, and as many as {across.name} has; "
            f"they have {len(up.values)} and {len(across.values)} values"
        )
    return across, up


def _codes(given: object) -> object:
    """As in R, a factor stands for the numbers of its levels."""
    if isinstance(given, pd.Series | pd.Index | pd.Categorical) and given.dtype == "category":
        return pd.Categorical(given).codes + 1
    return given


def _varies(given: object) -> bool:
    return len(listed(given)) > 1 and nth(given, 0) is not given


def _mark_each(
    ax: "Axes", x: FloatArray, y: FloatArray, col: object, pch: object, usual: object, size: float
) -> None:
    """Colours and symbols are used in turn for the points."""
    inks = [colour(each) for each in listed(col)] if _varies(col) else [usual]
    symbols, alike = listed(pch), dict[tuple[object, object], list[int]]()
    for row in range(len(x)):
        alike.setdefault((inks[row % len(inks)], symbols[row % len(symbols)]), []).append(row)
    for (ink, symbol), rows in alike.items():
        ax.plot(x[rows], y[rows], linestyle="", color=ink, markersize=size, **marker(symbol))


def _from_vector(values: object, name: str) -> Covariate:
    return covariate_of(str(getattr(values, "name", None) or name), from_python(values, name))


def _from_formula(text: str, data: object, env: Env | None) -> list[Covariate]:
    formula = as_formula(text)
    if formula.response is None or len(formula.expansion.variables) > 2 or len(formula.terms) != 1:
        raise SurvformulaError(f"a plot needs one variable on each side of ~, not {text!r}")
    table = None if data is None else read_table(data, "data")[0]
    scope = Scope(table, CallerVariables(*caller_spaces(env)))
    sides = (formula.right_side, formula.response)
    return [covariate_of(deparse(side), evaluate(side, scope)) for side in sides]


def _draw_boxes(ax: "Axes", groups: Covariate, y: FloatArray, style: Style, pen: Pen) -> None:
    levels = groups.levels or ()
    samples = [y[(groups.values == code) & ~np.isnan(y)] for code in range(len(levels))]
    boxes = ax.boxplot(samples, tick_labels=[literal(level) for level in levels])
    for place, median in enumerate(boxes["medians"]):
        median.set(color=style.pen(place, pen["color"])["color"], linewidth=2)
    if len(levels) * max(map(text_width, levels), default=0) > layout.points(ax, ax.bbox.width):
        name_levels(ax, levels, first=1)
