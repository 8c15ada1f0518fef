"""Dates written as text."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from survformula.errors import SurvformulaError, warn
from survformula.prepare.reading import cells
from survformula.prepare.reading.options import sample

# Not calendar.month_name, which follows the locale.
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: str(number)
    for number, name in enumerate(_NAMES.split(), start=1)
    for length in (3, 4, 9)
}


@dataclass
class WrittenDates:
    """The distinct cells of a column of dates, taken apart."""

    name: str
    texts: np.ndarray
    parts: pd.DataFrame
    is_open: np.ndarray  # The cells like 03/04/2020, which leave the order open.

    @classmethod
    def find(cls, name: str, texts: np.ndarray) -> "WrittenDates | None":
        """None unless every cell looks like a date."""
        matches = []
        for text in texts:
            match = next(filter(None, (pattern.fullmatch(text) for pattern in cells.DATES)), None)
            if match is None:
                return None
            matches.append(match)
        if not matches:
            return None
        parts = pd.DataFrame([match.groupdict("") for match in matches])
        return cls(name, texts, parts, np.array([m.re is cells.YEAR_LAST for m in matches]))

    @cached_property
    def order(self) -> str | None:
        """The order of day and month, if a number over 12 shows it."""
        parts = self.parts[self.is_open & (self.parts["year"].str.len() == 4)]
        day_first, month_first = ((parts[key].astype(int) > 12).any() for key in ("day", "month"))
        return None if day_first == month_first else "dmy" if day_first else "mdy"

    def resolve(self, order: str | None, seen_in_file: set[str]) -> ExtensionArray:
        """The dates, read in the order given, or else in the one that the file shows."""
        order = order or self._infer_order(seen_in_file)
        parts = self.parts.copy()
        keys = ["day", "month", "year"]
        written = {"dmy": keys, "mdy": ["month", "day", "year"], "ymd": keys[::-1]}[order]
        parts.loc[self.is_open, keys] = parts.loc[self.is_open, written].to_numpy()
        dates = self._assemble(parts)
        if dates.isna().any():
            raise SurvformulaError(
                f"column {self.name!r} holds {sample(self.texts[dates.isna()])}, not a date"
                f"{f' in the order {order!r}' * bool(self.is_open.any())}; mend it, list it in "
                f"na_strings=, or check date_format="
            )
        ahead = (parts["year"].str.len() < 4) & (dates.dt.year > pd.Timestamp.now().year)
        if ahead.any():
            warn(
                f"column {self.name!r}: the two-digit year in {sample(self.texts[ahead])} is read "
                "as a future one (00 to 68 are 2000 to 2068); write the years in full"
            )
        return dates.array

    def _infer_order(self, seen_in_file: set[str]) -> str:
        remedy = f"date_format={{{self.name!r}: 'dmy'}}"
        short = self.is_open & (self.parts["year"].str.len() == 2)
        if short.any():
            raise SurvformulaError(
                f"column {self.name!r} holds {sample(self.texts[short])}, where any part could be "
                f"the year; pass {remedy}, 'mdy' or 'ymd', or "
                f"colClasses={{{self.name!r}: 'character'}} if these are not dates"
            )
        if self.order:
            return self.order
        day, month = (self.parts.loc[self.is_open, key].astype(int) for key in ("day", "month"))
        if (day > 12).any():
            clash = [self.texts[(part > 12).idxmax()] for part in (day, month)]
            raise SurvformulaError(
                f"column {self.name!r} holds {sample(clash)}, which fit no one order of day and "
                "month; mend the file, since no date_format= reads both"
            )
        if len(seen_in_file) == 1 or (day == month).all():
            return next(iter(seen_in_file), "dmy")
        raise SurvformulaError(
            f"column {self.name!r} holds {sample(self.texts[day.index[day != month]])}, where the "
            f"day or the month could come first; pass {remedy} or 'mdy'"
        )

    def _assemble(self, parts: pd.DataFrame) -> pd.Series:
        stamps = [_iso(part) for part in parts.itertuples()]
        zoned = parts["zone"] != ""
        if zoned.any() and not zoned.all():
            raise SurvformulaError(
                f"column {self.name!r} has times with a zone ({sample(self.texts[zoned], 1)}) and "
                f"without ({sample(self.texts[~zoned], 1)}); write them all one way"
            )
        dates = pd.to_datetime(stamps, format="ISO8601", errors="coerce", utc=bool(zoned.any()))
        return pd.Series(_in_nanoseconds(dates))


def dates_by_format(
    name: str, texts: np.ndarray, layout: str, *, required: bool
) -> ExtensionArray | None:
    """The dates under a strptime format. None if the column is something else altogether."""
    try:
        dates = pd.to_datetime(texts, format=layout, errors="coerce", utc="%z" in layout)
    except ValueError as error:
        raise SurvformulaError(f"date_format={layout!r} is not a valid format: {error}") from error
    dates = _in_nanoseconds(dates)
    failed = dates.isna()
    if not required and (failed.all() or (failed.any() and all(map(cells.is_number, texts)))):
        return None
    if failed.any():
        raise SurvformulaError(
            f"column {name!r} holds {sample(texts[failed])}, which date_format={layout!r} does not "
            "fit; mend it, or list it in na_strings="
        )
    return dates.array


def _in_nanoseconds(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """One resolution under every version of pandas. A placeholder such as 9999-12-31 is no date."""
    return pd.DatetimeIndex(dates.where((dates.year > 1677) & (dates.year < 2262))).as_unit("ns")


def _iso(part: Any) -> str:
    year, hour = int(part.year), int(part.hour or 0)
    if len(part.year) < 4:
        year += 2000 if year <= 68 else 1900
    if part.half and hour <= 12:
        hour = hour % 12 + 12 * (part.half.lower() == "pm")
    month = _MONTHS.get(part.month.lower(), part.month)
    clock = f"{hour:02}:{part.minute:0>2}{part.second}{part.zone.replace('UTC', 'Z')}"
    return f"{year}-{month:0>2}-{part.day:0>2}T{clock}"
