"""The arguments of ggpubr's `ggpar`, which survminer's functions take besides their own."""

from collections.abc import Mapping
from copy import deepcopy
from math import ceil, floor
from typing import Any

from survformula.arguments import allow_only, flag, match_option, number, numbers
from survformula.errors import SurvformulaError, warn
from survformula.figures.aesthetics import legend_position
from survformula.figures.lazy import p9
from survformula.figures.themes import FONTS, fonts_theme
from survformula.plots.style import literal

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
_SCALES = ("xlim", "ylim", "xscale", "yscale", "xticks_by", "yticks_by")
_OTHERS = ("ggtheme", "legend", "legend_title", "font_family", "ticks", "tickslab")
GGPAR = (*_TITLES, *FONTS, *_ANGLES, *_IGNORED, *_SCALES, *_OTHERS)


def ggpar(plot: "p9.ggplot", function: str, options: Mapping[str, Any]) -> "p9.ggplot":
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
    parts: list[Any] = [p9.labs(**texts), *axis_scales(given)]
    if "xlim" in given or "ylim" in given:
        xlim, ylim = (limits(name, given.get(name)) for name in ("xlim", "ylim"))
        parts.append(p9.coord_cartesian(xlim, ylim))
    if "ggtheme" in given:
        parts.append(as_theme("ggtheme", given["ggtheme"]))
    return plot + (parts + _looks(given))


def axis_scales(given: Mapping[str, Any]) -> list[Any]:
    """The scales for ggpar's `xscale`, `yscale`, `xticks_by` and `yticks_by`."""
    scales = []
    for axis, scale in (("x", p9.scale_x_continuous), ("y", p9.scale_y_continuous)):
        name, settings = f"{axis}scale", dict[str, Any]()
        if given.get(name, "none") != "none":
            settings["trans"] = match_option(name, given[name], ("log2", "log10", "sqrt"))
        if f"{axis}ticks_by" in given:
            step = number(f"{axis}ticks_by", given[f"{axis}ticks_by"], above=0)
            settings["breaks"] = lambda ends, step=step: multiples(step, *ends)
        scales += [scale(**settings)] if settings else []
    return scales


def _looks(given: Mapping[str, Any]) -> list["p9.theme"]:
    parts: dict[str, Any] = {}
    if given.get("font_family"):
        parts["text"] = p9.element_text(family=given["font_family"])
    if "legend" in given:
        parts["legend_position"] = legend_position(given["legend"])
    for name in given.keys() & _ANGLES:
        parts[f"axis_text_{_ANGLES[name]}"] = p9.element_text(rotation=number(name, given[name]))
    hidden: dict[str, Any] = {
        part: p9.element_blank()
        for name, part in (("ticks", "axis_ticks"), ("tickslab", "axis_text"))
        if not flag(name, given.get(name, True))
    }
    return [fonts_theme(**given), p9.theme(**parts), p9.theme(**hidden)]


def as_theme(name: str, given: Any) -> "p9.theme":
    """From a theme or its function. It is a copy, since plotnine adds to a theme in place."""
    made = given() if callable(given) else given
    if not isinstance(made, p9.theme):
        raise SurvformulaError(f"{name} must be a theme such as theme_bw(), not {given!r}")
    return deepcopy(made)


def pair(name: str, given: Any) -> tuple[float, float]:
    """Two numbers."""
    values = numbers(name, given)
    if values.shape != (2,):
        raise SurvformulaError(f"{name} must be two numbers, not {given!r}")
    return float(values[0]), float(values[1])


def limits(name: str, given: Any) -> tuple[float, float] | None:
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
