"""Dates and their differences."""

import numpy as np
import pandas as pd

from survformula.arguments import match_option
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.calendar import as_dates, read_dates
from survformula.language.coercion import as_numbers, distinct_numbers, relabel, to_datetimes
from survformula.language.recycling import recycle_all
from survformula.language.registry import builtin
from survformula.language.values import SECONDS_IN, Coded, Dates, Durations, Strings, describe


@builtin("as.Date")
def as_date(x: object, format_: str | None = None, origin: object = None) -> Dates:
    if isinstance(x, Coded) and format_ is not None:
        return Dates(np.floor(x.spread(read_dates(x.levels, [format_]))))
    if isinstance(x, Coded | Dates):
        return Dates(np.floor(as_dates(x).values))
    # For a number, R's second argument is the origin.
    origin = Strings.of([format_]) if origin is None and format_ is not None else origin
    start = np.zeros(1) if origin is None else as_dates(origin).values
    return Dates(np.add(*recycle_all(as_numbers(x), start)))


@builtin("difftime")
def difftime(time1: Dates, time2: Dates, *, units: str = "days") -> Durations:
    units = match_option("units", units, ("auto", *SECONDS_IN))
    days = np.subtract(*recycle_all(time1.values, time2.values))
    return Durations(days).to("days" if units == "auto" else units)


@builtin("as.difftime")
def as_difftime(tim: FloatArray, *, units: str) -> Durations:
    return Durations(tim, match_option("units", units, list(SECONDS_IN)))


@builtin("format")
def format_date(x: object, format_: str = "%Y-%m-%d") -> Strings:
    if not isinstance(x, Dates):
        raise SurvformulaError(f"only dates are supported, not {describe(x)}; use as.character()")
    codes, days = distinct_numbers(x.values)
    try:
        texts = pd.DatetimeIndex(to_datetimes(days)).strftime(format_)
        return relabel(codes, texts.astype(str).tolist())
    except (ValueError, OverflowError, NotImplementedError) as error:
        raise SurvformulaError(f"these dates cannot be written as {format_!r}: {error}") from None
