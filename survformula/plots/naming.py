"""Labels, colours and line types that are given by name, paired with what they name.

A name such as "sex=1, relapse" is known by the whole, by its values ("1, relapse"), by one of its
parts ("sex=1") and by the value of one part ("1"), in that order.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

import pandas as pd

from survformula.arguments import first_few, suggestion
from survformula.errors import SurvformulaError
from survformula.rounding import as_character

_VARIABLE = r"(?:[^,]*=|cause )"
_Value = TypeVar("_Value")


class _Match(NamedTuple):
    """The characters of the name at `place` that a key stands for."""

    place: int
    start: int
    end: int


def as_named(given: object, names: Sequence[str]) -> dict[str, object] | None:
    """A dict or Series under text keys, or None for values that go by position.

    A Series goes by position if its index is numbers that are not all names, as in a column.
    """
    if not isinstance(given, Mapping | pd.Series):
        return None
    named = {_text(key): value for key, value in given.items()}
    if isinstance(given, pd.Series) and pd.api.types.is_integer_dtype(given.index.dtype):
        return named if all(_matches(key, names) for key in named) else None
    return named


def _text(key: object) -> str:
    if isinstance(key, tuple):
        return ", ".join(map(_text, key))
    if isinstance(key, bool | float):
        return str(key).upper() if isinstance(key, bool) else as_character(key)
    return re.sub(" +(?=, |$)", "", str(key))  # R pads the labels of crossed groups


def values_by_place(
    argument: str, named: Mapping[str, _Value], names: Sequence[str], *, check: bool = True
) -> dict[int, _Value]:
    """The value for each name that has one. The key that covers most of a name wins."""
    pairs = _pairs(argument, named, names, check)
    found = sorted(pairs, key=lambda pair: pair[0].end - pair[0].start)
    return {match.place: value for match, value in found}


def renamed(
    named: Mapping[str, object],
    names: Sequence[str],
    *,
    argument: str = "labels",
    check: bool = True,
) -> list[str]:
    """The names with each part that is a key replaced: "sex=1, relapse" by "Men, relapse"."""
    new, done = list(names), [len(name) for name in names]
    found = _pairs(argument, named, names, check)
    whole = {match.place for match, _ in found if match.end - match.start == done[match.place]}
    for (place, start, end), label in sorted(found, key=lambda pair: -pair[0].start):
        if end <= done[place] and (place not in whole or end - start == len(names[place])):
            new[place], done[place] = f"{new[place][:start]}{label}{new[place][end:]}", start
    return new


def _pairs(
    argument: str, named: Mapping[str, _Value], names: Sequence[str], check: bool
) -> list[tuple[_Match, _Value]]:
    """Keys for things that are not drawn are allowed, as long as all that are drawn have one."""
    matches = {key: _matches(key, names) for key in named}
    is_complete = len({match.place for each in matches.values() for match in each}) == len(names)
    for key, found in matches.items():
        parts = list(dict.fromkeys(names[place][start:end] for place, start, end in found))
        if len(parts) > 1:
            raise SurvformulaError(f"{argument} names {key!r}, which could be {' or '.join(parts)}")
        if check and not found and not is_complete:
            listing = first_few(map(repr, names), 10)
            raise SurvformulaError(
                f"{argument} names {key!r}, which is not one of {listing}{suggestion(key, names)}"
            )
    return [(match, named[key]) for key, found in matches.items() for match in found]


def _matches(key: str, names: Sequence[str]) -> list[_Match]:
    text = re.escape(key)
    values = (f"{_VARIABLE}?{re.escape(value)}" for value in re.split(",? ", key))
    part = "(?:^|(?<=, )){}(?=, |$)".format
    for pattern in (f"^{text}$", f"^{',? '.join(values)}$", part(text), part(_VARIABLE + text)):
        search = re.compile(pattern).finditer
        if found := [_Match(k, *m.span()) for k, name in enumerate(names) for m in search(name)]:
            return found
    return []
