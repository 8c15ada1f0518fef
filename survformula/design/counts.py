"""What printouts and predictions need to know of a design's rows, once those are gone."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from survformula.arrays import FloatArray
from survformula.design.surv import Surv
from survformula.language.values import Factor


@dataclass(frozen=True)
class Counts:
    """The kept rows, those dropped for a missing value, and the distinct values of `id`."""

    rows: int
    missing: int
    events: int
    subjects: int | None
    is_counting: bool
    has_repeated_events: bool
    has_fractional_weights: bool
    mean_offset: float
    weighted_mean_offset: float

    @classmethod
    def of(
        cls,
        rows: int,
        missing: int,
        y: Surv | None,
        id: Factor | None,
        weights: FloatArray | None,
        offset: FloatArray | None,
    ) -> Self:
        repeats = False
        if id is not None and y is not None:
            repeats = np.bincount(id.codes[(y.status > 0) & (id.codes >= 0)]).max(initial=0) > 1
        return cls(
            rows=rows,
            missing=missing,
            events=0 if y is None else int(np.count_nonzero(y.status)),
            subjects=None if id is None else len(id.levels),
            is_counting=y is not None and y.start is not None,
            has_repeated_events=bool(repeats),
            has_fractional_weights=bool(
                weights is not None and (weights != np.floor(weights)).any()
            ),
            mean_offset=_mean(offset, None),
            weighted_mean_offset=_mean(offset, weights),
        )


def _mean(offset: FloatArray | None, weights: FloatArray | None) -> float:
    if offset is None:
        return 0.0
    with np.errstate(all="ignore"):  # new data may have no rows, or no weight
        if weights is None:
            return float(offset.sum() / len(offset))
        return float((offset * weights).sum() / weights.sum())
