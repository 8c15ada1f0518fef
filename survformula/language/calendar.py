"""Reading dates from text."""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from survformula.errors import SurvformulaError
from survformula.language.coercion import as_numbers
from survformula.language.values import Coded, Dates

STANDARD_FORMATS = ("%Y-%m-%d", "%Y/%m/%d", "%Y-%m-%d %H:%M:%S", "%Y-%m-%d %H:%M")
_EPOCH = datetime.datetime(1970, 1, 1)


def as_dates(value: object) -> Dates:
    """Dates from dates, from days since 1970, or from text such as "2020-01-31"."""
    if not isinstance(value, Coded):
        return Dates(as_numbers(value))
    text = value.drop_unused()
    days = read_dates(text.levels, STANDARD_FORMATS)
    for level, day in zip(text.levels, days, strict=True):
        if np.isnan(day) and level.strip():
            raise SurvformulaError(
                f'{level!r} is not a date like "2020-01-31"; for another layout, write as.Date(x, '
                f'format = "%d/%m/%Y")'
            )
    return Dates(text.spread(days))


def read_dates(texts: Sequence[str], formats: Sequence[str]) -> list[float]:
    """Days since 1970 by the first format that fits each text, or NaN."""
    formats = [
        f.replace("%F", "%Y-%m-%d").replace("%D", "%m/%d/%y").replace("%e", "%d") for f in formats
    ]
    return [_read_date(text.strip(), formats) for text in texts]


def _read_date(text: str, formats: Sequence[str]) -> float:
    # As in R, a time of day that the format does not ask for is ignored.
    for candidate in (text, re.sub(r"[ T]\d\d?:\d\d.*", "", text)):
        for layout in formats:
            try:
                moment = datetime.datetime.strptime(candidate, layout)
            except (ValueError, re.error):
                continue
            return (moment.replace(tzinfo=None) - _EPOCH) / datetime.timedelta(days=1)
    return np.nan
