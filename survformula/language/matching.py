"""R's matching of a call's arguments: exact names, then unique prefixes, then positions."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from survformula.arguments import suggestion
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.calendar import as_dates
from survformula.language.coercion import as_factor, as_logical, as_numbers, as_strings
from survformula.language.conversion import as_matrix
from survformula.language.recycling import as_vector
from survformula.language.tree import EMPTY, Call, Node
from survformula.language.values import (
    Coded,
    Dates,
    Factor,
    Logical,
    Matrix,
    Numeric,
    Strings,
    Vector,
    describe,
    is_vector,
)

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
        if begun:
            taken[position] = begun[0]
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


def missing_argument(call: Call, name: str) -> SurvformulaError:
    return SurvformulaError(f"{call.name}() needs the argument {r_spelling(name)!r}")


def unused_argument(call: Call, name: str | None, parameters: Iterable[str]) -> SurvformulaError:
    """The error for an argument that no parameter takes."""
    known = [r_spelling(parameter) for parameter in parameters]
    function = f"{call.name or 'function'}({', '.join(known)})"
    if name is None:
        return SurvformulaError(f"too many arguments for {function}")
    return SurvformulaError(
        f"{function} does not support the argument {name!r}{suggestion(name, known)}"
    )


def one_number(value: object, name: str) -> float:
    """An argument that must be one number."""
    numbers = as_numbers(value) if isinstance(value, np.ndarray | Numeric) else np.empty(0)
    if len(numbers) != 1 or np.isnan(numbers[0]):
        raise SurvformulaError(f"{name} must be one number, not {_shown(value)}")
    return float(numbers[0])


def one_integer(value: object, name: str) -> int:
    """An argument that must be one whole number."""
    number = one_number(value, name)
    if not number.is_integer() or abs(number) > 2**53:
        raise SurvformulaError(f"{name} must be a whole number, not {number:g}")
    return int(number)


def one_flag(value: object, name: str) -> bool:
    """An argument that must be TRUE or FALSE."""
    truth = as_logical(value).values if isinstance(value, np.ndarray | Numeric) else np.empty(0)
    if len(truth) != 1 or np.isnan(truth[0]):
        raise SurvformulaError(f"{name} must be one TRUE or FALSE, not {_shown(value)}")
    return bool(truth[0])


def one_text(value: object, name: str) -> str:
    """An argument that must be one string."""
    if not isinstance(value, Coded) or len(value) != 1 or value.codes[0] < 0:
        raise SurvformulaError(f"{name} must be one string, not {_shown(value)}")
    return value.levels[int(value.codes[0])]


def _shown(value: object) -> str:
    if is_vector(value) and len(value) != 1:
        return f"{len(value)} values"
    if isinstance(value, np.ndarray | Numeric):
        return f"{as_numbers(value)}".strip("[.]").replace("nan", "NA")
    return describe(value)


_SCALARS: dict[object, Callable[[object, str], object]] = {
    float: one_number,
    int: one_integer,
    bool: one_flag,
    str: one_text,
}
_VECTORS: dict[object, Callable[[object], object]] = {
    Vector: as_vector,
    FloatArray: as_numbers,
    Logical: as_logical,
    Strings: as_strings,
    Dates: as_dates,
    Factor: as_factor,
    Matrix: as_matrix,
}
_OR_NULL = {kind | None: kind for kind in (float, int, bool, str, FloatArray, Strings, Dates)}


@dataclass(frozen=True)
class Signature:
    """A Python function's parameters, as R would see them."""

    parameters: dict[str, inspect.Parameter]
    supplied: tuple[str, ...]

    def bind(
        self, call: Call, value_of: Callable[[Node], object]
    ) -> tuple[list[object], dict[str, object]]:
        """The positional and keyword arguments with which to call the Python function."""
        matched, dots = match_arguments(call, tuple(self.parameters))
        for label, _ in dots:
            if label:
                raise unused_argument(call, label, self.parameters)
        positional: list[object] = []
        keywords: dict[str, object] = {}
        for name, parameter in self.parameters.items():
            if name == "...":
                others = [_coerced(value_of(node), parameter) for _, node in dots]
                positional, keywords = [*keywords.values(), *others], {}
            elif name in matched:
                keywords[name] = _coerced(value_of(matched[name]), parameter)
            elif parameter.default is not parameter.empty:
                keywords[name] = parameter.default
            else:
                raise missing_argument(call, name)
        return positional, keywords


def _coerced(value: object, parameter: inspect.Parameter) -> object:
    """An argument as the type that its parameter is annotated with."""
    kind = parameter.annotation
    if value is not None:
        kind = _OR_NULL.get(kind, kind)
    if kind in _SCALARS:
        return _SCALARS[kind](value, r_spelling(parameter.name))
    return _VECTORS[kind](value) if kind in _VECTORS else value


@lru_cache(maxsize=1024)
def signature_of(function: Callable[..., object]) -> Signature:
    """Read a built-in's signature by the rules in `registry`."""
    every = inspect.signature(function).parameters
    supplied = tuple(name for name in ("scope", "state") if name in every)
    own = (p for p in every.values() if p.name not in supplied)
    return Signature({"..." if p.kind is p.VAR_POSITIONAL else p.name: p for p in own}, supplied)
