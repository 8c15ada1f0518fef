"""`lines`: add to the current plot, as R scripts do."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from survformula.design import Surv
from survformula.design.surv import unwrap_surv
from survformula.errors import SurvformulaError
from survformula.inference.display.points import draw_points
from survformula.models.competing.drawing import is_prediction, plot_prediction
from survformula.models.curves import survfit
from survformula.plots.curves import spelt_out
from survformula.report.document import Printable


def plot_method(function: str, result: Any) -> Callable[..., Any]:
    """What draws a result, a `Surv`, or the table that `predict` gives for a Fine-Gray model."""
    if isinstance(result, pd.DataFrame) and is_prediction(result):
        return partial(plot_prediction, result)
    result = unwrap_surv(result)
    result = survfit(result) if isinstance(result, Surv) else result
    method: Any = getattr(result, "plot", None)
    if not isinstance(result, Printable) or not callable(method):
        raise SurvformulaError(f"{function}() does not apply to a {type(result).__name__}")
    return method


def are_points(x: Any, y: Any = None) -> bool:
    """Whether the arguments are coordinates or a formula for them, rather than a result."""
    return isinstance(x, str) or (y is not None and not isinstance(x, Printable))


def lines(x: Any, y: Any = None, *, ax: Any = None, **options: Any) -> Any:
    """Add a result's curves, or the line through points, to the current axes, and return those.

    Args:
        x, y: a result, with the new data if it is a model; the points' coordinates; or a
            formula such as "y ~ x", with its data.
        ax: other Matplotlib axes than the current ones.
        options: those of the result's `plot`, but by default without bands or censor marks.
            Points take `type` ("l" for a line, "s" for steps, "p" for marks, "b" for both line and
            marks), `pch`, `cex`, `col`, `lty`, `lwd` and `label`.

    >>> from survformula import lines, load_dataset, survfit, survreg
    >>> lung = load_dataset("lung")
    >>> ax = survfit("Surv(time, status) ~ 1", data=lung).plot()
    >>> ax = lines(survreg("Surv(time, status) ~ 1", data=lung), col="red")
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Kaplan-Meier', 'Weibull model']
    """
    from matplotlib import pyplot

    if are_points(x, y):
        return draw_points("lines", x, y, ax=pyplot.gca() if ax is None else ax, **options)
    method, options = plot_method("lines", x), spelt_out(options)
    if "conf_int" in inspect.signature(method).parameters and "conf_times" not in options:
        options.setdefault("conf_int", False)
    if hasattr(x, "n_censor") and not {"pch", "mark", "stacked"} & set(options):
        options.setdefault("mark_time", False)
    return method(*([] if y is None else [y]), ax=pyplot.gca() if ax is None else ax, **options)
