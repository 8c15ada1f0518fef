"""`lines`: add to the current plot, as R scripts do."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from survformula.arguments import match_option, numbers
from survformula.design import Surv
from survformula.errors import SurvformulaError
from survformula.models.competing.drawing import is_prediction, plot_prediction
from survformula.models.curves import survfit
from survformula.plots import layout, style
from survformula.plots.legend import add_legend, entry
from survformula.plots.style import Look
from survformula.report.document import Printable

_DRAWSTYLES = {"l": "default", "s": "steps-post", "S": "steps-pre"}


def plot_method(function: str, result: Any) -> Callable[..., Any]:
    """What draws a result, a `Surv`, or the table that `predict` gives for a Fine-Gray model."""
    if isinstance(result, pd.DataFrame) and is_prediction(result):
        return partial(plot_prediction, result)
    result = survfit(result) if isinstance(result, Surv) else result
    method: Any = getattr(result, "plot", None)
    if not isinstance(result, Printable) or not callable(method):
        raise SurvformulaError(f"{function}() does not apply to a {type(result).__name__}")
    return method


def lines(x: Any, y: Any = None, *, ax: Any = None, **options: Any) -> Any:
    """Add a result's curves, or the line through points, to the current axes, and return those.

    Args:
        x, y: a result, with the new data if it is a model; or the points' coordinates.
        ax: other Matplotlib axes than the current ones.
        options: those of the result's `plot`, but by default without bands or censor marks.
            Points take `type` ("l" for a line, "s" for steps), `col`, `lty`, `lwd` and `label`.

    >>> from survformula import lines, load_dataset, survfit, survreg
    >>> lung = load_dataset("lung")
    >>> ax = survfit("Surv(time, status) ~ 1", data=lung).plot()
    >>> ax = lines(survreg("Surv(time, status) ~ 1", data=lung), col="red")
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Kaplan-Meier', 'Weibull model']
    """
    from matplotlib import pyplot

    if y is not None and not isinstance(x, Printable):
        return _through_points(x, y, pyplot.gca() if ax is None else ax, **options)
    method = plot_method("lines", x)
    if "conf_int" in inspect.signature(method).parameters and "conf_times" not in options:
        options.setdefault("conf_int", False)
    if hasattr(x, "n_censor") and not {"pch", "mark", "stacked"} & set(options):
        options.setdefault("mark_time", False)
    return method(*([] if y is None else [y]), ax=pyplot.gca() if ax is None else ax, **options)


def _through_points(x: Any, y: Any, ax: Any, type: str = "l", **options: Any) -> Any:
    look, ax = Look.of("lines", options, others=["type"]), layout.axes_for(ax)
    x, y = numbers("x", x, finite=False), numbers("y", y, finite=False)
    if x.ndim != 1 or x.shape != y.shape:
        raise SurvformulaError(f"x and y must be of one length, not of shapes {x.shape}, {y.shape}")
    drawstyle = _DRAWSTYLES[match_option("type", type, list(_DRAWSTYLES))]
    pen = look.pen(0, style.unused_colours(ax)[0])
    ax.plot(x, y, drawstyle=drawstyle, label=entry(look.names([""])[0]), **pen)
    look.finish(ax, "", "")
    if look.labels is not None or look.legend is not None:
        add_legend(ax, True if look.legend is None else look.legend)
    return ax
