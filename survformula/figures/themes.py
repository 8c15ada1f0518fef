"""survminer's themes."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any, TypeAlias

from survformula.arguments import match_option, number, refuses_unknown
from survformula.errors import SurvformulaError
from survformula.figures.aesthetics import Font, font
from survformula.figures.lazy import p9
from survformula.plots.style import pair
from survformula.typing import Numbers

FONTS = {
    "font_main": ("plot_title",),
    "font_title": ("plot_title",),
    "font_submain": ("plot_subtitle",),
    "font_subtitle": ("plot_subtitle",),
    "font_caption": ("plot_caption",),
    "font_x": ("axis_title_x",),
    "font_y": ("axis_title_y",),
    "font_tickslab": ("axis_text_x", "axis_text_y"),
    "font_xtickslab": ("axis_text_x",),
    "font_ytickslab": ("axis_text_y",),
    "font_legend": ("legend_text", "legend_title"),
}
"""Each argument that is a font, and the parts of a theme that it sets."""

Theme: TypeAlias = "p9.theme | Callable[[], p9.theme]"
"""A theme, or the function that makes it."""


def as_theme(name: str, given: object) -> "p9.theme":
    """From a theme or its function. It is a copy, since plotnine adds to a theme in place."""
    made = given() if callable(given) else given
    if not isinstance(made, p9.theme):
        raise SurvformulaError(f"{name} must be a theme such as theme_bw(), not {given!r}")
    return deepcopy(made)


def keeping_size(theme: "p9.theme", plot: "p9.ggplot") -> "p9.theme":
    """A complete theme would also undo the size that the plot was given for its contents."""
    if theme.complete and theme.getp("figure_size") == p9.options.figure_size:
        return deepcopy(theme) + p9.theme(figure_size=plot.theme.getp("figure_size"))
    return theme


def legend_theme(given: object) -> "p9.theme":
    """A side, "none", or the place of the legend's centre in the panel, from (0, 0) to (1, 1)."""
    if isinstance(given, bool):
        given = "top" if given else "none"
    if isinstance(given, str):
        side: Any = match_option("legend", given, ("top", "bottom", "left", "right", "none"))
        return p9.theme(legend_position=side)
    place = pair("the legend's place", given)
    return p9.theme(legend_position=place, legend_justification_inside=(0.5, 0.5))


def hiding(*parts: str) -> "p9.theme":
    blank: dict[str, Any] = dict.fromkeys(parts, p9.element_blank())
    return p9.theme(**blank)


def fonts_theme(fonts: Mapping[str, object]) -> "p9.theme":
    """The theme that sets just those `FONTS` that are given."""
    parts: dict[str, Any] = {
        part: p9.element_text(**font(name, fonts[name]))
        for name in FONTS
        if fonts.get(name) is not None
        for part in FONTS[name]
    }
    return p9.theme(**parts)


@refuses_unknown
def theme_survminer(
    base_size: float = 12,
    base_family: str = "",
    font_main: Font = (16, "plain", "black"),
    font_submain: Font = (15, "plain", "black"),
    font_x: Font = (14, "plain", "black"),
    font_y: Font = (14, "plain", "black"),
    font_caption: Font = (15, "plain", "black"),
    font_tickslab: Font = (12, "plain", "black"),
    legend: str | bool | Numbers = "top",
    font_legend: Font = (10, "plain", "black"),
) -> "p9.theme":
    """survminer's default theme: two axis lines, no grid and large type.

    Parameters
    ----------
    base_size, base_family
        The size in points and the family of text that no font below sets.
    font_main, font_submain, font_x, font_y, font_caption, font_tickslab, font_legend
        A size, a face ("plain", "bold", "italic", "bold.italic") or a colour, or a list of them.
    legend
        "top", "bottom", "left", "right", "none", or a place in the panel such as (0.8, 0.8).

    Returns
    -------
    plotnine.theme

    Examples
    --------
    >>> large = theme_survminer(font_x=(18, "bold"), legend="right")
    """
    titles = {"font_main": font_main, "font_submain": font_submain, "font_caption": font_caption}
    axes = {"font_x": font_x, "font_y": font_y, "font_tickslab": font_tickslab}
    return (
        p9.theme_classic(number("base_size", base_size, above=0), base_family or None)
        + p9.theme(
            legend_key=p9.element_blank(),
            plot_title=p9.element_text(ha="left"),
            plot_subtitle=p9.element_text(ha="left"),
            axis_line=p9.element_line(color="black", size=1),
            axis_ticks_minor=p9.element_blank(),
        )
        + legend_theme(legend)
        + fonts_theme(titles | axes | {"font_legend": font_legend})
    )


@refuses_unknown
def theme_cleantable(base_size: float = 12, base_family: str = "", **fonts: Any) -> "p9.theme":
    """A theme for the tables under curves, without axis lines, ticks, times or axis titles.

    Parameters
    ----------
    base_size, base_family, **fonts
        As in `theme_survminer`.

    Returns
    -------
    plotnine.theme

    Examples
    --------
    >>> clean = theme_cleantable(font_main=12)
    """
    hidden = ("axis_line", "axis_ticks", "axis_text_x", "axis_title_x", "axis_title_y")
    return theme_survminer(base_size, base_family, **fonts) + hiding(*hidden)
