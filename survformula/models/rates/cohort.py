"""What `pyears` and `survexp` read: follow-up, groups, and the variables that `rmap` names."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from survformula.arguments import suggestion
from survformula.arrays import FloatArray
from survformula.design import Design, ModelRules, build_design
from survformula.design.source import table_of
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_numbers
from survformula.language.deparser import deparse
from survformula.language.parser import parse
from survformula.language.tree import Call, Name
from survformula.language.values import Coded, Dates, Durations, describe
from survformula.typing import Data, PerRow

RateMap = str | Mapping[str, PerRow]


def read_cohort(
    function: str,
    formula: str,
    data: Data | None,
    rmap: RateMap | None,
    wanted: Collection[str],
    **rows: Any,
) -> Design:
    """A design whose `extras` hold the `wanted` variables, under the keys of `mapped`."""
    given = _read_rmap(rmap)
    for name in given.keys() - set(wanted):
        known = f"has only {', '.join(wanted)}" if wanted else "is not given"
        hint = suggestion(name, wanted)
        raise SurvformulaError(f"rmap names {name!r}, but the ratetable {known}{hint}")
    extras = {name: given.get(name, deparse(Name(name))) for name in wanted}
    if data is not None:
        frame = table_of(data)
        for name, value in extras.items():
            if name not in given and name not in frame.columns:
                raise SurvformulaError(
                    f"the ratetable needs {name}, which is not a column of the data; "
                    f'say what stands for it, as in rmap="list({name} = ...)"'
                )
            if name in given and isinstance(value, str):  # it may be one value, as in sex = "male"
                extras[name] = f"rep({value}, if (length({value}) == 1) {len(frame)} else 1)"
    extras = {mapped(name): value for name, value in extras.items()}
    rules = ModelRules(function, (), matrix=False)
    return build_design(formula, data, rules, extras=extras, **rows)


def mapped(name: str) -> str:
    return f"rmap's {name}"


def _read_rmap(rmap: RateMap | None) -> dict[str, PerRow]:
    if not isinstance(rmap, str):
        if isinstance(rmap, Mapping | None):
            return dict(rmap or {})
    elif isinstance(call := parse(rmap), Call) and call.name == "list" and all(call.names):
        return {str(n): deparse(node) for n, node in zip(call.names, call.args, strict=True)}
    raise SurvformulaError(
        f'rmap must be R text such as "list(age = age * 365.25, year = entry)", not {rmap!r}'
    )


def follow_up(design: Design) -> tuple[FloatArray, FloatArray, FloatArray | None] | None:
    """The start, the stop and any status of each row, or None if there is no response."""
    if design.formula.response is None:
        return None
    label, y = design.response_label, design.response
    if y is None:
        start, stop, status = None, in_days(design.variables[label], label), None
    elif y.type in ("right", "counting"):
        start, stop, status = y.start, y.time, y.status.astype(float)
    else:
        raise SurvformulaError(f"{label} must be right-censored or start-stop, not {y.type}")
    if (bad := ~np.isfinite(stop) | (stop < 0)).any():
        raise SurvformulaError(f"{label} must be a time of follow-up, not {stop[bad][0]:g}")
    return np.zeros(len(stop)) if start is None else start, stop, status


def in_days(value: Any, label: str) -> FloatArray:
    if isinstance(value, Coded | Dates):
        raise SurvformulaError(f"{label} must be a length of time, not {describe(value)}")
    return as_numbers(value.to("days") if isinstance(value, Durations) else value)
