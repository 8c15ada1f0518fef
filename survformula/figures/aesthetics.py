"""R's palettes, fonts, line types, symbols and sizes, in plotnine's terms."""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from survformula.arguments import is_one_of, listed, number
from survformula.errors import SurvformulaError
from survformula.plots import naming
from survformula.plots.colours import Colour, Colours, colour
from survformula.plots.style import Pen, dashes, marker

POINTS_PER_MM = 72.27 / 25.4
"""ggplot2 sizes the text of a layer in millimetres, and plotnine in points."""
_LINE_SIZE = 0.75 * POINTS_PER_MM / np.sqrt(np.pi)
"""The `size` at which plotnine draws a line as thick as ggplot2's of size 1."""

Palette: TypeAlias = Colours | Mapping[Any, Colour]
"""A palette's name, or colours in order or by the name of their group."""
Font: TypeAlias = str | float | Sequence[str | float]
"""A size, a face or a colour, or several of them."""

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


def hex_colour(given: object) -> str:
    """One colour, by any name or number that R or Matplotlib knows."""
    from matplotlib.colors import to_hex

    return re.sub("(?<=^.{7})FF", "", to_hex(colour(given), keep_alpha=True).upper())


def palette_colours(palette: object, names: Sequence[str]) -> list[str]:
    """A colour for each name, from a palette's name, a list of colours or a dict of them."""
    from mizani.palettes import brewer_pal, hue_pal

    n = len(names)
    if (named := naming.as_named(palette, names)) is not None:
        given = naming.values_by_place("palette", named, names)
        return [hex_colour(given.get(place, "gray50")) for place in range(n)]
    if is_one_of(palette, (None, "hue", "default")):
        return [hex_colour(each) for each in hue_pal()(n)]
    if is_one_of(palette, ("grey", "gray")):
        return [hex_colour((g, g, g)) for g in np.linspace(0.2**2.2, 0.8**2.2, n) ** (1 / 2.2)]
    if isinstance(palette, str) and palette in _JOURNALS:
        colours = [f"#{code}" for code in _JOURNALS[palette].split()]
    elif isinstance(palette, str) and palette in _BREWER:
        colours = [each for each in brewer_pal(_BREWER[palette], palette)(max(n, 3)) if each]
    else:
        colours = listed(palette)
    if len(colours) < n:
        raise SurvformulaError(
            f"palette={palette!r} has too few colours for {n} groups; give {n} colours or the "
            f"name of a palette, such as 'hue', 'Dark2', {', '.join(map(repr, _JOURNALS))}"
        )
    return [hex_colour(each) for each in colours[:n]]


def font(name: str, given: object) -> dict[str, Any]:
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


def shape(given: object) -> Pen:
    """The keywords of `geom_point` for R's number of a symbol, or a character."""
    pen = marker(None if is_one_of(given, ("", " ", 32)) else given)
    is_open = pen.get("fillstyle") == "none" and pen["marker"] not in "+x"
    return {"shape": pen["marker"]} | ({"fill": "none"} if is_open else {})


def in_plotnine(fixed: Mapping[str, object], *, of_marks: bool = False) -> dict[str, Any]:
    """The fixed aesthetics of a layer, from ggplot2's names and units. None leaves one out."""
    spelt = {"colour": "color", "col": "color", "linewidth": "size", "lty": "linetype"}
    found = {spelt.get(name, name): value for name, value in fixed.items() if value is not None}
    found |= {k: hex_colour(found[k]) for k in ("color", "fill") if k in found}
    if "linetype" in found:
        found["linetype"] = dashes(found["linetype"])
    if "size" in found:
        size = number("size", found["size"], at_least=0) * _LINE_SIZE
        found["size"] = size * (0.8 if of_marks else 1)
    return found | (shape(found["shape"]) if "shape" in found else {})
