"""Remarks that several models print or warn with."""

from collections.abc import Sequence

import numpy as np

from survformula.arrays import BoolArray, FloatArray
from survformula.errors import warn


def counted(count: int, noun: str) -> str:
    """As in "1 iteration" and "20 iterations"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def missing_note(count: int) -> str:
    """R's words for the rows that were dropped, or nothing if there were none."""
    return f"{counted(count, 'observation')} deleted due to missingness" if count else ""


def missing_lines(count: int) -> list[str]:
    """The same note on a line of its own, as it follows the size of a Cox model."""
    return [f"   ({missing_note(count)})"] if count else []


def size_line(used: int, missing: int) -> str:
    """The rows used and dropped, with R's spacing."""
    return f"n={used} ({missing_note(missing)})" if missing else f"n= {used} "


def singularities_note(beta: FloatArray) -> str:
    count = np.isnan(beta).sum()
    return f" ({count} not defined because of singularities)" if count else ""


def unconverged_note(iterations: int) -> str:
    """The line that ends the printout of a fit that stopped short."""
    return f"Warning: the fit did not converge in {counted(iterations, 'iteration')}."


def quoted(names: Sequence[str], chosen: BoolArray) -> str:
    return ", ".join(repr(names[place]) for place in np.flatnonzero(chosen).tolist())


def warn_of_infinite(names: Sequence[str], infinite: BoolArray) -> None:
    if infinite.any():
        warn(
            f"the coefficient of {quoted(names, infinite)} may be infinite: the likelihood keeps "
            "rising as it grows, as when a group has no events. Its Wald test and limits mean "
            "nothing; use the likelihood ratio test, merge sparse levels or add a penalty"
        )


def warn_of_unused_cluster() -> None:
    warn("robust=False, so the cluster does not enter the variance of the coefficients")
