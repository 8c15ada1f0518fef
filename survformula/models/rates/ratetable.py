"""A population's death rates, and each subject's path through them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import first_few, match_option, numbers
from survformula.arrays import FloatArray, IntArray
from survformula.design import Design, as_frame
from survformula.engines.lexis import Clock, pieces
from survformula.errors import SurvformulaError, warn
from survformula.language.coercion import as_factor
from survformula.language.conversion import from_python
from survformula.language.values import Coded, Dates, describe
from survformula.models.fit import OfTimes
from survformula.models.rates.cohort import in_days, mapped
from survformula.rounding import format_rounded
from survformula.typing import Data

_YEAR = 365.25
_OLDEST = 125


@dataclass(frozen=True)
class MatchedRates:
    """The hazard per day, by group and then by each clock, and where the subjects stand in it."""

    hazard: FloatArray
    group: IntArray
    clocks: list[Clock]
    summary: str
    """How the subjects were matched, for the reader to check."""

    def at(self, rows: IntArray, passed: list[IntArray]) -> FloatArray:
        return self.hazard[self.group[rows], *passed]

    def cumulative_hazard(self, end: FloatArray) -> OfTimes:
        """Each subject's H(t) up to their `end`, and level after it."""
        total, parts = np.zeros(len(end)), []
        for rows, start, stop, passed in pieces(np.zeros(len(end)), end, self.clocks):
            rate = self.at(rows, passed)
            parts.append((rows, start, rate, total[rows]))
            total[rows] += rate * (stop - start)
        row, since, rate, before = map(np.concatenate, zip(*parts, strict=True))
        # With the subjects laid end to end, one search finds the stretch of every time.
        origins = np.arange(len(end)) * (end.max() + 1)
        order = np.argsort(row, kind="stable")
        keys = (origins[row] + since)[order]

        def at(times: FloatArray) -> FloatArray:
            times = np.minimum(times, end[:, None])
            found = order[np.searchsorted(keys, origins[:, None] + times, "right") - 1]
            return before[found] + rate[found] * (times - since[found])

        return at


class RateTable:
    """A frame with a `hazard` per day for each `age`, `year` and level of any other columns."""

    def __init__(self, table: Data, year_changes: str | None) -> None:
        frame = as_frame(table, "ratetable")
        if "hazard" not in frame or frame.shape[1] < 2:
            raise SurvformulaError(
                "a ratetable needs the column hazard, the rate per day, beside such columns as "
                f"age, sex and year; this has {first_few(map(str, frame.columns), 8)}"
            )
        rule = year_changes or getattr(table, "attrs", {}).get("year_changes", "january")
        self.on_birthday = match_option("year_changes", rule, ("january", "birthday")) == "birthday"
        self.names = [str(name) for name in frame if name != "hazard"]
        self.groups = [name for name in self.names if name not in ("age", "year")]
        self.times = [name for name in self.names if name in ("age", "year")]
        self.levels = {name: as_factor(from_python(frame[name], name)) for name in self.groups}
        self.starts = {n: np.unique(_days(frame[n]), return_inverse=True) for n in self.times}
        shape = [len(f.levels) for f in self.levels.values()]
        shape += [len(starts) for starts, _ in self.starts.values()]
        codes = [f.codes for f in self.levels.values()] + [c for _, c in self.starts.values()]
        self.hazard = np.full(shape, np.nan)
        self.hazard[*codes] = numbers("the ratetable's hazard", frame["hazard"], at_least=0)
        repeated = frame.duplicated(self.names) | frame[self.names].isna().any(axis=1)
        if repeated.any():
            cell = frame.loc[repeated, self.names].iloc[0].to_dict()
            raise SurvformulaError(f"the ratetable's row for {cell} is repeated or incomplete")
        if np.median(frame["hazard"]) > 1e-3:
            warn("the ratetable's hazard looks like a rate per year; divide it by 365.25")

    def match(self, design: Design) -> MatchedRates:
        """Before a table's first age or year its first rates hold, and after its last its last."""
        given = {name: design.extras[mapped(name)] for name in self.names}
        at_zero = {name: (_ages if name == "age" else _dates)(given[name]) for name in self.times}
        codes = {name: _codes(name, given[name], self.levels[name]) for name in self.groups}
        lines = [self._matched(name, (at_zero | codes)[name]) for name in self.names]
        if self.on_birthday and len(at_zero) == 2:
            birth = np.floor(at_zero["year"] - at_zero["age"]).astype("datetime64[D]")
            new_year = birth.astype("datetime64[Y]").astype("datetime64[D]").astype(float)
            at_zero["year"] = new_year + at_zero["age"]
        shape = self.hazard.shape[: len(codes)]
        group = np.ravel_multi_index(list(codes.values()), shape) if codes else np.zeros(design.n)
        hazard = self.hazard.reshape(-1, *self.hazard.shape[len(codes) :])
        if np.isnan(hazard[np.unique(group).astype(int)]).any():
            raise SurvformulaError(
                f"the ratetable needs a row for every combination of {', '.join(self.names)}"
            )
        clocks = [Clock(at_zero[name], self.starts[name][0][1:]) for name in self.times]
        order = np.argsort([name not in ("age", "sex", "year") for name in self.names], stable=True)
        summary = " " + "    ".join(lines[k] + "\n" for k in order)
        return MatchedRates(hazard, group.astype(np.intp), clocks, summary)

    def _matched(self, name: str, values: np.ndarray) -> str:
        ends = np.array([values.min(), values.max()])
        if name == "age":
            return "age ranges from {} to {} years".format(
                *map(format_rounded, ends / _YEAR, (1, 1))
            )
        if name == "year":
            return "date of entry from {} to {} ".format(*np.floor(ends).astype("datetime64[D]"))
        levels = self.levels[name].levels
        counts = zip(levels, np.bincount(values, minlength=len(levels)), strict=True)
        return " ".join(f"{level}: {count} " for level, count in counts)


