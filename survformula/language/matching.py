"""R's matching of a call's arguments: exact names, then unique prefixes, then positions."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, get_args

import numpy as np

from survformula.arguments import suggestion
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_logical, as_numbers
from survformula.language.tree import EMPTY, Call, Node
from survformula.language.values import Coded, Numeric, describe

Dots = list[tuple[str | None, Node]]


def match_arguments(call: Call, parameters: Sequence[str]) -> tuple[dict[str, Node], Dots]:
    """The argument that each parameter gets, and those left for `...`, with their names.

    Parameters after "..." must be named in full. Dots and underscores in names are alike.
    """
    has_dots = "..." in parameters
    leading = parameters[: parameters.index("...")] if has_dots else parameters
    taken = _match_names(call, [name for name in parameters if name != "..."], leading)
    free = (name for name in leading if name not in taken.values())
    matched: dict[str, Node] = {}
    dots: Dots = []
    for position, (name, node) in enumerate(zip(call.names, call.args, strict=True)):
        parameter = taken.get(position) if name else next(free, None)
        if node == EMPTY:
            continue
        if parameter is not None:
            matched[parameter] = node
        elif has_dots:
            dots.append((name, node))
        else:
            raise unused_argument(call, name, parameters)
    return matched, dots


def _match_names(call: Call, parameters: list[str], leading: Sequence[str]) -> dict[int, str]:
    given = {position: _key(name) for position, name in enumerate(call.names) if name}
    if not given:
        return {}
    exact = {_key(name): name for name in parameters}
    taken = {position: exact[key] for position, key in given.items() if key in exact}
    unclaimed = [name for name in leading if name not in taken.values()]
    for position in sorted(given.keys() - taken.keys()):
        begun = [name for name in unclaimed if _key(name).startswith(given[position])]
        if len(begun) > 1:
            choices = " or ".join(map(r_spelling, begun))
            raise SurvformulaError(f"the argument {call.names[position]!r} could mean {choices}")
        taken |= dict.fromkeys([position], begun[0]) if begun else {}
    for name in parameters:
        if list(taken.values()).count(name) > 1:
            raise SurvformulaError(f"{call.name}() got the argument {r_spelling(name)!r} twice")
    return taken


def _key(name: str) -> str:
    # R capitalises a few long names, such as Boundary.knots; `t` and `T` stay apart.
    return r_spelling(name.lower() if len(name) > 1 else name)


def r_spelling(name: str) -> str:
    """`na.rm` for `na_rm`, and `from` for `from_`."""
    return name.rstrip("_").replace("_", ".") or name


def unused_argument(call: Call, name: str | None, parameters: Sequence[str]) -> SurvformulaError:
    """The error for an argument that no parameter takes."""
    known = [r_spelling(parameter) for parameter in parameters]
    function = f"{call.name or 'function'}({', '.join(known)})"
    if name is None:
        return SurvformulaError(f"too many arguments for {function}")
    return SurvformulaError(
        f"{function} does not support the argument {name!r}{suggestion(name, known)}"
    )


def one_number(value: Any, name: str) -> float:
    """An argument that must be one number."""
    numbers = as_numbers(value) if isinstance(value, np.ndarray | Numeric) else None
    if numbers is None or len(numbers) != 1 or np.isnan(numbers[0]):
        raise SurvformulaError(f"{name} must be one number, not {_shown(value)}")
    return float(numbers[0])


def one_integer(value: Any, name: str) -> int:
    """An argument that must be one whole number."""
    number = one_number(value, name)
    if not number.is_integer() or abs(number) > 2**53:
        raise SurvformulaError(f"{name} must be a whole number, not {number:g}")
    return int(number)


def one_flag(value: Any, name: str) -> bool:
    """An argument that must be TRUE or FALSE."""
    truth = as_logical(value).values if isinstance(value, np.ndarray | Numeric) else None
    if truth is None or len(truth) != 1 or np.isnan(truth[0]):
        raise SurvformulaError(f"{name} must be one TRUE or FALSE, not {_shown(value)}")
    return bool(truth[0])


def one_text(value: Any, name: str) -> str:
    """An argument that must be one string."""
    if not isinstance(value, Coded) or len(value) != 1 or value.codes[0] < 0:
        raise SurvformulaError(f"{name} must be one string, not {_shown(value)}")
    return value.levels[int(value.codes[0])]


def _shown(value: Any) -> str:
    if not isinstance(value, np.ndarray | Numeric | Coded):
        return describe(value)
    if len(value) != 1:
        return f"{len(value)} values"
    return (
        describe(value)
        if isinstance(value, Coded)
        else f"{as_numbers(value)}".strip("[.]").replace("nan", "NA")
    )


Check = Callable[[Any, str], Any]
_CHECKS: dict[Any, Check] = {float: one_number, int: one_integer, bool: one_flag, str: one_text}
_CHECKS[FloatArray] = lambda value, name: as_numbers(value)


@dataclass(frozen=True)
class Signature:
    """A Python function's parameters, as R would see them."""

    parameters: tuple[str, ...]
    defaults: dict[str, Any]
    checks: dict[str, Check]
    supplied: tuple[str, ...]
    takes_any_name: bool

    def bind(self, call: Call, value_of: Callable[[Node], Any]) -> tuple[list[Any], dict[str, Any]]:
        """The positional and keyword arguments with which to call the Python function."""
        spare = ("...",) if self.takes_any_name and "..." not in self.parameters else ()
        matched, dots = match_arguments(call, self.parameters + spare)
        for name, _ in dots:
            if not (self.takes_any_name if name else not spare):
                raise unused_argument(call, name, self.parameters)
        positional: list[Any] = []
        keywords: dict[str, Any] = {}
        for parameter in self.parameters:
            if parameter == "...":
                positional = [
                    *keywords.values(),
                    *(value_of(node) for name, node in dots if not name),
                ]
                keywords = {}
            elif parameter in matched:
                value, check = value_of(matched[parameter]), self.checks.get(parameter)
                keywords[parameter] = check(value, r_spelling(parameter)) if check else value
            elif parameter in self.defaults:
                keywords[parameter] = self.defaults[parameter]
            else:
                raise SurvformulaError(
                    f"{call.name}() needs the argument {r_spelling(parameter)!r}"
                )
        return positional, keywords | {
            name.replace(".", "_"): value_of(node) for name, node in dots if name
        }


@lru_cache(maxsize=1024)
def signature_of(function: Callable[..., Any]) -> Signature:
    """Read a built-in's signature by the rules in `registry`."""
    every = inspect.signature(function).parameters.values()
    supplied = tuple(
        p.name for p in every if p.kind is p.KEYWORD_ONLY and p.name in ("scope", "state")
    )
    own = [p for p in every if p.name not in supplied and p.kind is not p.VAR_KEYWORD]
    return Signature(
        parameters=tuple("..." if p.kind is p.VAR_POSITIONAL else p.name for p in own),
        defaults={p.name: p.default for p in own if p.default is not p.empty},
        checks={p.name: check for p in own if (check := _check_for(p.annotation))},
        supplied=supplied,
        takes_any_name=any(p.kind is p.VAR_KEYWORD for p in every),
    )


def _check_for(annotation: Any) -> Check | None:
    options = get_args(annotation)
    if len(options) == 2 and options[1] is type(None) and (check := _CHECKS.get(options[0])):
        return lambda value, name: None if value is None else check(value, name)
    return _CHECKS.get(annotation)
