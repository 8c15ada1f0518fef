"""Colours by R's names and numbers, or in any of Matplotlib's spellings."""

import re
from collections.abc import Sequence
from functools import cache
from numbers import Real
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np
import pandas as pd

from survformula.arguments import suggestion
from survformula.errors import SurvformulaError

if TYPE_CHECKING:
    from matplotlib.typing import ColorType

# Okabe and Ito's colours, which the colour-blind can tell apart. Grey stands in for their yellow.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
GREY = "#888888"

_R_PALETTE = ("black", "#DF536B", "#61D04F", "#2297E6", "#28E2E5", "#CD0BBC", "#F5C710", "#9E9E9E")
# What R's col2rgb() gives where the web's colours of the same name differ or are missing.
_X11 = """
antiquewhite1:FFEFDB aquamarine1:7FFFD4 azure1:F0FFFF bisque1:FFE4C4 blue1:0000FF brown1:FF4040
burlywood1:FFD39B cadetblue1:98F5FF chartreuse1:7FFF00 chocolate1:FF7F24 coral1:FF7256
cornsilk1:FFF8DC cyan1:00FFFF darkgoldenrod1:FFB90F darkolivegreen1:CAFF70 darkorange1:FF7F00
darkorchid1:BF3EFF darkseagreen1:C1FFC1 darkslategray1:97FFFF deeppink1:FF1493 deepskyblue1:00BFFF
dodgerblue1:1E90FF firebrick1:FF3030 gold1:FFD700 goldenrod1:FFC125 green1:00FF00 honeydew1:F0FFF0
hotpink1:FF6EB4 indianred1:FF6A6A ivory1:FFFFF0 khaki1:FFF68F lavenderblush1:FFF0F5
lemonchiffon1:FFFACD lightblue1:BFEFFF lightcyan1:E0FFFF lightgoldenrod1:FFEC8B lightpink1:FFAEB9
lightsalmon1:FFA07A lightskyblue1:B0E2FF lightsteelblue1:CAE1FF lightyellow1:FFFFE0 magenta1:FF00FF
maroon1:FF34B3 mediumorchid1:E066FF mediumpurple1:AB82FF mistyrose1:FFE4E1 navajowhite1:FFDEAD
olivedrab1:C0FF3E orange1:FFA500 orangered1:FF4500 orchid1:FF83FA palegreen1:9AFF9A
paleturquoise1:BBFFFF palevioletred1:FF82AB peachpuff1:FFDAB9 pink1:FFB5C5 plum1:FFBBFF
purple1:9B30FF red1:FF0000 rosybrown1:FFC1C1 royalblue1:4876FF salmon1:FF8C69 seagreen1:54FF9F
seashell1:FFF5EE sienna1:FF8247 skyblue1:87CEFF slateblue1:836FFF slategray1:C6E2FF snow1:FFFAFA
springgreen1:00FF7F steelblue1:63B8FF tan1:FFA54F thistle1:FFE1FF tomato1:FF6347 turquoise1:00F5FF
violetred1:FF3E96 wheat1:FFE7BA yellow1:FFFF00
gray:BEBEBE green:00FF00 lightgoldenrod:EEDD82 lightslateblue:8470FF maroon:B03060 navyblue:000080
purple:A020F0 violetred:D02090 hotpink2:EE6AA7 hotpink3:CD6090 hotpink4:8B3A62
"""
# Each channel of the shades 2 to 4 is this part of shade 1's, rounded down. Only hotpink differs.
_DIMMING = {2: 0.9356, 3: 0.8066, 4: 0.5484}

Colour: TypeAlias = str | float | tuple[float, ...]
"""R's name or number, a hex code, or one of Matplotlib's spellings."""
Colours: TypeAlias = Colour | Sequence[Colour] | np.ndarray | pd.Series
"""One colour, or several to use in turn."""


def colour(given: object) -> "ColorType":
    """A name that both know, such as "green", has R's meaning. 0 and None draw nothing."""
    from matplotlib.colors import is_color_like, same_color

    if given is None or given is pd.NA or (isinstance(given, Real) and not abs(float(given)) > 0):
        return "none"
    if isinstance(given, Real) and float(given).is_integer() and float(given) > 0:
        return _R_PALETTE[(int(float(given)) - 1) % len(_R_PALETTE)]
    name = given.lower().replace(" ", "").replace("grey", "gray") if isinstance(given, str) else ""
    if name in _named():
        is_alike = is_color_like(given) and same_color(cast("str", given), _named()[name])
        return str(given) if is_alike else _named()[name]
    if not is_color_like(given):
        hint = suggestion(name, _named()) or "; give a name, '#0072B2' or a number from 1"
        raise SurvformulaError(f"{given!r} is no colour{hint}")
    return cast("ColorType", given)


@cache
def _named() -> dict[str, "ColorType"]:
    from matplotlib.colors import CSS4_COLORS

    greys = {f"gray{k}": "#" + 3 * f"{int(k * 2.55 + 0.5):02X}" for k in range(101)}
    shades = {
        f"{name}{shade}": "#" + bytes(int(part * c) for c in bytes.fromhex(code)).hex().upper()
        for name, code in re.findall(r"(\w+)1:(\w+)", _X11)
        for shade, part in _DIMMING.items()
    }
    listed = {name: f"#{code}" for name, code in re.findall(r"(\w+):(\w+)", _X11)}
    return {**CSS4_COLORS, **greys, **shades, **listed, "transparent": "none"}
