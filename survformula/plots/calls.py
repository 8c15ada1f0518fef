"""Calls of plots as R scripts write them: by position, with shortened names, `conf_int="only"`."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from survformula.arguments import full_names, keywords_of
from survformula.errors import SurvformulaError
from survformula.plots.curves import CurveStyle
from survformula.plots.style import Options

_Drawn = TypeVar("_Drawn")

# The order of the arguments on R's help pages.
PLOT_SURVFIT = """
    conf_int mark_time pch col lty lwd cex log xscale yscale xlim ylim xmax fun xlab ylab xaxs
    conf_times conf_cap conf_offset conf_type mark mark_col noplot cumhaz firstx ymin cumprob
"""
LINES_SURVFIT = """
    type pch col lty lwd cex mark_time xmax fun conf_int conf_times conf_cap conf_offset conf_type
    mark noplot cumhaz cumprob
"""
PLOT_CUMINC = "main curvlab ylim xlim wh xlab ylab lty color lwd"
PLOT_CRR_PREDICTION = "lty color ylim xmin xmax"
PLOT_COX_ZPH = "resid se df nsmo var xlab ylab lty col lwd pch cex hr plot"


def r_arguments(order: str = "") -> Callable[[Callable[..., _Drawn]], Callable[..., _Drawn]]:
    """Let a plot take the keywords in `order` by position, after its own positional arguments."""

    def decorate(function: Callable[..., _Drawn]) -> Callable[..., _Drawn]:
        signature = inspect.signature(function)
        own = sum(p.kind is p.POSITIONAL_OR_KEYWORD for p in signature.parameters.values())
        known = [*keywords_of(function), *order.split(), *CurveStyle.keywords()]
        name = "plot" if function.__name__.startswith("plot_") else function.__name__

        @wraps(function)
        def drawn(*arguments: object, **options: Any) -> _Drawn:
            options = by_name(name, order, arguments[own:], full_names(options, known))
            try:
                signature.bind(*arguments[:own], **options)
            except TypeError as error:
                raise SurvformulaError(f"the call of {name}() does not fit it: {error}") from None
            return function(*arguments[:own], **_without_curve(options))

        return drawn

    return decorate


def by_name(
    function: str, order: str, arguments: tuple[object, ...], options: Options
) -> dict[str, Any]:
    """As in R, arguments without names fill the places that the named ones leave free."""
    free = [name for name in order.split() if name not in options]
    if len(arguments) > len(free):
        raise SurvformulaError(
            f"{function}() was given too many arguments by position; "
            f"give {arguments[len(free)]!r:.60} by name"
        )
    return dict(zip(free, arguments, strict=False), **options)


def _without_curve(options: dict[str, object]) -> dict[str, object]:
    """`conf_int="only"` draws the band alone: as lines if it has their type, and else shaded."""
    given = options.get("conf_int")
    if not isinstance(given, str) or given not in ("only", "none"):
        return options
    if given == "none":
        return options | {"conf_int": False}
    lines = {name: options[name] for name in ("lty", "lwd") if name in options}
    return {"cipar": lines or None, **options, "conf_int": True, "type": "n"}
