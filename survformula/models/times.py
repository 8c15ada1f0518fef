"""The times of a design, as the models that form risk sets use them."""

from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.engines.ranking import merge_near_ties, snap_to
from survformula.errors import SurvformulaError
from survformula.rounding import as_character


def start_and_stop(
    design: Design, *, timefix: bool, leaders: FloatArray | None = None
) -> tuple[FloatArray | None, FloatArray]:
    """The start and stop times, with near ties merged if `timefix`.

    For one partition, `leaders` has the times of the whole data that others are merged into.
    """

    def merge(*columns: FloatArray) -> tuple[FloatArray, ...]:
        if leaders is None:
            return merge_near_ties(*columns)
        return tuple(snap_to(leaders, times) for times in columns)

    start, stop = design.y.start, design.y.time
    if not timefix:
        return start, stop
    if start is None:
        return None, merge(stop)[0]
    merged_start, merged_stop = merge(start, stop)
    if merged_stop is not stop and (merged_start >= merged_stop).any():
        row = int((merged_start >= merged_stop).argmax())
        raise SurvformulaError(
            f"the interval ({as_character(start[row])}, {as_character(stop[row])}] of "
            f"{design.response_label} in row {design.index[row]} is too short to tell from "
            "rounding error; drop such rows, or keep them with timefix=False"
        )
    return merged_start, merged_stop
