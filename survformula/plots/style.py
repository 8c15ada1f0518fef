"""What all drawings share: R's graphical arguments, line types and symbols.

Matplotlib is imported inside the functions that need it, so that the package loads without it.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from survformula.arguments import allow_only, flag, is_one_of, listed, number, numbers
from survformula.errors import SurvformulaError
from survformula.plots import naming, parameters
from survformula.plots.colours import PALETTE, colour
from survformula.plots.text import literal, wrapped
from survformula.typing import Numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

Options = Mapping[str, Any]
"""A user's keywords, before they are checked."""
Pen = dict[str, Any]
"""Matplotlib's keywords for a line or its marks."""

Dashes = str | tuple[float, tuple[float, ...]]
"""Matplotlib's line type: a symbol, or an offset with the lengths of dashes and gaps."""

DASHES: tuple[Dashes, ...] = ("-", "--", ":", "-.", (0, (7, 2)), (0, (2, 2, 6, 2)))
TYPES = ("p", "l", "b", "o", "s", "S", "n")

_R_DASHES = ("solid", "dashed", "dotted", "dotdash", "longdash", "twodash")
_R_MARKERS = "so^+xDvX*PP*sXsso^Do.osD^v"
_R_SOLID_MARKERS = range(15, 21)
_SPELLINGS = {
    "color": "col",
    "linestyle": "lty",
    "linewidth": "lwd",
    "label": "labels",
    "curvlab": "labels",
    "title": "main",
    "xlabel": "xlab",
    "ylabel": "ylab",
    "firstx": "xmin",
    "XLAB": "xlab",
    "YLAB": "ylab",
    "LTY": "lty",
    "LEGEND": "legend",
}


class ByPlace(dict[int, object]):
    """An argument that was given by name, under the places of the lines that it names."""


@dataclass(frozen=True)
class Style:
    """The graphical arguments that the user gave. None leaves the choice to the drawing.

    A drawing with arguments of its own adds them as the fields of a subclass.
    """

    BY_NAME: ClassVar[tuple[str, ...]] = ("col", "lty", "lwd")
    """The arguments that `paired_with` pairs."""

    xlab: object = None
    ylab: object = None
    main: object = None
    sub: object = None
    xlim: Numbers | None = None
    ylim: Numbers | None = None
    xticks: Numbers | None = None
    log: bool | str | None = None
    xscale: float | None = None
    yscale: float | None = None
    col: object = None
    lty: object = None
    lwd: object = None
    labels: object = None
    legend: bool | str | Sequence[float] | None = None
    par: Options = field(default_factory=dict)
    """R's general graphical parameters."""

    @classmethod
    def keywords(cls) -> list[str]:
        return [each.name for each in fields(cls) if each.name != "par"]

    @classmethod
    def of(
        cls,
        function: str,
        options: Options,
        *,
        without: Collection[str] = (),
        others: Collection[str] = (),
    ) -> Self:
        """Read `options`, but refuse those in `without`. `others` are hints for a misspelt name."""
        given = {_SPELLINGS.get(name, name): value for name, value in options.items()}
        known = [name for name in cls.keywords() if name not in without]
        par = {k: given.pop(k) for k in parameters.NAMES if k in given and k not in known}
        allow_only(function, given, known, hints=[*others, *parameters.NAMES])
        style = cls(**given, par=parameters.read_parameters(function, par))
        style.check()
        return style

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
        if not any(isinstance(given, Mapping) for given in (self.col, self.lty, self.lwd)):
            self.pen(0)

    @property
    def log_axes(self) -> str:
        """Which of "x" and "y" have a log scale. As in R, True means "y"."""
        if not isinstance(self.log, str):
            return "y" if self.log is not None and flag("log", self.log) else ""
        if self.log not in ("", "x", "y", "xy", "yx"):
            raise SurvformulaError(f"log must be True, 'x', 'y' or 'xy', not {self.log!r}")
        return self.log

    def has_ticks(self, axis: str) -> bool:
        return self.par.get(f"{axis}axt") != "n"

    def by_place(self, arguments: Sequence[str], names: Sequence[str]) -> dict[str, Any]:
        """Those of the `arguments` that were given by name, in the form that `nth` reads."""
        return {
            argument: ByPlace(naming.values_by_place(argument, named, names))
            for argument in arguments
            if (named := naming.as_named(getattr(self, argument), names)) is not None
        }

    def paired_with(self, names: Sequence[str]) -> Self:
        """With the arguments that were given by name put in the order of these lines."""
        paired = self.by_place(self.BY_NAME, names)
        if (labels := naming.as_named(self.labels, names)) is not None:
            paired["labels"] = naming.renamed(labels, names)
        return replace(self, **paired)

    def pen(self, place: int, color: "ColorType" = PALETTE[0], linestyle: Dashes = "-") -> Pen:
        """Matplotlib's arguments for the line at `place`: the user's choices, or else these."""
        return {
            "color": colour(nth(self.col, place, color)),
            "linestyle": dashes(nth(self.lty, place, linestyle)),
            "linewidth": 1.2 * number("lwd", nth(self.lwd, place, 4 / 3), at_least=0),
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
        if self.sub is not None:
            ax.set_xlabel(f"{ax.get_xlabel()}\n{literal(self.sub)}")
        if self.xticks is not None:
            ax.set_xticks(numbers("xticks", self.xticks).ravel())
        if self.xlim is not None:
            ax.set_xlim(pair("xlim", self.xlim))
        if self.ylim is not None:
            ax.set_ylim(pair("ylim", self.ylim))
        parameters.apply_parameters(ax, self.par)


def nth(given: object, place: int, default: object = None) -> Any:
    """An argument's value for the line at `place`. As in R, too few values are used again."""
    if given is None or isinstance(given, ByPlace):
        return default if given is None else given.get(place, default)
    if isinstance(given, Mapping):
        raise SurvformulaError(f"this plot has no names to pair {given!r} with; give a list")
    values = listed(given)
    if not values:
        raise SurvformulaError("a graphical argument is an empty list; give at least one value")
    is_rgb = len(values) in (3, 4) and all(isinstance(v, float) and v <= 1 for v in values)
    return given if is_rgb and isinstance(given, tuple) else values[place % len(values)]


def pair(name: str, given: object) -> tuple[float, float]:
    """Two numbers: a place, or the ends of an axis."""
    values = numbers(name, given)
    if values.shape != (2,):
        raise SurvformulaError(f"{name} must be two numbers, not {given!r}")
    return float(values[0]), float(values[1])


def line_options(name: str, given: object) -> dict[str, Any]:
    """An argument that is a dict of `col`, `lty` and `lwd`."""
    if not isinstance(given, Mapping) or not set(given) <= {"col", "lty", "lwd"}:
        raise SurvformulaError(f"{name} must be a dict of col, lty and lwd, not {given!r}")
    return dict(given)


def dashes(given: object) -> Dashes:
    """A line type: R's number, name or lengths of dashes and gaps, or Matplotlib's symbol."""
    if is_one_of(given, (0, "blank", "none")):
        return "none"
    if isinstance(given, Real) and float(given).is_integer() and float(given) >= 1:
        return DASHES[(int(float(given)) - 1) % len(DASHES)]
    if isinstance(given, str) and given in _R_DASHES:
        return DASHES[_R_DASHES.index(given)]
    if isinstance(given, str) and re.fullmatch("([1-9A-F]{2}){1,4}", given.upper()):
        return 0, tuple(int(length, 16) for length in given)
    if isinstance(given, str) and given in DASHES:
        return given
    if isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], tuple):
        return given
    raise SurvformulaError(f"lty must be 0 to 6, one of {_R_DASHES} or '--', not {given!r}")


