"""The result of `pyears`, and its summary in R's plain-text tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survformula.arguments import confidence_level, flag, number
from survformula.arrays import FloatArray
from survformula.design import Design, Surv
from survformula.models.call import Call
from survformula.models.frame_fields import model_frame
from survformula.models.notes import missing_note
from survformula.models.rates.poisson import cipoisson
from survformula.report.blocks import display_width, visible
from survformula.report.document import Block, Printable, Restyled, Text
from survformula.report.tables import text_table
from survformula.rounding import format_number, format_numbers

_COUNTS = ("N", "Events")
Cells = float | pd.Series | pd.DataFrame | FloatArray


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PersonYears(Printable):
    """A table has an axis for each term: a Series, a DataFrame, or an array with `dimnames`."""

    call: Call
    design: Design
    sums: dict[str, FloatArray]
    dimnames: dict[str, list[str]]
    """The labels along each axis of the tables."""
    offtable: float
    """The time that lay outside the breaks of a `tcut`."""
    tcut: bool
    """Whether any term is a `tcut`."""
    matches: str | None
    """How the subjects were matched to the ratetable. R calls this field `summary`."""

    _fields = (
        "call data dimnames event expected matches model n observations offtable pyears tcut y"
    )

    pyears = property(lambda self: self._cells("pyears"), doc="The time at risk.")
    n = property(lambda self: self._cells("n"), doc="The number of rows that contribute time.")
    event = property(lambda self: self._cells("event"), doc="The events, for a Surv response.")
    expected = property(lambda self: self._cells("expected"), doc="What the ratetable expects.")

    @property
    def observations(self) -> int:
        """The number of rows."""
        return self.design.n

    @property
    def model(self) -> pd.DataFrame:
        return model_frame(self.design)

    @property
    def y(self) -> Surv:
        return self.design.y

    @property
    def data(self) -> pd.DataFrame:
        """A row for each cell with any time or event. The first term varies fastest."""
        sums = pd.DataFrame({name: values.ravel("F") for name, values in self.sums.items()})
        sums = sums[(sums.filter(["pyears", "event"]) > 0).any(axis=1)]
        codes = np.unravel_index(sums.index, self.sums["n"].shape or 1, order="F")
        terms = zip(self.dimnames.items(), codes, strict=False)
        groups = {
            name: pd.Categorical.from_codes(at, pd.Index(levels)) for (name, levels), at in terms
        }
        return pd.concat((pd.DataFrame(groups), sums.reset_index(drop=True)), axis=1)

    def tidy(self) -> pd.DataFrame:
        """The same as `data`."""
        return self.data

    def _cells(self, name: str) -> Cells | None:
        if (values := self.sums.get(name)) is None or values.ndim > 2:
            return None if values is None else values.copy()
        axes = [pd.Index(levels, name=term) for term, levels in self.dimnames.items()]
        if len(axes) == 2:
            return pd.DataFrame(values, axes[0], axes[1], copy=True)
        return pd.Series(values, axes[0], copy=True) if axes else float(values)

    def _blocks(self, digits: int | None) -> list[Block]:
        totals = {"events": self.sums.get("event"), "person-years tabulated": self.sums["pyears"]}
        lines = [
            f"Total number of {what}: {format_number(np.sum(values), digits or 7)} "
            for what, values in (totals | {"person-years off table": self.offtable}).items()
            if values is not None
        ]
        if self.matches:
            lines += f"Matches to the chosen rate table:\n   {self.matches}".splitlines()
        lines.append(f"Observations in the data set: {self.observations} ")
        lines += [f"  ({missing_note(count)})"] if (count := self.design.n_missing) else []
        return [self.call.heading(*lines)]

    def summary(
        self,
        header: bool = True,
        call: bool | None = None,
        n: bool = True,
        event: bool = True,
        pyears: bool = True,
        expected: bool = True,
        rate: bool = False,
        rr: bool | None = None,
        ci_r: bool = False,
        ci_rr: bool = False,
        totals: bool = False,
        legend: bool = True,
        vline: bool = False,
        vertical: bool = True,
        nastring: str = ".",
        conf_level: float = 0.95,
        scale: float = 1,
        *,
        digits: int = 7,
    ) -> "PersonYearsSummary":
        """A table of the counts, the event `rate` times `scale`, and observed over expected (`rr`).

        `ci_r` and `ci_rr` add their confidence intervals, and `totals` the margins. `vline` rules
        the columns, and `vertical=False` turns a table of one term on its side.
        """
        levels, sums = dict(self.dimnames or {"": [""]}), self.sums
        sums = {name: np.atleast_1d(values) for name, values in sums.items()}
        for axis, term in enumerate(list(levels)[: 2 * flag("totals", totals)]):
            levels[term] = [*levels[term], "Total"]
            # A subject can be counted in several cells of a tcut, so those counts have no total.
            blank = {"n": np.nan} if self.tcut else {}
            sums = {
                k: np.append(v, v.sum(axis, keepdims=True) * blank.get(k, 1), axis)
                for k, v in sums.items()
            }
        level, unit = confidence_level("conf_level", conf_level), number("scale", scale, above=0)
        shown = {"N": (n, sums["n"]), "Events": (event, sums.get("event"))}
        shown |= {"Time": (pyears, sums["pyears"])}
        shown |= {"Expected events": (expected, sums.get("expected"))}
        ratios = [(("Event rate", rate), ("CI (rate)", ci_r), sums["pyears"] / unit)]
        if "expected" in sums:
            wanted = expected if rr is None else rr
            ratios += [(("Obs/Exp", wanted), ("CI (O/E)", ci_rr), sums["expected"])]
        for (name, wanted), (interval, with_interval), base in ratios if "event" in sums else ():
            shown[name] = wanted, sums["event"] / np.where(base > 0, base, np.nan)
            ends = cipoisson(sums["event"], base, level)
            shown[interval] = with_interval, np.asarray(ends)
        values = {k: v for k, (on, v) in shown.items() if flag(k, on) and v is not None}
        lines = [f"Call: {self.call}", ""] if (header if call is None else call) else []
        if flag("header", header):
            note = missing_note(self.design.n_missing)
            lines += [f"number of observations = {self.observations}" + (note and f"  ({note})")]
            lines += [f" Total time lost (off table) {format_number(self.offtable)} "] * bool(
                self.offtable
            )
        return PersonYearsSummary(
            lines, levels, values, digits, str(nastring), legend, vline, vertical
        )


@dataclass(frozen=True, eq=False, repr=False)
class PersonYearsSummary(Printable):
    """Rates by group, printed in the table styles of pandoc."""

    heading: list[str]
    levels: dict[str, list[str]]
    values: dict[str, FloatArray]
    """Each statistic by cell. A confidence interval has a last axis for its two ends."""
    digits: int
    nastring: str
    legend: bool
    vline: bool
    vertical: bool

    def tidy(self) -> pd.DataFrame:
        """A row for each cell."""
        cells = pd.MultiIndex.from_product(list(self.levels.values()), names=list(self.levels))
        columns = {
            name + end: column
            for name, values in self.values.items()
            for ends in [("",) if values.size == len(cells) else (" lower", " upper")]
            for end, column in zip(ends, values.reshape(len(cells), -1).T, strict=True)
        }
        return pd.DataFrame(columns, cells).reset_index()

    def _cells(self, digits: int) -> np.ndarray:
        """As text, with a last axis for the statistics. A column has one format."""
        shown: dict[str, np.ndarray] = {}
        for name, values in self.values.items():
            if values.ndim > len(self.levels):
                lower, upper = (_texts(values[..., end], digits) for end in (0, 1))
                texts, values = lower + " - " + upper, values[..., 0]
            elif len(self.levels) == 1 and self.vertical:
                texts = _texts(values, digits)
            else:
                alike = [v for k, v in self.values.items() if (k in _COUNTS) == (name in _COUNTS)]
                texts = _texts(
                    np.stack([values, *(v for v in alike if v.shape == values.shape)]), digits
                )[0]
            shown[name] = np.where(np.isnan(values), self.nastring, texts)
        return np.stack(list(shown.values()), axis=-1)

    def _blocks(self, digits: int | None) -> list[Block]:
        names, terms, levels = list(self.values), list(self.levels), list(self.levels.values())
        cells = self._cells(digits or self.digits)
        if len(terms) == 1:
            rows = np.vstack(([terms[0], *names], np.column_stack((levels[0], cells))))
            lines = _simple(rows if self.vertical else rows.T, "|" if self.vline else " ")
        else:
            key = _multiline([[[name] for name in names]], self.vline)
            lines = [*key, ""] if self.legend else []
            for layer in (k[::-1] for k in np.ndindex(cells.shape[-2:1:-1])):
                held = (
                    f"{t}={names[k]}"
                    for t, names, k in zip(terms[2:], levels[2:], layer, strict=True)
                )
                lines += [f": {', '.join(held)} "] if layer else []
                head = [["", terms[1], *[""] * (len(levels[1]) - 1)], [terms[0], *levels[1]]]
                body = [
                    [
                        [label if k == (len(names) - 1) // 2 else "", *row]
                        for k, row in enumerate(block.T)
                    ]
                    for label, block in zip(levels[0], cells[:, :, *layer], strict=True)
                ]
                lines += _multiline([head, *body], self.vline)
        keys = pd.MultiIndex.from_product(levels).to_frame().to_numpy()
        flat = text_table(
            np.hstack((keys, cells.reshape(len(keys), -1))),
            rows=[""] * len(keys),
            columns=terms + names,
            right=True,
        )
        return [Text(*self.heading, ""), Restyled([Text(*lines)], [flat])]


def _texts(values: FloatArray, digits: int) -> np.ndarray:
    return np.array(format_numbers(values.ravel(), digits), dtype=object).reshape(values.shape)


def _centred(row: Sequence[str], widths: Sequence[int]) -> list[str]:
    spare = [
        (text, width - display_width(text))
        for text, width in zip(map(visible, row), widths, strict=True)
    ]
    return [" " * (room // 2) + text + " " * (room - room // 2) for text, room in spare]


def _widths(rows: Sequence[Sequence[str]]) -> list[int]:
    return [
        max(display_width(visible(text)) for text in column) for column in zip(*rows, strict=True)
    ]


def _simple(rows: np.ndarray, between: str) -> list[str]:
    widths = [width + 2 for width in _widths(rows.tolist())]
    lines = [_centred(row, widths) for row in rows.tolist()]
    lines.insert(1, ["-" * width for width in widths])
    return [between.join(line) + " " for line in lines]


def _multiline(blocks: list[list[list[str]]], ruled: bool) -> list[str]:
    """Blocks of rows, of which the first is the heading if there are several."""
    rows = [row for block in blocks for row in block]
    first, *others = _widths(rows)
    widths = [first, *(max(width, *_widths(rows[1:])[1:]) for width in others)]
    if ruled:
        edge, under = ("+" + "+".join(mark * width for width in widths) + "+" for mark in "-=")
    else:
        edge, under = (
            "-" * (sum(widths) + len(widths) - 1) + " ",
            " ".join("-" * w for w in widths) + " ",
        )
    lines = [edge]
    for place, block in enumerate(blocks, start=1):
        for cells in (_centred(row, widths) for row in block):
            lines.append(f"|{'|'.join(cells)}|" if ruled else " ".join(cells) + " ")
        lines.append(
            edge if place == len(blocks) else under if place == 1 else edge if ruled else " "
        )
    return lines
