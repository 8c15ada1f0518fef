"""The times of a design, as the models that form risk sets use them."""

from dataclasses import replace

import numpy as np

from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.design.response import Argument, make_surv
from survformula.design.specials import surv_arguments
from survformula.design.surv import Surv
from survformula.engines.ranking import merge_near_ties, snap_to
from survformula.errors import SurvformulaError
from survformula.language.deparser import deparse
from survformula.language.tree import Call
from survformula.rounding import as_character
from survformula.typing import Data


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


def with_new_follow_up(design: Design, newdata: Data, na_action: str = "na.pass") -> Design:
    """Other rows with their times. A prediction does not use their status, so they need none."""
    response = design.formula.response
    if not (isinstance(response, Call) and response.name == "Surv"):
        return design.for_new_data(newdata, response=True, na_action=na_action)
    nodes = surv_arguments(response)
    roles = ("time", "time2") if design.is_counting else ("time",)
    texts = {role: deparse(nodes[role]) for role in roles}
    if "origin" in nodes:
        texts = {role: f"({text}) - ({deparse(nodes['origin'])})" for role, text in texts.items()}
    rows = design.for_new_data(newdata, extras=texts, na_action=na_action)
    times = [Argument(rows.extras[role], text) for role, text in texts.items()]
    made = make_surv([*times, Argument(np.zeros(rows.n), "status")])
    return replace(rows, response=Surv.from_arrays(**vars(made)))