def _days(column: pd.Series) -> FloatArray:
    """Where each of a table's ages, or its years, begins."""
    if column.dtype.kind == "M":
        return from_python(column).values
    years = numbers(f"the ratetable's {column.name}", column)
    if column.name == "age":
        if years.max() > 2 * _OLDEST:
            raise SurvformulaError(f"the ratetable's age must be in years, not {years.max():g}")
        return years * _YEAR
    return (years - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(float)


def _ages(value: Any) -> FloatArray:
    days = in_days(value, "age")
    if (bad := ~np.isfinite(days) | (days < 0)).any():
        raise SurvformulaError(f"age must be the days from birth to entry, not {days[bad][0]:g}")
    if 1 <= days.max() <= _OLDEST:
        warn(
            f"the oldest subject is {days.max():g} days old; if age is in years, "
            'give rmap="list(age = age * 365.25)", and the follow-up in days too'
        )
    return days


def _dates(value: Any) -> FloatArray:
    if not isinstance(value, Dates):
        raise SurvformulaError(
            f"year must be the date of entry, not {describe(value)}; convert it with "
            "pd.to_datetime(), or write as.Date(paste0(year, '-07-01')) in rmap"
        )
    return value.values


def _codes(name: str, value: Any, table: Coded) -> IntArray:
    """Text may be a level's beginning, in any case. A number that is no level counts from 1."""
    given, levels = as_factor(value), [level.lower() for level in table.levels]
    places = np.zeros(len(given.levels), dtype=np.intp)
    for code in np.unique(given.codes):
        text = given.levels[code].lower()
        found = [k for k, level in enumerate(levels) if level == text]
        if not found and isinstance(value, Coded):
            found = [k for k, level in enumerate(levels) if level.startswith(text)]
        elif not found:
            found = [k for k in range(len(levels)) if text == str(k + 1)]
        if len(found) != 1:
            raise SurvformulaError(
                f"{name} has the value {given.levels[code]!r}, but the ratetable has "
                f"{first_few(map(repr, table.levels), 8)}; recode it in rmap"
            )
        places[code] = found[0]
    return places[given.codes]
