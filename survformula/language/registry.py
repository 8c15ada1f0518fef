"""What a built-in function is, and the table of them.

A built-in is a Python function on values. Its signature gives R's arguments: underscores stand
for dots and `*args` for `...`. An argument annotated `bool`, `int`, `float` or `str` arrives as one
checked scalar. One annotated `FloatArray`, `Logical`, `Strings`, `Dates`, `Factor`, `Matrix` or
`Vector` is coerced to that, and an `object` comes as it is. The keyword-only parameters `scope` and
`state` are not R's: they receive the `Scope`, and the call's own `State`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., object])

State = dict[str, Any]
"""The levels, knots or centres that a call learnt from the data of a fit."""


class RowDependence(Enum):
    """Which rows of its arguments a function needs."""

    ROW = "each row of the result depends on the same row alone"
    LEVELS = "row by row once the levels are known; they are recorded in `state`"
    FITTED = "row by row once knots, centres or breaks are known; they are recorded in `state`"
    SUMMARY = "all rows give one result, which is recorded and used again for new data"
    WHOLE = "needs all rows in order, and is computed afresh for new data"


@dataclass(frozen=True)
class Builtin:
    """With `syntax`, the function is called as `function(call, scope)` and evaluates for itself."""

    function: Callable[..., object]
    dependence: RowDependence = RowDependence.ROW
    syntax: bool = False
    yields: bool = False
    """Whether the caller's function of this name wins: a new built-in must not displace one."""
    locates_errors: bool = False
    """Whether its errors say where they arose, and so need no "in f(x):" before them."""


BUILTINS: dict[str, Builtin] = {}


def builtin(
    names: str,
    dependence: RowDependence = RowDependence.ROW,
    *,
    syntax: bool = False,
    yields: bool = False,
) -> Callable[[_Function], _Function]:
    """Register a function under each of the space-separated `names`."""

    def register(function: _Function) -> _Function:
        BUILTINS.update(dict.fromkeys(names.split(), Builtin(function, dependence, syntax, yields)))
        return function

    return register
