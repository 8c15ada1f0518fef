"""What the names of a status and its values say about which value is the event."""

import re
from collections.abc import Sequence

from survformula.errors import warn

_NO_EVENT = re.compile(r"^0:|alive|living|cens|free|\b(no|non|none|not|without)\b|no_?event")
_EVENT = re.compile(r"\b(dead|deaths?|deceased|died|events?)\b|relaps|recur|progress|fail")
_CDISC_FLAG = re.compile(r"([\w.$]*[_.$])?cnsr", re.IGNORECASE)


def _means_event(level: str) -> bool:
    """cBioPortal writes the code first, as in `1:DECEASED`. "yes" says nothing: yes to what?"""
    text = level.strip().lower()
    return text.startswith("1:") or (not _NO_EVENT.search(text) and bool(_EVENT.search(text)))


def in_role(role: str, label: str) -> str:
    """As in "the status died". A variable that is named for its role is just "the status"."""
    return f"the {role}" if label == role else f"the {role} {label}"


def naming_the_event(label: str, levels: Sequence[str] = ()) -> str:
    """A hint to write a condition. It proposes a value only where that is plainly the event."""
    events = [level for level in levels if _means_event(level)]
    if _CDISC_FLAG.fullmatch(label) and not levels:
        return f"say which value is the event, which in CDISC's coding is {label} == 0"
    if len(events) == 1:
        return f"say which value is the event, as in {label} == {events[0]!r}"
    return f"say which value is the event, by writing {label} == that value"


def censored_level(levels: Sequence[str]) -> str | None:
    """The one level that plainly means censored, if there is one."""
    found = [level for level in levels if _NO_EVENT.search(level.lower())]
    return found[0] if len(found) == 1 else None


def warn_of_reversed_flag(label: str) -> None:
    """CDISC's ADaM data marks the censored, where R marks the events."""
    if _CDISC_FLAG.fullmatch(label):
        warn(
            f"the status {label} is read with 1 as the event, but CDISC's CNSR is 1 for censored "
            f"and 0 for an event; write {label} == 0, or {label} == 1 if 1 is the event here"
        )


def warn_of_event_as_first_level(label: str, levels: Sequence[str]) -> None:
    """In the alphabet, DECEASED comes before LIVING."""
    if (censored := censored_level(levels[1:])) and _means_event(levels[0]):
        warn(
            f"the first level of {in_role('status', label)} means censored, and that is "
            f"{levels[0]!r}; if {censored!r} means censored, write "
            f"relevel(factor({label}), {censored!r})"
        )
