"""The survival functions that a formula may call."""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial
from typing import NoReturn

from survformula.design.algebra import variable_label
from survformula.design.coding import match_levels
from survformula.design.crossing import make_strata
from survformula.design.penalties import PENALTY_FUNCTIONS
from survformula.design.response import Argument, make_surv
from survformula.design.surv import Surv
from survformula.errors import SurvformulaError
from survformula.language.deparser import brief
from survformula.language.evaluator import evaluate
from survformula.language.matching import match_arguments, one_text
from survformula.language.registry import BUILTINS, Builtin
from survformula.language.scope import Scope
from survformula.language.syntax import Arguments
from survformula.language.tree import Call, Name, Node
from survformula.language.values import Factor


@cache
def formula_functions(
    status_codes: bool, one_is_censored: bool, parameters: tuple[str, ...] = ()
) -> Mapping[str, Builtin]:
    """What a formula can call beyond the language's own functions."""
    surv = partial(_surv, status_codes=status_codes, one_is_censored=one_is_censored)
    functions: dict[str, Callable[..., object]] = {"Surv": surv, "Surv2": surv, "strata": _strata}
    functions |= dict.fromkeys(("tt", "cluster", "offset"), _misplaced)
    specials = {name: Builtin(f, syntax=True, locates_errors=True) for name, f in functions.items()}
    return specials | PENALTY_FUNCTIONS | dict.fromkeys(parameters, BUILTINS["identity"])


@lru_cache(maxsize=256)
def surv_arguments(call: Call) -> Mapping[str, Node]:
    """Those of a call of `Surv` or `Surv2`, by name."""
    if call.name == "Surv2":
        return match_arguments(call, ("time", "event", "repeated"))[0]
    return match_arguments(call, ("time", "time2", "event", "type", "origin"))[0]


def _surv(call: Call, scope: Scope, *, status_codes: bool, one_is_censored: bool) -> Surv:
    nodes = surv_arguments(call)
    if "time" not in nodes:
        raise SurvformulaError("Surv() needs a time, as in Surv(time, status)")
    given = [nodes[name] for name in ("time", "time2", "event") if name in nodes]
    made = make_surv(
        [Argument(evaluate(node, scope), _label(node)) for node in given],
        one_text(evaluate(nodes["type"], scope), "type") if "type" in nodes else None,
        evaluate(nodes["origin"], scope) if "origin" in nodes else None,
        status_codes=status_codes,
        one_is_censored=one_is_censored,
    )
    return Surv.from_arrays(**vars(made))


def _strata(call: Call, scope: Scope) -> Factor:
    given = Arguments(call, scope, "... na.group shortlabel sep")
    variables = [(name or _label(node), evaluate(node, scope)) for name, node in given.dots]
    options = given.flag("na.group", False), given.flag("shortlabel", None), given.text("sep", ", ")
    made = make_strata(variables, any(name for name, _ in given.dots), *options)
    # A partition is given the strata of the whole data.
    whole = scope.state.get(call)
    return made if whole is None else match_levels(made, whole.levels, brief(call))


def _misplaced(call: Call, scope: Scope) -> NoReturn:
    """R would take these for plain covariates once they are inside another call."""
    raise SurvformulaError(
        f"{brief(call)} must be a term of its own; put the arithmetic inside {call.name}()"
    )


def _label(node: Node) -> str:
    return node.name if isinstance(node, Name) else variable_label(node)
