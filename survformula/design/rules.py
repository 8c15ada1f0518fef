"""What a model accepts in its formula, and the refusal of the rest."""

from dataclasses import dataclass
from typing import Literal

from survformula.design.formula import Formula
from survformula.design.status import naming_the_event
from survformula.design.surv import Surv, is_event_and_time
from survformula.errors import SurvformulaError
from survformula.language.deparser import deparse
from survformula.language.tree import Call, Name, Node, names_in
from survformula.language.values import RList, describe

_INSTEAD = {
    "strata": "fit each stratum with subset=, or use coxph()",
    "cluster": "leave it out, or use coxph() for a robust variance",
    "tt": "use coxph() for a time-dependent term",
    "offset": "use coxph() or survreg() for a model with an offset",
    "penalty": "use coxph() for a penalised term",
    "random": "use coxme() for random effects, or I() for a logical or",
}
_KIND_OF_RESPONSE = {
    "right": "right-censored data",
    "left": "left-censored data",
    "interval": "interval-censored data",
    "counting": "(start, stop] data",
    "mright": "a multi-state (factor) status",
    "mcounting": "a multi-state (factor) status with (start, stop] data",
}


@dataclass(frozen=True)
class ModelRules:
    """A model's declaration to `build_design`, which refuses whatever is not declared.

    name: the function's name, for messages.
    responses: the accepted `Surv` types, of "right", "left", "interval", "counting", "mright"
        and "mcounting". With none, the formula needs no response and any is ignored.
    specials: the accepted ones of "strata", "cluster", "tt", "offset", "penalty" and "random".
    intercept: "drop" codes factors as if there were an intercept and leaves its column out, as a
        Cox model does. "formula" has the column `(Intercept)` unless the formula removes it.
    matrix: False builds no columns. The terms then only group the rows: see `Design.groups`.
    status_codes: True reads a numeric status 0, 1, 2... as censored, first cause, second cause...
    infinite_times: True lets a time be infinite.
    contrasts: the default contrasts of unordered and of ordered factors.
    risk_sets: False says that the model needs no grid of times, so partitions need not list theirs.
    parameters: names that mark a covariate as acting on that parameter, as in `shape(age)`.
    """

    name: str
    responses: tuple[str, ...] = ("right", "counting")
    specials: tuple[str, ...] = ()
    intercept: Literal["drop", "formula"] = "drop"
    matrix: bool = True
    status_codes: bool = False
    infinite_times: bool = False
    contrasts: tuple[str, str] = ("contr.treatment", "contr.poly")
    risk_sets: bool = True
    parameters: tuple[str, ...] = ()


def refuse_special(kind: str, label: str, rules: ModelRules) -> SurvformulaError:
    """The error for a special term that the model does not accept."""
    return SurvformulaError(f"{rules.name}() does not support the term {label}; {_INSTEAD[kind]}")


def accepted_response(value: object, formula: Formula, rules: ModelRules) -> Surv:
    """The value of the formula's response, if the model takes that kind."""
    label = formula.response_label
    if isinstance(value, RList) and is_event_and_time(value.items):
        value = Surv(value.items[1], value.items[0])
    if not isinstance(value, Surv):
        raise SurvformulaError(
            f"{rules.name}() needs a response such as Surv(time, status), "
            f"but {label} is {describe(value)}"
        )
    if rules.status_codes and value.type in ("right", "counting"):
        value = value.replace(type="m" + value.type, levels=("0", "1"), coded_as="numbers")
    if value.type in rules.responses:
        return value
    if value.levels and not any(kind.startswith("m") for kind in rules.responses):
        instead = (
            f"{naming_the_event(_status_label(formula.response), value.levels)}, "
            "or use survfit(), cuminc() or crr() instead"
        )
    elif value.start is not None and rules.status_codes:
        instead = "use survfit() for curves, or finegray() and then coxph() for a regression"
    elif value.start is not None:
        instead = "use coxph() or survfit() instead"
    elif value.type in ("left", "interval"):
        instead = "use survreg() or icfit() instead"
    else:
        instead = f"it needs {' or '.join(_KIND_OF_RESPONSE[kind] for kind in rules.responses)}"
    raise SurvformulaError(
        f"{rules.name}() does not support {_KIND_OF_RESPONSE[value.type]}, as in {label}; {instead}"
    )


def _status_label(response: Node | None) -> str:
    """The last variable that the response names."""
    names = names_in(response) if isinstance(response, Call) else ()
    return deparse(Name(names[-1])) if len(names) > 1 else "the status"
