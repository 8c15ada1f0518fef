"""One sample of right-censored times, from a formula or from arrays."""

from typing import Any

from survformula.design import Design, ModelRules, Surv
from survformula.design.formula import is_formula
from survformula.design.surv import unwrap_surv
from survformula.errors import SurvformulaError
from survformula.models.vectors import data_argument, design_of_arrays, design_of_formula


def one_sample(name: str, times: object, delta: object, data: object, **options: Any) -> Design:
    """The rows for a hazard estimate. `options` are those of `build_design`."""
    rules = ModelRules(name, responses=("right",), matrix=False)
    if is_formula(times):
        design = design_of_formula(times, data_argument("delta", delta, data), rules, **options)
    elif delta is None:
        response = "times" if isinstance(unwrap_surv(times), Surv) else "Surv(times)"
        design = design_of_arrays(response, {"times": times}, rules, data, **options)
    else:
        arrays = {"times": times, "delta": delta}
        design = design_of_arrays("Surv(times, delta)", arrays, rules, data, **options)
    if labels := design.group_labels():
        raise SurvformulaError(
            f"{name}() estimates one hazard, so the formula must end in '~ 1'; "
            f"choose each group of {labels[0]} with subset="
        )
    return design


def rule_of_thumb_width(name: str, span: float, events: int) -> float:
    """Müller and Wang's (1994) bandwidth: span / (8·events^0.2)."""
    if events == 0:
        raise SurvformulaError(f"there are no events, so {name} has no default; give one")
    return float(span / (8 * events**0.2))


def check_span(min_time: float, max_time: float) -> None:
    if min_time >= max_time:
        raise SurvformulaError(f"min_time={min_time:g} must be below max_time={max_time:g}")