def marker(given: object) -> Pen:
    """The nearest marker to R's symbol of that number, or one of Matplotlib's, or a character."""
    from matplotlib.markers import MarkerStyle

    if given is None or given is pd.NA or (isinstance(given, float) and pd.isna(given)):
        return {"marker": "none"}
    code = int(number("pch", given)) if is_one_of(given, range(127)) else -1
    if 0 <= code < len(_R_MARKERS):
        fill = "full" if code in _R_SOLID_MARKERS else "none"
        return {"marker": _R_MARKERS[code], "fillstyle": fill}
    symbol = chr(code) if code >= 32 else given
    if isinstance(symbol, str) and symbol in MarkerStyle.markers:
        return {"marker": symbol}
    if isinstance(symbol, str) and re.fullmatch(r"[^\W_]+|[-!#%&()/:;=?@\[\]]", symbol):
        return {"marker": r"$\mathrm{" + re.sub("[#%]", r"\\\g<0>", symbol) + "}$"}
    raise SurvformulaError(f"pch must be a number from 0 to 25 or a character, not {given!r}")


def line_type(kind: str, pch: object) -> Pen:
    """R's `type`: "l" for a line, "p" for marks, "b" or "o" for both, "s" or "S" for steps."""
    pen: Pen = {"drawstyle": {"s": "steps-post", "S": "steps-pre"}.get(kind, "default")}
    return (
        pen | (marker(pch) if kind in "pbo" else {}) | ({"linestyle": ""} if kind in "pn" else {})
    )


def unused_colours(ax: "Axes") -> list[str]:
    """The palette, beginning with the colours that no line on `ax` has yet."""
    from matplotlib.colors import to_hex

    used = {to_hex(line.get_color()).upper() for line in ax.lines}
    return sorted(PALETTE, key=used.__contains__)
