"""R's palettes, fonts, line types, symbols and sizes, in plotnine's terms."""

import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from survformula.arguments import is_one_of, listed, match_option, number, numbers
from survformula.errors import SurvformulaError
from survformula.plots import naming, style
from survformula.plots.colours import colour

POINTS_PER_MM = 72.27 / 25.4
"""ggplot2 sizes the text of a layer in millimetres, and plotnine in points."""

# The colours that ggsci gives under these names.
_JOURNALS = {
    "aaas": "3B4992 EE0000 008B45 631879 008280 BB0021 5F559B A20056 808180 1B1919",
    "d3": "1F77B4 FF7F0E 2CA02C D62728 9467BD 8C564B E377C2 7F7F7F BCBD22 17BECF",
    "igv": "5050FF CE3D32 749B58 F0E685 466983 BA6338 5DB1DD 802268 6BD76B D595A7",
    "jama": "374E55 DF8F44 00A1D5 B24745 79AF97 6A6599 80796B",
    "jco": "0073C2 EFC000 868686 CD534C 7AA6DC 003C67 8F7700 3B3B3B A73030 4A6990",
    "lancet": "00468B ED0000 42B540 0099B4 925E9F FDAF91 AD002A ADB6B6 1B1919",
    "locuszoom": "D43F3A EEA236 5CB85C 46B8DA 357EBD 9632B8 B8B8B8",
    "nejm": "BC3C29 0072B5 E18727 20854E 7876B1 6F99AD FFDC91 EE4C97",
    "npg": "E64B35 4DBBD5 00A087 3C5488 F39B7F 8491B4 91D1C2 DC0000 7E6148 B09C85",
    "rickandmorty": "FAFD7C 82491E 24325F B7E4F9 FB6467 526E2D E762D7 E89242 FAE48B A6EEE6",
    "simpsons": "FED439 709AE1 8A9197 D2AF81 FD7446 D5E4A2 197EC0 F05C3B 46732E 71D0F5",
    "uchicago": "800000 767676 FFA319 8A9045 155F83 C16622 8F3931 58593F 350E20",
    "ucscgb": "FF0000 FF9900 FFCC00 00FF00 6699FF CC33FF 99991E 999999 FF00CC CC0000",
}
_BREWER: dict[str, Any] = {
    name: kind
    for kind, names in {
        "qual": "Accent Dark2 Paired Pastel1 Pastel2 Set1 Set2 Set3",
        "div": "BrBG PiYG PRGn PuOr RdBu RdGy RdYlBu RdYlGn Spectral",
        "seq": "Blues BuGn BuPu GnBu Greens Greys Oranges OrRd PuBu PuBuGn PuRd Purples RdPu Reds "
        "YlGn YlGnBu YlOrBr YlOrRd",
    }.items()
    for name in names.split()
}
_FACES = ("plain", "bold", "italic", "bold.italic")
_SIDES = ("top", "bottom", "left", "right", "none")


def hex_colour(given: object) -> str:
    """One colour, by any name or number that R or Matplotlib knows."""
    from matplotlib.colors import to_hex

    return re.sub("(?<=^.{7})FF", "", to_hex(colour(given), keep_alpha=True).upper())


def palette_colours(palette: Any, names: Sequence[str]) -> list[str]:
    """A colour for each name, from a palette's name, a list of colours or a dict of them."""
    n = len(names)
    if (named := naming.as_named(palette, names)) is not None:
        given = naming.values_by_place("palette", named, names)
        return [hex_colour(given.get(place, "gray50")) for place in range(n)]
    if is_one_of(palette, (None, "hue", "default")):
        return _hues(n)
    if is_one_of(palette, ("grey", "gray")):
        return [hex_colour((g, g, g)) for g in np.linspace(0.2**2.2, 0.8**2.2, n) ** (1 / 2.2)]
    if is_one_of(palette, _JOURNALS):
        colours = [f"#{code}" for code in _JOURNALS[palette].split()]
    elif is_one_of(palette, _BREWER):
        from plotnine import scale_color_brewer

        found = scale_color_brewer(type=_BREWER[palette], palette=palette).palette(max(n, 3))
        colours = [each for each in found if each]
    else:
        colours = listed(palette)
    if len(colours) < n:
        raise SurvformulaError(
            f"palette={palette!r} has too few colours for {n} groups; give {n} colours or the "
            f"name of a palette, such as 'hue', 'Dark2', {', '.join(map(repr, _JOURNALS))}"
        )
    return [hex_colour(each) for each in colours[:n]]


def _hues(n: int) -> list[str]:
    """ggplot2's default: evenly spaced hues of CIE Luv at chroma 100 and lightness 65, as sRGB."""
    angle = np.radians(15 + 360 * np.arange(n) / n)
    u, v = 100 * np.array([np.cos(angle), np.sin(angle)]) / (13 * 65) + [[0.1978398], [0.4683363]]
    xyz = (81 / 116) ** 3 * np.array([9 * u, 4 * v, 12 - 3 * u - 20 * v]) / (4 * v)
    to_rgb = [
        [3.240479, -1.537150, -0.498535],
        [-0.969256, 1.875992, 0.041556],
        [0.055648, -0.204043, 1.057311],
    ]
    linear = np.clip(to_rgb @ xyz, 0, 1)
    rgb = np.where(linear > 0.00304, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)
    return [hex_colour(tuple(each)) for each in rgb.T]


def font(name: str, given: Any) -> dict[str, Any]:
    """The keywords of `element_text` for a size, a face and a colour, given in any order."""
    found: dict[str, Any] = {}
    for part in [] if given is None else listed(given):
        if isinstance(part, Real) or re.fullmatch(r"\d+\.?\d*", str(part)):
            found["size"] = number(name, float(part), at_least=0)
        elif is_one_of(part, _FACES):
            found["weight"] = "bold" if "bold" in part else "normal"
            found["style"] = "italic" if "italic" in part else "normal"
        else:
            try:
                found["color"] = hex_colour(part)
            except SurvformulaError:
                raise SurvformulaError(
                    f"{name} has {part!r}, which is no size, colour or face ({', '.join(_FACES)})"
                ) from None
    return found


def line_type(given: Any) -> Any:
    """R's number or name of a line type."""
    return style.dashes(given)


def line_size(name: str, given: object) -> float:
    """The `size` at which plotnine draws a line as thick as ggplot2 does."""
    return number(name, given, at_least=0) * 0.75 * POINTS_PER_MM / np.sqrt(np.pi)


def shape(given: Any) -> dict[str, Any]:
    """The keywords of `geom_point` for R's number of a symbol, or a character."""
    pen = style.marker(None if is_one_of(given, ("", " ", 32)) else given)
    is_open = pen.get("fillstyle") == "none" and pen["marker"] not in "+x"
    return {"shape": pen["marker"]} | ({"fill": "none"} if is_open else {})


def legend_position(given: Any) -> Any:
    """A side, "none", or a place in the panel from (0, 0) to (1, 1)."""
    if isinstance(given, bool | str):
        return match_option("legend", {True: "top", False: "none"}.get(given, given), _SIDES)  # type: ignore[arg-type]
    place = numbers("legend", given)
    if place.shape != (2,):
        raise SurvformulaError(f"legend must be one of {_SIDES} or a place (x, y), not {given!r}")
    return tuple(place.tolist())
