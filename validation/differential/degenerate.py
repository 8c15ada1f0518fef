"""Draws whose fit has no answer to compare."""

import re

from validation.differential.running import Answer, Failure

_R_WARNS = "infinite|Ran out of iterations|did not converge"
_WE_WARN = "infinite|did not converge|no events"


def degeneracy(ours: list[Answer], theirs: list[Answer], steps: list[str]) -> str | None:
    """Why the fit cannot be compared. Our word alone is never enough."""
    we_warn = re.search(_WE_WARN, ours[0].warnings)
    if isinstance(ours[0].value, Failure):
        both = isinstance(theirs[0].value, Failure) and not ours[0].value.is_crash
        return "both refuse the fit" if both else None
    if we_warn and re.search(_R_WARNS, theirs[0].warnings):
        return "both warn of an infinite estimate or of no convergence"
    return None
