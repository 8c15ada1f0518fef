"""Finding the outlier that made a fit go wrong. Only a fit in trouble pays for the search."""

from collections.abc import Sequence

import numpy as np

from survformula.arrays import BoolArray, FloatArray
from survformula.design.design import Design
from survformula.errors import SurvformulaError, warn

# A value is an outlier when it is this many times further from the median than most others.
_FAR_OUT = 1000
_MOST = 0.9
# The information matrix holds sums of squares, which must fit a float.
_LARGEST = 1e140


def warn_of_outliers(design: Design, names: Sequence[str], suspects: BoolArray) -> BoolArray:
    """Warn of each suspect coefficient whose column has an extreme value, and mark those."""
    has_outlier = np.zeros(len(names), dtype=bool)
    if design.is_partitioned:  # a median needs all the rows
        return has_outlier
    for suspect in suspects.nonzero()[0].tolist():
        if (name := names[suspect]) in design.columns:
            namesakes = [j for j, each in enumerate(design.columns) if each == name]
            column = design.x[:, namesakes[list(names[:suspect]).count(name)]]
            refuse_unsquarable([name], column[:, None])
            if (row := _outlier_row(column)) is not None:
                has_outlier[suspect] = True
                warn(
                    f"{name!r} has the extreme value {column[row]:g} in row {design.index[row]}, "
                    f"against a median of {np.median(column):g}, and the estimates cannot be "
                    "trusted. Correct the value, mark it as missing, or transform the variable"
                )
    return has_outlier


def refuse_unsquarable(names: Sequence[str], x: FloatArray) -> None:
    """Refuse a column whose squares would overflow, or vanish so that it passed for constant."""
    sizes = np.maximum(x.max(axis=0, initial=0.0), -x.min(axis=0, initial=0.0))
    unfit = (sizes > _LARGEST) | ((sizes > 0) & (sizes < 1 / _LARGEST))
    if unfit.any():
        place = int(unfit.argmax())
        raise SurvformulaError(
            f"{names[place]!r} reaches {sizes[place]:g}, which is too "
            f"{'large' if sizes[place] > 1 else 'small'} to square; change its units"
        )


def _outlier_row(column: FloatArray) -> int | None:
    distance = np.abs(column - np.median(column))
    # Without the rows at the median, the ones of a rare indicator are ordinary.
    others = distance[distance > 0]
    if others.size and others.max() > _FAR_OUT * np.quantile(others, _MOST, method="lower"):
        return int(distance.argmax())
    return None
