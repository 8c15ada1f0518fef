"""The result of `pyears`."""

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
from survformula.models.rates.summary import PersonYearsSummary
from survformula.report.document import Block, Printable
from survformula.rounding import format_number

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

    @property
    def pyears(self) -> Cells:
        """The time at risk."""
        return self._labelled(self.sums["pyears"])

    @property
    def n(self) -> Cells:
        """The number of rows that contribute time."""
        return self._labelled(self.sums["n"])

    @property
    def event(self) -> Cells | None:
        """The events, for a Surv response."""
        return self._labelled(self.sums["event"]) if "event" in self.sums else None

    @property
    def expected(self) -> Cells | None:
        """What the ratetable expects."""
        return self._labelled(self.sums["expected"]) if "expected" in self.sums else None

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

    def _labelled(self, values: FloatArray) -> Cells:
        if values.ndim > 2:
            return values.copy()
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
    ) -> PersonYearsSummary:
        """A table of the counts, the event `rate` times `scale`, and observed over expected (`rr`).

        `ci_r` and `ci_rr` add their confidence intervals, and `totals` the margins. `vline` rules
        the columns, and `vertical=False` turns a table of one term on its side.
        """
        levels, sums = self._with_totals(2 if flag("totals", totals) else 0)
        level, unit = confidence_level("conf_level", conf_level), number("scale", scale, above=0)
        events, exposure, base = sums.get("event"), sums["pyears"], sums.get("expected")
        rates, rate_ends = _ratio(events, exposure / unit, level)
        ratios, ratio_ends = _ratio(events, base, level)
        shown = {
            "N": (n, sums["n"]),
            "Events": (event, events),
            "Time": (pyears, exposure),
            "Expected events": (expected, base),
            "Event rate": (rate, rates),
            "CI (rate)": (ci_r, rate_ends),
            "Obs/Exp": (expected if rr is None else rr, ratios),
            "CI (O/E)": (ci_rr, ratio_ends),
        }
        values = {k: v for k, (on, v) in shown.items() if flag(k, on) and v is not None}
        lines = [f"Call: {self.call}", ""] if (header if call is None else call) else []
        if flag("header", header):
            lines.append(f"number of observations = {self.observations}")
        if header and self.offtable:
            lines.append(f" Total time lost (off table) {format_number(self.offtable)} ")
        style = digits, str(nastring), legend, vline, vertical
        return PersonYearsSummary(lines, levels, values, *style)

    def _with_totals(self, axes: int) -> tuple[dict[str, list[str]], dict[str, FloatArray]]:
        """The labels and the sums, with a margin on each of the first `axes`."""
        levels = dict(self.dimnames or {"": [""]})
        sums = {name: np.atleast_1d(values) for name, values in self.sums.items()}
        for axis, term in enumerate(list(levels)[:axes]):
            levels[term] = [*levels[term], "Total"]
            for name, values in sums.items():
                # A subject can be counted in several cells of a tcut, so those have no total.
                factor = np.nan if self.tcut and name == "n" else 1
                sums[name] = np.append(values, factor * values.sum(axis, keepdims=True), axis)
        return levels, sums


def _ratio(
    events: FloatArray | None, base: FloatArray | None, level: float
) -> tuple[FloatArray | None, FloatArray | None]:
    """Events over their base, and the confidence interval, if there are both."""
    if events is None or base is None:
        return None, None
    return events / np.where(base > 0, base, np.nan), np.asarray(cipoisson(events, base, level))
