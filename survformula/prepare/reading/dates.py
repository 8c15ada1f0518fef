"""Dates and durations. Those written as text are respelt as ISO 8601, which pandas parses."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from survformula.errors import SurvformulaError, warn
from survformula.prepare.reading.cells import DATE, DURATION, MONTHS, SHAPE, is_number
from survformula.prepare.reading.options import HEAD, sample

_OPEN = re.compile(r"\0((\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d+))")  # 03/04/2020, in any order
_ISO_SHAPE = re.compile(r"1111-11-11([T ]11:11[-+:.1Z]*)?")
# Excel takes 5:00 for a time of day, also in a column where 36:00 is a duration.
_DURATION_OR_CLOCK = re.compile(rf"{DURATION.pattern}|\d\d:\d\d:[\d.]+")


class WrittenDates:
    """The distinct cells of a column. `spellings` is empty unless they all look like dates."""

    def __init__(self, name: str, texts: np.ndarray, kind: str | None, layout: str | None) -> None:
        self.name, self.texts, self.kind, self.layout = name, texts, kind, layout
        is_likely = kind in (None, "Date") and all(map(DATE.fullmatch, texts[:HEAD]))
        joined = "\0".join(["", *texts]) if is_likely else ""
        found = [DATE.fullmatch(shape) for shape in set(joined.translate(SHAPE).split("\0")[1:])]
        self.spellings = list(filter(None, found)) if all(found) else []
        self.open = list(dict.fromkeys(_OPEN.findall(joined))) if self.spellings else []
        # For each order of day and month that a number over 12 shows, a cell that shows it.
        self.shown = {
            order: text
            for text, first, second, year in reversed(self.open)
            for order, day in (("dmy", first), ("mdy", second))
            if int(day) > 12 and len(year) == 4
        }

    def resolve(self, seen_in_file: set[str]) -> ExtensionArray | None:
        """The dates or durations, or None if the column is something else."""
        texts, layout = self.texts, self.layout
        if layout and "%" in layout and self.kind in (None, "Date"):
            failed = np.isnat(dates := _parse(texts, layout))
            if not failed.any() and (self.kind or len(dates)):
                return _as_dates(self.name, dates, "UTC" if "%z" in layout else None)
            if self.kind or not (failed.all() or all(map(is_number, texts))):
                raise SurvformulaError(
                    f"column {self.name!r} holds {sample(texts[failed])}, which "
                    f"date_format={layout!r} does not fit; mend it, or list it in na_strings="
                )
            layout = None
        is_timed = not self.kind and all(map(_DURATION_OR_CLOCK.fullmatch, texts))
        if is_timed and any(map(DURATION.fullmatch, texts)):
            return pd.to_timedelta(texts).as_unit("ns").array
        if not self.spellings:
            return None
        return self._in_order((layout or self._infer_order(seen_in_file)) if self.open else "")

    def _in_order(self, order: str) -> ExtensionArray:
        zoned = {bool(spelling["zone"]) for spelling in self.spellings}
        if len(zoned) > 1:
            kinds = {bool(m["zone"]): m[0] for m in map(DATE.fullmatch, self.texts) if m}
            raise SurvformulaError(
                f"column {self.name!r} has times with a zone ({kinds.get(True)!r}) and "
                f"without ({kinds.get(False)!r}); write them all one way"
            )
        is_iso = all(_ISO_SHAPE.fullmatch(spelling[0]) for spelling in self.spellings)
        texts = self.texts if is_iso else np.array([_iso(t, order) for t in self.texts], object)
        if np.isnat(dates := _parse(texts, "ISO8601")).any():
            raise SurvformulaError(
                f"column {self.name!r} holds {sample(self.texts[np.isnat(dates)])}, not a date"
                f"{f' in the order {order!r}' * bool(order)}; mend it, list it in na_strings=, or "
                "check date_format="
            )
        ahead = self.texts[dates >= np.datetime64(f"{datetime.now().year + 1}")]
        if short := [text for text in ahead if not re.search(r"\d{4}", text)]:
            warn(
                f"column {self.name!r}: the two-digit year in {sample(short)} is read as a future "
                "one (00 to 68 are 2000 to 2068); write the years in full"
            )
        return _as_dates(self.name, dates, "UTC" if any(zoned) else None)

    def _infer_order(self, seen_in_file: set[str]) -> str:
        remedy = f"pass date_format={{{self.name!r}: 'dmy'}}"
        if short := [text for text, _, _, year in self.open if len(year) < 4]:
            raise SurvformulaError(
                f"column {self.name!r} holds {sample(short)}, where any part could be the year; "
                f"{remedy}, 'mdy' or 'ymd', or colClasses={{{self.name!r}: 'character'}}"
            )
        if len(self.shown) > 1:
            raise SurvformulaError(
                f"column {self.name!r} holds {sample(self.shown.values())}, which fit no one order "
                "of day and month; mend the file, since no date_format= reads both"
            )
        orders = set(self.shown) or seen_in_file
        either = [text for text, first, second, _ in self.open if int(first) != int(second)]
        if len(orders) != 1 and either:
            raise SurvformulaError(
                f"column {self.name!r} holds {sample(either)}, where the day or the month could "
                f"come first; {remedy} or 'mdy'"
            )
        return min(orders, default="dmy")


def _iso(text: str, order: str) -> str:
    if not (parts := DATE.fullmatch(text)):
        return ""
    date, is_open, hour, rest, half, zone = parts.groups("")
    if half and int(hour) <= 12:
        hour = str(int(hour) % 12 + 12 * (half in "Pp"))
    day = _iso_day(date, is_open and order)
    return f"{day}T{hour.zfill(2)}{rest or ':00'}{zone.replace('UTC', 'Z')}"


@lru_cache(maxsize=2**15)
def _iso_day(date: str, order: str) -> str:
    parts = re.findall(r"\d+|[a-z]+", date.lower())
    order = order or ("mdy" if parts[0].isalpha() else "dmy" if parts[1].isalpha() else "ymd")
    year, month, day = (parts[order.index(part)] for part in "ymd")
    century = "" if len(year) == 4 else "20" if int(year) <= 68 else "19"
    return f"{century}{year:0>2}-{MONTHS.get(month, month):0>2}-{day:0>2}"


def _parse(texts: np.ndarray, layout: str) -> np.ndarray:
    """The dates under a format, in UTC if they have a zone. NaT where it does not fit."""
    try:
        parsed = pd.to_datetime(texts, format=layout, errors="coerce", utc=True, cache=False)
    except ValueError as error:
        raise SurvformulaError(f"date_format={layout!r} is not a valid format: {error}") from error
    dates = np.array(parsed.tz_localize(None), dtype="datetime64[us]" if parsed.hasnans else None)
    with suppress(ValueError):  # In nanoseconds, pandas stops at the year 2262.
        for row in np.flatnonzero(np.isnat(dates)):
            text, is_iso = texts[row], layout == "ISO8601"
            time = datetime.fromisoformat(text) if is_iso else datetime.strptime(text, layout)
            dates[row] = time.replace(tzinfo=None) - (time.utcoffset() or timedelta())
    return dates


def _as_dates(name: str, dates: np.ndarray, zone: str | None) -> ExtensionArray:
    """Dates in nanoseconds under every version of pandas, unless those cannot reach them."""
    far = dates[(dates < np.datetime64("1678")) | (dates >= np.datetime64("2262"))]
    if len(far):
        warn(
            f"column {name!r} holds the date {far[0].astype('datetime64[D]')}; if that stands for "
            "'ongoing' or 'unknown', replace it before you compute times from it"
        )
    index = pd.DatetimeIndex(dates).as_unit("us" if len(far) else "ns")
    return (index.tz_localize("UTC").tz_convert(zone) if zone else index).array


def from_seconds(name: str, seconds: np.ndarray, origin: str, zone: str = "") -> ExtensionArray:
    """The dates so long after `origin`, or the durations if that is empty."""
    spans = np.round(np.where(np.isinf(seconds), np.nan, seconds) * 1e6).astype("timedelta64[us]")
    if origin:
        return _as_dates(name, np.datetime64(origin) + spans, zone)
    return pd.TimedeltaIndex(spans).as_unit("us" if (np.abs(seconds) > 9e9).any() else "ns").array
