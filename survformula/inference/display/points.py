"""R's `plot(x, y)` and `plot(y ~ x)`, with which scripts draw residuals and computed curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from survformula.arguments import match_option, number
from survformula.arrays import FloatArray
from survformula.design.formula import as_formula
from survformula.design.source import CallerVariables, caller_spaces
from survformula.design.tables import read_table
from survformula.errors import SurvformulaError
from survformula.inference.display.covariates import Covariate, covariate_of
from survformula.language.conversion import from_python
from survformula.language.deparser import deparse
from survformula.language.evaluator import evaluate
from survformula.language.scope import Scope
from survformula.plots import layout, style
from survformula.plots.legend import add_legend, entry
from survformula.plots.style import Look

_TYPES = ("p", "l", "b", "o", "s", "S", "n")
_STEPS = {"s": "steps-post", "S": "steps-pre"}


def draw_points(
    function: str,
    x: Any,
    y: Any = None,
    *,
    data: Any = None,
    ax: Any = None,
    type: str | None = None,
    pch: Any = 1,
    cex: float = 1,
    env: Mapping[str, Any] | None = None,
    **options: Any,
) -> Any:
    """Draw for `function`, which is "plot" or "lines". A factor as `x` gives box plots."""
    look = Look.of(function, options, others=["data", "type", "pch", "cex"])
    kind = match_option("type", type or ("p" if function == "plot" else "l"), _TYPES)
    if isinstance(x, str):
        across, up = _from_formula(x, y if data is None else data, env)
    else:
        across, up = _from_vector(x, "x"), _from_vector(y, "y")
    if up.levels is not None or len(across.values) != len(up.values):
        raise SurvformulaError(
            f"{function}() needs numbers in {up.name}, and as many as {across.name} has; "
            f"they have {len(up.values)} and {len(across.values)} values"
        )
    marks = {"marker": style.marker(pch), "markersize": 5 * number("cex", cex, above=0)}
    ax = layout.axes_for(ax)
    pen = look.pen(0, style.unused_colours(ax)[0]) | {"label": entry(look.names([""])[0])}
    if across.levels is None:
        pen |= marks if kind in "pbo" else {}
        pen |= {"linestyle": "none"} if kind in "pn" else {}
        steps = _STEPS.get(kind, "default")
        ax.plot(across.values, up.values, drawstyle=steps, fillstyle="none", **pen)
    else:
        _draw_boxes(ax, across, up.values, pen["color"])
    names = (across.name, up.name) if function == "plot" else ("", "")
    look.finish(ax, *names)
    if look.labels is not None or look.legend is not None:
        add_legend(ax, True if look.legend is None else look.legend)
    return ax


def _from_vector(values: Any, name: str) -> Covariate:
    return covariate_of(str(getattr(values, "name", None) or name), from_python(values, name))


def _from_formula(text: str, data: Any, env: Mapping[str, Any] | None) -> list[Covariate]:
    formula = as_formula(text)
    if formula.response is None or len(formula.expansion.variables) > 2 or len(formula.terms) != 1:
        raise SurvformulaError(f"a plot needs one variable on each side of ~, not {text!r}")
    table = None if data is None else read_table(data, "data")[0]
    scope = Scope(table, CallerVariables(*caller_spaces(env)))
    sides = (formula.right_side, formula.response)
    return [covariate_of(deparse(side), evaluate(side, scope)) for side in sides]


def _draw_boxes(ax: Any, groups: Covariate, y: FloatArray, colour: Any) -> None:
    labels = [style.literal(level) for level in groups.levels or ()]
    samples = [y[(groups.values == code) & ~np.isnan(y)] for code in range(len(labels))]
    ax.boxplot(samples, tick_labels=labels, medianprops={"color": colour, "linewidth": 2})
