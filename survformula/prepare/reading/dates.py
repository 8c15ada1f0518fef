"""Dates and durations. pandas parses those written as text, under the format of each spelling."""

import datetime
import re
from contextlib import suppress

import numpy as np
import pandas as pd

from survformula.errors import SurvformulaError, warn
from survformula.prepare.reading.cells import DATE, MONTHS, SHAPE
from survformula.prepare.reading.options import HEAD, sample

_OPEN = re.compile(r"\n((\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d+))")  # 03/04/2020, in any order


class WrittenDates:
    """The distinct cells of a column. `spellings` is empty unless they all look like dates."""

    def __init__(self, name: str, texts: np.ndarray) -> None:
        self.name, self.texts = name, texts
        self.spellings: list[re.Match[str]] = []
        self.open: list[tuple[str, ...]] = []
        if len(texts) and all(map(DATE.fullmatch, texts[:HEAD])):
            lines = "\n" + "\n".join(texts)
            shapes, size = lines.translate(SHAPE), len(texts[0]) + 1
            each = (shapes[:size] if shapes == shapes[:size] * len(texts) else shapes).split("\n")
            codes, distinct = pd.factorize(np.array(each[1:], dtype=object))
            found = list(filter(None, map(DATE.fullmatch, distinct)))
            if len(found) == len(distinct) and lines.count("\n") == len(texts):
                self.spellings, self.spelling_of = found, np.broadcast_to(codes, len(texts))
                is_open = any(spelling["open"] for spelling in found)
                self.open = list(dict.fromkeys(_OPEN.findall(lines))) if is_open else []
        # For each order of day and month that a number over 12 shows, a cell that shows it.
        self.shown = {
            order: text
            for text, first, second, year in reversed(self.open)
            for order, day in (("dmy", first), ("mdy", second))
            if int(day) > 12 and len(year) == 4
        }

    def resolve(self, order: str | None, seen_in_file: set[str]) -> pd.DatetimeIndex:
        """The dates, read in the order given, or else in the one that the file shows."""
        order = (order or self._infer_order(seen_in_file)) if self.open else ""
        zoned = np.array([bool(spelling["zone"]) for spelling in self.spellings])[self.spelling_of]
        if zoned.any() and not zoned.all():
            raise SurvformulaError(
                f"column {self.name!r} has times with a zone ({sample(self.texts[zoned], 1)}) and "
                f"without ({sample(self.texts[~zoned], 1)}); write them all one way"
            )
        dates = np.empty(len(self.texts), "datetime64[us]")
        rest = np.zeros(len(dates), "timedelta64[ns]")
        for number, spelling in enumerate(self.spellings):
            month, layout = _format(spelling, order)
            rows = self.spelling_of == number
            texts = month + self.texts[rows] if month else self.texts[rows]
            dates[rows] = exact = parse(texts, layout)
            rest[rows] = exact - dates[rows]
            next_year = np.datetime64("now", "Y") + np.timedelta64(1, "Y")
            if "%y" in layout and (ahead := rows & (dates > next_year)).any():
                warn(
                    f"column {self.name!r}: the two-digit year in {sample(self.texts[ahead])} is "
                    "read as a future one (00 to 68 are 2000 to 2068); write the years in full"
                )
        if np.isnat(dates).any():
            raise SurvformulaError(
                f"column {self.name!r} holds {sample(self.texts[np.isnat(dates)])}, not a date"
                f"{f' in the order {order!r}' * bool(order)}; mend it, list it in na_strings=, or "
                "check date_format="
            )
        index = as_dates(self.name, dates, "UTC" if zoned.any() else None)
        return index + rest if index.unit == "ns" and rest.any() else index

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


def _format(spelling: re.Match[str], order: str) -> tuple[str, str]:
    """The format for a shape such as 11/11/1111, and a month's number to put before the cells.

    The month's name stays in the format as plain text, since %b follows the locale.
    """
    name = re.search("[A-Za-z]+", spelling["date"])
    fields = iter("dy" if name else order if spelling["open"] else "ymd")
    date = re.sub("1+", lambda _: "%" + next(fields), spelling["date"])
    date = date.replace("%y", "%Y") if "1111" in spelling["date"] else date
    clock = iter(["%I" if spelling["half"] else "%H", "%M", "%S", "%f"])
    rest = re.sub("1+", lambda _: next(clock), spelling["clock"] or "")
    rest = re.sub("(?i)[ap]m", "%p", rest) + re.sub("[-+].*", "%z", spelling["zone"] or "")
    return (f"{MONTHS.get(name[0].lower())} ", f"%m {date}{rest}") if name else ("", date + rest)


def parse(texts: np.ndarray, layout: str) -> np.ndarray:
    """The dates under a strptime format, in UTC if they have a zone. NaT where it does not fit."""
    try:
        parsed = pd.to_datetime(texts, format=layout, errors="coerce", utc=True, cache=False)
    except ValueError as error:
        raise SurvformulaError(f"date_format={layout!r} is not a valid format: {error}") from error
    dates = np.array(parsed.tz_localize(None), dtype="datetime64[us]" if parsed.hasnans else None)
    with suppress(ValueError):  # pandas 2 stops at the year 2262, and %I at 12 o'clock.
        for row in np.flatnonzero(np.isnat(dates)):
            text = re.sub(r"(\.\d{6})\d+", r"\1", texts[row])
            moment = datetime.datetime.strptime(text, layout.replace("%I", "%H"))
            dates[row] = moment.replace(tzinfo=None) - (moment.utcoffset() or datetime.timedelta())
    return dates


def as_dates(name: str, dates: np.ndarray, zone: str | None = None) -> pd.DatetimeIndex:
    """Dates in nanoseconds under every version of pandas, unless those cannot reach them."""
    far = dates[(dates < np.datetime64("1678")) | (dates >= np.datetime64("2262"))]
    if len(far):
        warn(
            f"column {name!r} holds the date {far[0].astype('datetime64[D]')}; if that stands for "
            "'ongoing' or 'unknown', replace it before you compute times from it"
        )
    index = pd.DatetimeIndex(dates).as_unit("us" if len(far) else "ns")
    return index.tz_localize("UTC").tz_convert(zone) if zone else index


def from_seconds(
    name: str, seconds: np.ndarray, origin: str | None, zone: str | None = None
) -> pd.DatetimeIndex | pd.TimedeltaIndex:
    """The dates so long after `origin`, or without one the durations."""
    seconds = np.where(np.isfinite(seconds), seconds, np.nan)
    spans = np.round(seconds * 1e6).astype("timedelta64[us]")
    if origin:
        return as_dates(name, np.datetime64(origin) + spans, zone)
    return pd.TimedeltaIndex(spans).as_unit("us" if (np.abs(seconds) > 9e9).any() else "ns")
