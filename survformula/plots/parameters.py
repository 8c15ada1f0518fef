"""R's general graphical parameters, those of `par`, on Matplotlib's axes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from survformula.arguments import flag, match_option, number, whole_number
from survformula.errors import warn
from survformula.plots.colours import colour

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_APPLIED = """
    ann axes bty cex_axis cex_lab cex_main col_axis col_lab col_main font_axis font_lab font_main
    frame_plot las tcl xaxs xaxt xmin yaxs yaxt ymin
"""
# These change only the look, and have no counterpart here. A few are arguments of some plots.
_IGNORED = """
    adj asp ask bg cex cex_sub col_sub crt err family fg font font_sub lab lend lheight ljoin lmitre
    mai mar mex mfcol mfrow mgp mkh new oma panel_first panel_last pch ps pty smo srt tck xaxp
    xgap_axis xpd yaxp ygap_axis ylbias XLEG YLEG
"""
NAMES = (*_APPLIED.split(), *_IGNORED.split())

# Each value of `bty` looks like the sides of the box that it draws.
_BOXES = {
    "o": "left bottom right top",
    "l": "left bottom",
    "7": "right top",
    "c": "left bottom top",
    "[": "left bottom top",
    "u": "left bottom right",
    "]": "bottom right top",
    "n": "",
}
_RANGES, _AXES = ("r", "i", "S"), ("s", "l", "t", "n")
_CHOICES = {"bty": tuple(_BOXES), "xaxs": _RANGES, "yaxs": _RANGES, "xaxt": _AXES, "yaxt": _AXES}


def read_parameters(function: str, given: Mapping[str, object]) -> dict[str, object]:
    """The parameters that can be applied, checked. The others get a warning."""
    given = {name: value for name, value in given.items() if value is not None}
    if ignored := [name for name in given if name in _IGNORED.split()]:
        warn(
            f"{function}() ignores {', '.join(ignored)}, which would only change the look; "
            "change the Matplotlib axes that are returned"
        )
    read = {name: _checked(name, value) for name, value in given.items() if name not in ignored}
    if not read.get("axes", True):
        read = {"frame_plot": False, **read, "xaxt": "n", "yaxt": "n"}
    if "frame_plot" in read:
        read["bty"] = read.get("bty", "o") if read["frame_plot"] else "n"
    return read


def _checked(name: str, value: object) -> object:
    if name in _CHOICES:
        return match_option(name, str(value).lower() if name == "bty" else value, _CHOICES[name])
    if name in ("ann", "axes", "frame_plot"):
        return flag(name, value)
    if name == "las":
        return whole_number(name, value, at_most=3)
    if name.startswith("font"):
        return whole_number(name, value, at_least=1, at_most=4)
    if name.startswith("col"):
        return colour(value)
    return number(name, value, above=0 if name.startswith("cex") else None)


def apply_parameters(ax: "Axes", given: Mapping[str, Any]) -> None:
    """Apply what `read_parameters` gave, once the data are drawn and the axes labelled."""
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        axis.label.set(**_font(given, "lab", "axes.labelsize"))
        font = _font(given, "axis", f"{name}tick.labelsize")
        if "las" in given:  # 0 is along the axis, 1 horizontal, 2 across the axis and 3 vertical
            font["rotation"] = 90 * (given["las"] in ((2, 3) if name == "x" else (0, 3)))
        for label in axis.get_ticklabels() if font else ():
            label.set(**font)  # later ticks copy the first
        _set_range(ax, name, given.get(f"{name}axs", "r"), given.get(f"{name}min"))
        if given.get(f"{name}axt") == "n":
            axis.set_ticks([])
    ax.title.set(**_font(given, "main", "axes.titlesize"))
    if "tcl" in given:  # in lines of text, and positive for ticks that point inwards
        ax.tick_params(length=7 * abs(given["tcl"]), direction="in" if given["tcl"] > 0 else "out")
    for side, spine in ax.spines.items() if "bty" in given else ():
        spine.set_visible(side in _BOXES[given["bty"]])
    if not given.get("ann", True):
        ax.set(xlabel="", ylabel="", title="")


def _font(given: Mapping[str, Any], part: str, setting: Any) -> dict[str, object]:
    from matplotlib import rcParams
    from matplotlib.font_manager import FontProperties

    font: dict[str, object] = {}
    if f"cex_{part}" in given:
        font["size"] = given[f"cex_{part}"] * FontProperties(size=rcParams[setting]).get_size()
    if f"col_{part}" in given:
        font["color"] = given[f"col_{part}"]
    if face := given.get(f"font_{part}"):
        font["weight"] = "bold" if face in (2, 4) else "normal"
        font["style"] = "italic" if face in (3, 4) else "normal"
    return font


def _set_range(ax: "Axes", name: str, kind: str, start: float | None) -> None:
    """The kind "i" has no margin around the data, and "S" none before them."""
    set_limits = ax.set_xlim if name == "x" else ax.set_ylim
    if kind != "r" and (ax.get_autoscalex_on() if name == "x" else ax.get_autoscaley_on()):
        end = (ax.get_xlim() if name == "x" else ax.get_ylim())[1]
        (ax.set_xmargin if name == "x" else ax.set_ymargin)(0)
        if kind == "S":
            set_limits(None, end)
    if start is not None:
        set_limits(start, None)
