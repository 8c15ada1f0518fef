"""`plot` and `lines`, for results and for points."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, overload

import pandas as pd

from survformula.design.surv import Surv, unwrap_surv
from survformula.generics.dispatch import method_of
from survformula.models.competing.drawing import is_prediction, plot_prediction
from survformula.models.curves import survfit
from survformula.plots.overlay import add_curves, add_points
from survformula.plots.points import are_points, plot_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Value = TypeVar("_Value", covariant=True)


class _HasPlot(Protocol[_Value]):
    def plot(self, *arguments: Any, **options: Any) -> _Value: ...


@overload
def plot(result: _HasPlot[_Value], *arguments: Any, **options: Any) -> _Value: ...
@overload
def plot(result: object, *arguments: Any, **options: Any) -> "Axes": ...
def plot(result: object, *arguments: object, **options: object) -> object:
    """Draw a result with Matplotlib.

    `plot(x, y)` and `plot("y ~ x", data)` draw points, with the options of `lines`.

    Parameters
    ----------
    result
        Curves, or another result that has a `plot` method.
    *arguments, **options
        Those of that method, such as `col`, `lty`, `xlab` and `ax`, the axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from survformula import load_dataset, plot, survfit
    >>> curve = survfit("Surv(time, status) ~ 1", data=load_dataset("lung"))
    >>> axes = plot(curve)
    """
    if are_points(result, *arguments[:1]):
        return plot_points(result, *arguments, **options)
    return _plot_method("plot", result)(*arguments, **options)


def lines(
    x: object, y: object = None, *arguments: object, ax: "Axes | None" = None, **options: Any
) -> "Axes":
    """Add a result's curves, or the line through points, to the current axes.

    Parameters
    ----------
    x, y
        A result, with the new data if it is a model; the points' coordinates; or a formula such
        as "y ~ x", with its data.
    ax
        Other Matplotlib axes than the current ones.
    *arguments, **options
        Those of the result's `plot`, but by default without bands or censor marks. Points take
        `type` ("l" for a line, "s" for steps, "p" for marks, "b" for both line and marks), `pch`,
        `cex`, `col`, `lty`, `lwd` and `label`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from survformula import lines, load_dataset, survfit, survreg
    >>> lung = load_dataset("lung")
    >>> ax = survfit("Surv(time, status) ~ 1", data=lung).plot()
    >>> ax = lines(survreg("Surv(time, status) ~ 1", data=lung), col="red")
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Kaplan-Meier', 'Weibull model']
    """
    if are_points(x, y):
        return add_points(x, y, arguments, ax=ax, **options)
    arguments = arguments if y is None and not arguments else (y, *arguments)
    return add_curves(_plot_method("lines", x), arguments, hasattr(x, "n_censor"), ax=ax, **options)


def _plot_method(function: str, result: object) -> Callable[..., Any]:
    """What draws a result, a `Surv`, or the table that `predict` gives for a Fine-Gray model."""
    if isinstance(result, pd.DataFrame) and is_prediction(result):
        return partial(plot_prediction, result)
    result = survfit(response) if isinstance(response := unwrap_surv(result), Surv) else result
    return method_of("plot", result, function=function)
