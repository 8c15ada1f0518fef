"""The arguments of ggpubr's `ggpar`, which survminer's functions take besides their own."""

from collections.abc import Mapping
from math import ceil, floor
from typing import Any

from survformula.arguments import allow_only, flag, is_one_of, listed, match_option, number
from survformula.errors import SurvformulaError, warn
from survformula.figures.lazy import Parts, p9
from survformula.figures.themes import (
    FONTS,
    as_theme,
    fonts_theme,
    hiding,
    keeping_size,
    legend_theme,
)
from survformula.plots.style import pair
from survformula.plots.text import literal

_TITLES = {
    "main": "title",
    "title": "title",
    "submain": "subtitle",
    "subtitle": "subtitle",
    "caption": "caption",
    "xlab": "x",
    "ylab": "y",
}
_ANGLES = {"xtickslab_rt": "x", "x_text_angle": "x", "ytickslab_rt": "y", "y_text_angle": "y"}
_IGNORED = ("gradient_cols", "format_scale", "rotate", "orientation")
SCALES = ("xlim", "ylim", "xscale", "yscale", "xticks_by", "yticks_by")
_SWITCHES = {"ticks": "axis_ticks", "tickslab": "axis_text"}
_OTHERS = ("ggtheme", "legend", "legend_title", "font_family")
GGPAR = (*_TITLES, *FONTS, *_ANGLES, *_IGNORED, *SCALES, *_SWITCHES, *_OTHERS)


def ggpar(plot: "p9.ggplot", function: str, options: Mapping[str, object]) -> "p9.ggplot":
    """The plot with the titles, axes and theme that `options` give. None changes nothing."""
    allow_only(function, options, GGPAR)
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() & _IGNORED:
        warn(f"{function}() ignores {name}; add plotnine's scale or coord_flip() to the plot")
    titles = {part: given[name] for name, part in _TITLES.items() if name in given}
    if "legend_title" in given:
        title = given["legend_title"]
        each = dict.fromkeys(("color", "fill", "linetype"), title)
        titles |= title if isinstance(title, Mapping) else each
    texts = {part: "" if text is False else literal(text) for part, text in titles.items()}
    parts: Parts = [p9.labs(**texts)]
    for axis in "xy":
        if settings := scale_settings(
            axis, given.get(f"{axis}scale"), given.get(f"{axis}ticks_by")
        ):
            parts.append(getattr(p9, f"scale_{axis}_continuous")(**settings))
    if "xlim" in given or "ylim" in given:
        xlim, ylim = (limits(name, given.get(name)) for name in ("xlim", "ylim"))
        parts.append(p9.coord_cartesian(xlim, ylim))
    if "ggtheme" in given:
        parts.append(keeping_size(as_theme("ggtheme", given["ggtheme"]), plot))
    if "legend" in given:
        parts.append(legend_theme(given["legend"]))
    return plot + (parts + _looks(given))


def scale_settings(axis: str, scale: object, step: object) -> dict[str, Any]:
    """The keywords of a continuous scale, for ggpar's `yscale` and `yticks_by` or those of x."""
    settings: dict[str, object] = {}
    if not is_one_of(scale, (None, "none")):
        settings["trans"] = match_option(f"{axis}scale", scale, ("log2", "log10", "sqrt"))
    if step is not None:
        apart = number(f"the step of the {axis} axis", step, above=0)
        settings["breaks"] = lambda ends: multiples(apart, *ends)
    return settings


def _looks(given: Mapping[str, object]) -> Parts:
    parts: dict[str, Any] = {}
    if given.get("font_family"):
        parts["text"] = p9.element_text(family=listed(given["font_family"]))
    for name in given.keys() & _ANGLES:
        parts[f"axis_text_{_ANGLES[name]}"] = p9.element_text(rotation=number(name, given[name]))
    hidden = [part for name, part in _SWITCHES.items() if not flag(name, given.get(name, True))]
    return [fonts_theme(given), p9.theme(**parts), hiding(*hidden)]


def limits(name: str, given: object) -> tuple[float, float] | None:
    """The two ends of an axis, if they are given."""
    ends = None if given is None else pair(name, given)
    if ends and ends[0] >= ends[1]:
        raise SurvformulaError(f"{name} must go from a smaller to a larger number, not {given!r}")
    return ends


def multiples(step: float, low: float, high: float) -> list[float]:
    """Ticks that are `step` apart."""
    if (high - low) / step > 500:
        raise SurvformulaError(f"ticks {step:g} apart are too many from {low:g} to {high:g}")
    return [step * k for k in range(ceil(low / step - 1e-9), floor(high / step + 1e-9) + 1)]
