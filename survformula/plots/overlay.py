"""What `lines` does: add to the current plot, as R scripts do."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from survformula.plots.calls import LINES_SURVFIT, by_name
from survformula.plots.curves import spelt_out
from survformula.plots.points import draw_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def add_points(x: object, y: object, arguments: tuple[object, ...], /, **options: Any) -> "Axes":
    options = by_name("lines", "type", arguments, options)
    return draw_points("lines", x, y, **_on_current_axes(options))


def add_curves(
    draw: Callable[..., "Axes"],
    arguments: tuple[object, ...],
    has_censoring: bool,
    /,
    **options: Any,
) -> "Axes":
    """Call a result's `plot`, by default without its bands and censor marks."""
    parameters = inspect.signature(draw).parameters
    own = {name: options.pop(name) for name in parameters if name in options}
    options = spelt_out(options) | own
    if has_censoring:
        options, arguments = by_name("lines", LINES_SURVFIT, arguments, options), ()
        if not {"pch", "mark", "stacked"} & set(options):
            options.setdefault("mark_time", False)
    if "conf_int" in parameters and "conf_times" not in options:
        options.setdefault("conf_int", False)
    return draw(*arguments, **_on_current_axes(options))


def _on_current_axes(options: dict[str, Any]) -> dict[str, Any]:
    from matplotlib import pyplot

    return options if options.get("ax") is not None else options | {"ax": pyplot.gca()}
