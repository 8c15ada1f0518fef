"""What all drawings share: R's graphical arguments, the palette, new axes and literal text.

Matplotlib is imported inside the functions that need it, so that the package loads without it.
"""

import re
import textwrap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from survformula.arguments import allow_only, flag, is_one_of, listed, number, numbers
from survformula.errors import SurvformulaError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which the colour-blind can tell apart. Grey stands in for their yellow.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
GREY = "#888888"
BAND_OPACITY = 0.18
DASHES = ("-", "--", ":", "-.", (0, (7, 2)), (0, (2, 2, 6, 2)))

_R_DASHES = ("solid", "dashed", "dotted", "dotdash", "longdash", "twodash")
_R_COLOURS = ("black", "#DF536B", "#61D04F", "#2297E6", "#28E2E5", "#CD0BBC", "#F5C710", "#9E9E9E")
_R_MARKERS = "so^+xDvX*PP*sXsso^Do.osD^v"
_SPELLINGS = {
    "color": "col",
    "linestyle": "lty",
    "linewidth": "lwd",
    "label": "labels",
    "curvlab": "labels",
    "title": "main",
    "xlabel": "xlab",
    "ylabel": "ylab",
    "XLAB": "xlab",
    "YLAB": "ylab",
    "LEGEND": "legend",
}
# R's general graphical parameters, with what does their work on Matplotlib's axes.
_ON_THE_AXES = {
    "axes": "ax.set_axis_off()",
    "bty": "ax.spines[:].set_visible(False)",
    "cex_axis": "ax.tick_params(labelsize=12)",
    "cex_lab": "ax.xaxis.label.set_size(12)",
    "cex_main": "ax.title.set_size(12)",
    "frame_plot": "ax.spines[:].set_visible(False)",
    "las": "ax.tick_params(labelrotation=90)",
    "xaxs": "ax.margins(x=0)",
    "xaxt": "ax.set_xticks([])",
    "yaxs": "ax.margins(y=0)",
    "yaxt": "ax.set_yticks([])",
}


@dataclass(frozen=True)
class Look:
    """The graphical arguments that the user gave. None leaves the choice to the drawing."""

    xlab: Any = None
    ylab: Any = None
    main: Any = None
    xlim: Any = None
    ylim: Any = None
    xticks: Any = None
    log: Any = None
    xscale: Any = None
    yscale: Any = None
    col: Any = None
    lty: Any = None
    lwd: Any = None
    labels: Any = None
    legend: Any = None

    @classmethod
    def of(
        cls,
        function: str,
        options: Mapping[str, Any],
        *,
        without: Collection[str] = (),
        others: Collection[str] = (),
    ) -> "Look":
        """Read `options`, but refuse those in `without`. `others` are hints for a misspelt name."""
        given = {_SPELLINGS.get(name, name): value for name, value in options.items()}
        known = [field.name for field in fields(cls) if field.name not in without]
        for name in filter(_ON_THE_AXES.__contains__, given):
            raise SurvformulaError(
                f"{function}() does not support the argument {name!r}; leave it out, and change "
                f"the axes that are returned, as in {_ON_THE_AXES[name]}"
            )
        allow_only(function, given, known, hints=others)
        look = cls(**given)
        look.check()
        return look

    def check(self) -> None:
        """Refuse values that Matplotlib would stumble over later."""
        for axis, limits in (("x", self.xlim), ("y", self.ylim)):
            ends = None if limits is None else numbers(f"{axis}lim", limits)
            if ends is not None and (ends.shape != (2,) or ends[0] == ends[1]):
                raise SurvformulaError(f"{axis}lim must be two different numbers, not {limits!r}")
            if axis in self.log_axes and ends is not None and ends.min() <= 0:
                raise SurvformulaError(f"{axis}lim must be positive on a log scale, not {limits!r}")
        for name, scale in (("xscale", self.xscale), ("yscale", self.yscale)):
            number(name, 1 if scale is None else scale, above=0)
        if self.xticks is not None:
            numbers("xticks", self.xticks)
        self.pen(0)

    @property
    def log_axes(self) -> str:
        """Which of "x" and "y" have a log scale. As in R, True means "y"."""
        if not isinstance(self.log, str):
            return "y" if self.log is not None and flag("log", self.log) else ""
        if self.log not in ("", "x", "y", "xy", "yx"):
            raise SurvformulaError(f"log must be True, 'x', 'y' or 'xy', not {self.log!r}")
        return self.log

    def pen(self, place: int, color: Any = PALETTE[0], linestyle: Any = "-") -> dict[str, Any]:
        """Matplotlib's arguments for the line at `place`: the user's choices, or else these."""
        width = 1.6 if self.lwd is None else 1.2 * number("lwd", nth(self.lwd, place), above=0)
        return {
            "color": color if self.col is None else colour(nth(self.col, place)),
            "linestyle": linestyle if self.lty is None else dashes(nth(self.lty, place)),
            "linewidth": width,
        }

    def names(self, defaults: Sequence[str]) -> list[str]:
        """The names of the lines in the legend."""
        if self.labels is None:
            return list(defaults)
        names = [str(name) for name in listed(self.labels)]
        if len(names) != len(defaults):
            raise SurvformulaError(
                f"labels has {len(names)} names, but there are {len(defaults)} curves: "
                + ", ".join(defaults[:10])
            )
        return names

    def finish(self, ax: "Axes", xlab: str, ylab: str) -> None:
        """Scale and label the axes. Labels that are there already give way only to the user's."""
        from survformula.plots.ticks import label_ticks

        for name, axis, given, default, factor in (
            ("x", ax.xaxis, self.xlab, xlab, 1 / (self.xscale or 1)),
            ("y", ax.yaxis, self.ylab, ylab, self.yscale or 1),
        ):
            if given is not None or not axis.get_label_text():
                axis.set_label_text(wrapped(default, 36) if given is None else literal(given))
            if name in self.log_axes and axis.get_scale() != "log":
                ax.set(**{f"{name}scale": "log"})
            if name in self.log_axes or factor != 1:
                label_ticks(axis, factor)
        if self.main is not None:
            ax.set_title(literal(self.main), wrap=True)
        if self.xticks is not None:
            ax.set_xticks(numbers("xticks", self.xticks).ravel())
        if self.xlim is not None:
            ax.set_xlim(*self.xlim)
        if self.ylim is not None:
            ax.set_ylim(*self.ylim)


