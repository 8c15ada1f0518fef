"""Colours by R's names and numbers, or in any of Matplotlib's spellings."""

import re
from functools import cache
from numbers import Real
from typing import TYPE_CHECKING, cast

import pandas as pd

from survformula.arguments import suggestion
from survformula.errors import SurvformulaError

if TYPE_CHECKING:
    from matplotlib.typing import ColorType

# Okabe and Ito's colours, which the colour-blind can tell apart. Grey stands in for their yellow.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
GREY = "#888888"

_R_PALETTE = ("black", "#DF536B", "#61D04F", "#2297E6", "#28E2E5", "#CD0BBC", "#F5C710", "#9E9E9E")
# What R's col2rgb() gives for each name, and then for its shades 1 to 4 if it has any.
_X11 = """
white:FFFFFF aliceblue:F0F8FF antiquewhite:FAEBD7FFEFDBEEDFCCCDC0B08B8378
aquamarine:7FFFD47FFFD476EEC666CDAA458B74 azure:F0FFFFF0FFFFE0EEEEC1CDCD838B8B beige:F5F5DC
bisque:FFE4C4FFE4C4EED5B7CDB79E8B7D6B black:000000 blanchedalmond:FFEBCD
blue:0000FF0000FF0000EE0000CD00008B blueviolet:8A2BE2 brown:A52A2AFF4040EE3B3BCD33338B2323
burlywood:DEB887FFD39BEEC591CDAA7D8B7355 cadetblue:5F9EA098F5FF8EE5EE7AC5CD53868B
chartreuse:7FFF007FFF0076EE0066CD00458B00 chocolate:D2691EFF7F24EE7621CD661D8B4513
coral:FF7F50FF7256EE6A50CD5B458B3E2F cornflowerblue:6495ED cornsilk:FFF8DCFFF8DCEEE8CDCDC8B18B8878
cyan:00FFFF00FFFF00EEEE00CDCD008B8B darkblue:00008B darkcyan:008B8B
darkgoldenrod:B8860BFFB90FEEAD0ECD950C8B6508 darkgray:A9A9A9 darkgreen:006400 darkkhaki:BDB76B
darkmagenta:8B008B darkolivegreen:556B2FCAFF70BCEE68A2CD5A6E8B3D
darkorange:FF8C00FF7F00EE7600CD66008B4500 darkorchid:9932CCBF3EFFB23AEE9A32CD68228B darkred:8B0000
darksalmon:E9967A darkseagreen:8FBC8FC1FFC1B4EEB49BCD9B698B69 darkslateblue:483D8B
darkslategray:2F4F4F97FFFF8DEEEE79CDCD528B8B darkturquoise:00CED1 darkviolet:9400D3
deeppink:FF1493FF1493EE1289CD10768B0A50 deepskyblue:00BFFF00BFFF00B2EE009ACD00688B dimgray:696969
dodgerblue:1E90FF1E90FF1C86EE1874CD104E8B firebrick:B22222FF3030EE2C2CCD26268B1A1A
floralwhite:FFFAF0 forestgreen:228B22 gainsboro:DCDCDC ghostwhite:F8F8FF
gold:FFD700FFD700EEC900CDAD008B7500 goldenrod:DAA520FFC125EEB422CD9B1D8B6914 gray:BEBEBE
green:00FF0000FF0000EE0000CD00008B00 greenyellow:ADFF2F honeydew:F0FFF0F0FFF0E0EEE0C1CDC1838B83
hotpink:FF69B4FF6EB4EE6AA7CD60908B3A62 indianred:CD5C5CFF6A6AEE6363CD55558B3A3A
ivory:FFFFF0FFFFF0EEEEE0CDCDC18B8B83 khaki:F0E68CFFF68FEEE685CDC6738B864E lavender:E6E6FA
lavenderblush:FFF0F5FFF0F5EEE0E5CDC1C58B8386 lawngreen:7CFC00
lemonchiffon:FFFACDFFFACDEEE9BFCDC9A58B8970 lightblue:ADD8E6BFEFFFB2DFEE9AC0CD68838B
lightcoral:F08080 lightcyan:E0FFFFE0FFFFD1EEEEB4CDCD7A8B8B
lightgoldenrod:EEDD82FFEC8BEEDC82CDBE708B814C lightgoldenrodyellow:FAFAD2 lightgray:D3D3D3
lightgreen:90EE90 lightpink:FFB6C1FFAEB9EEA2ADCD8C958B5F65
lightsalmon:FFA07AFFA07AEE9572CD81628B5742 lightseagreen:20B2AA
lightskyblue:87CEFAB0E2FFA4D3EE8DB6CD607B8B lightslateblue:8470FF lightslategray:778899
lightsteelblue:B0C4DECAE1FFBCD2EEA2B5CD6E7B8B lightyellow:FFFFE0FFFFE0EEEED1CDCDB48B8B7A
limegreen:32CD32 linen:FAF0E6 magenta:FF00FFFF00FFEE00EECD00CD8B008B
maroon:B03060FF34B3EE30A7CD29908B1C62 mediumaquamarine:66CDAA mediumblue:0000CD
mediumorchid:BA55D3E066FFD15FEEB452CD7A378B mediumpurple:9370DBAB82FF9F79EE8968CD5D478B
mediumseagreen:3CB371 mediumslateblue:7B68EE mediumspringgreen:00FA9A mediumturquoise:48D1CC
mediumvioletred:C71585 midnightblue:191970 mintcream:F5FFFA mistyrose:FFE4E1FFE4E1EED5D2CDB7B58B7D7B
moccasin:FFE4B5 navajowhite:FFDEADFFDEADEECFA1CDB38B8B795E navy:000080 navyblue:000080
oldlace:FDF5E6 olivedrab:6B8E23C0FF3EB3EE3A9ACD32698B22 orange:FFA500FFA500EE9A00CD85008B5A00
orangered:FF4500FF4500EE4000CD37008B2500 orchid:DA70D6FF83FAEE7AE9CD69C98B4789 palegoldenrod:EEE8AA
palegreen:98FB989AFF9A90EE907CCD7C548B54 paleturquoise:AFEEEEBBFFFFAEEEEE96CDCD668B8B
palevioletred:DB7093FF82ABEE799FCD68898B475D papayawhip:FFEFD5
peachpuff:FFDAB9FFDAB9EECBADCDAF958B7765 peru:CD853F pink:FFC0CBFFB5C5EEA9B8CD919E8B636C
plum:DDA0DDFFBBFFEEAEEECD96CD8B668B powderblue:B0E0E6 purple:A020F09B30FF912CEE7D26CD551A8B
red:FF0000FF0000EE0000CD00008B0000 rosybrown:BC8F8FFFC1C1EEB4B4CD9B9B8B6969
royalblue:4169E14876FF436EEE3A5FCD27408B saddlebrown:8B4513 salmon:FA8072FF8C69EE8262CD70548B4C39
sandybrown:F4A460 seagreen:2E8B5754FF9F4EEE9443CD802E8B57 seashell:FFF5EEFFF5EEEEE5DECDC5BF8B8682
sienna:A0522DFF8247EE7942CD68398B4726 skyblue:87CEEB87CEFF7EC0EE6CA6CD4A708B
slateblue:6A5ACD836FFF7A67EE6959CD473C8B slategray:708090C6E2FFB9D3EE9FB6CD6C7B8B
snow:FFFAFAFFFAFAEEE9E9CDC9C98B8989 springgreen:00FF7F00FF7F00EE7600CD66008B45
steelblue:4682B463B8FF5CACEE4F94CD36648B tan:D2B48CFFA54FEE9A49CD853F8B5A2B
thistle:D8BFD8FFE1FFEED2EECDB5CD8B7B8B tomato:FF6347FF6347EE5C42CD4F398B3626
turquoise:40E0D000F5FF00E5EE00C5CD00868B violet:EE82EE violetred:D02090FF3E96EE3A8CCD32788B2252
wheat:F5DEB3FFE7BAEED8AECDBA968B7E66 whitesmoke:F5F5F5 yellow:FFFF00FFFF00EEEE00CDCD008B8B00
yellowgreen:9ACD32
"""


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
def _named() -> dict[str, str]:
    greys = {f"gray{k}": "#" + 3 * f"{int(k * 2.55 + 0.5):02X}" for k in range(101)}
    shades = {
        f"{name}{shade or ''}": f"#{code}"
        for name, codes in re.findall(r"(\w+):(\w+)", _X11)
        for shade, code in enumerate(re.findall(".{6}", codes))
    }
    return greys | shades | {"transparent": "none"}
