"""Remarks that several models print or warn with."""

from collections.abc import Sequence

import numpy as np

from survformula.arrays import BoolArray
from survformula.errors import warn


def missing_note(count: int) -> str:
    """R's words for the rows that were dropped, or nothing if there were none."""
    if count == 0:
        return ""
    return f"{count} observation{'s' if count > 1 else ''} deleted due to missingness"


def quoted(names: Sequence[str], chosen: BoolArray) -> str:
    return ", ".join(repr(names[place]) for place in np.flatnonzero(chosen).tolist())


def warn_of_infinite(names: Sequence[str], infinite: BoolArray) -> None:
    if infinite.any():
        warn(
            f"the coefficient of {quoted(names, infinite)} may be infinite: the likelihood keeps "
            "rising as it grows, as when a group has no events. Its Wald test and limits mean "
            "nothing; use the likelihood ratio test, merge sparse levels or add a penalty"
        )


def unconverged_note(iterations: int) -> str:
    """The line that ends the printout of a fit that stopped short."""
    count = f"{iterations} iteration{'' if iterations == 1 else 's'}"
    return f"Warning: the fit did not converge in {count}."