def line_options(name: str, given: Any) -> dict[str, Any]:
    """An argument that is a dict of `col`, `lty` and `lwd`."""
    if not isinstance(given, Mapping) or not set(given) <= {"col", "lty", "lwd"}:
        raise SurvformulaError(f"{name} must be a dict of col, lty and lwd, not {given!r}")
    return dict(given)


def nth(given: Any, place: int) -> Any:
    """An argument's value for the line at `place`. As in R, too few values are used again."""
    values = listed(given)
    if not values:
        raise SurvformulaError("a graphical argument is an empty list; give at least one value")
    is_rgb = len(values) in (3, 4) and all(isinstance(v, float) and v <= 1 for v in values)
    return given if is_rgb and isinstance(given, tuple) else values[place % len(values)]


def colour(given: Any) -> Any:
    """One of Matplotlib's colours, a number in R's palette, or one of R's numbered greys."""
    from matplotlib.colors import is_color_like

    if isinstance(given, Real) and float(given).is_integer() and float(given) >= 1:
        return _R_COLOURS[(int(float(given)) - 1) % len(_R_COLOURS)]
    if isinstance(given, str) and (grey := re.fullmatch(r"gr[ae]y(\d\d?|100)", given)):
        return str(int(grey[1]) / 100)
    if not is_color_like(given):
        raise SurvformulaError(f"{given!r} is no colour; give a name, '#0072B2' or a number from 1")
    return given


def dashes(given: Any) -> Any:
    """A line type, by R's number or name or by Matplotlib's symbol."""
    if isinstance(given, Real) and float(given).is_integer() and float(given) >= 1:
        return DASHES[(int(float(given)) - 1) % len(DASHES)]
    if is_one_of(given, _R_DASHES):
        return DASHES[_R_DASHES.index(given)]
    if not is_one_of(given, DASHES):
        raise SurvformulaError(f"lty must be 1 to 6, one of {_R_DASHES} or '--', not {given!r}")
    return given


def marker(given: Any) -> str:
    """The nearest marker to R's symbol of that number, or one of Matplotlib's, or a letter."""
    from matplotlib.markers import MarkerStyle

    if isinstance(given, Integral) and 0 <= int(given) < len(_R_MARKERS):
        return _R_MARKERS[int(given)]
    if isinstance(given, str) and (given in MarkerStyle.markers or given.isalnum()):
        return given if given in MarkerStyle.markers else rf"$\mathrm{{{given}}}$"
    raise SurvformulaError(f"pch must be a number from 0 to 25 or a character, not {given!r}")


def unused_colours(ax: "Axes") -> list[str]:
    """The palette, beginning with the colours that no line on `ax` has yet."""
    from matplotlib.colors import to_hex

    used = {to_hex(line.get_color()).upper() for line in ax.lines}
    return sorted(PALETTE, key=used.__contains__)


def literal(text: Any) -> str:
    """Text that Matplotlib shows as it stands, where two dollar signs would enclose a formula."""
    from matplotlib import rcParams

    return str(text).replace("$", r"\$") if rcParams["text.parse_math"] else str(text)


def folded(text: Any, width: int) -> str:
    """The text in lines of at most `width` characters."""
    return "\n".join(textwrap.fill(line, width) for line in str(text).splitlines())


def wrapped(text: Any, width: int) -> str:
    """The text, folded and literal."""
    return literal(folded(text, width))


def folded_into(text: str, lines: int, width: int) -> str:
    """Literal text in a few lines, which are longer than `width` only if they must be."""
    while len(textwrap.wrap(text, width)) > lines:
        width += 1
    return literal(textwrap.fill(text, width))
