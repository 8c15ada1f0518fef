"""How a model was asked for: R's Call line, and the means to fit it again."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from survformula.design.formula import Formula
from survformula.design.omitted import NOT_KEPT, omit, rows_not_kept
from survformula.design.source import Source, caller_spaces, name_in_caller, pack, snapshot, unpack
from survformula.errors import SurvformulaError
from survformula.language.closures import RFunction
from survformula.language.parser import parse
from survformula.language.tree import names_in
from survformula.report.blocks import Text
from survformula.rounding import as_character

Function = Callable[..., Any]

# The arguments that R evaluates in the data. Their text is R code, and prints without quotes.
_CODE = frozenset(
    {"bhazard", "cengroup", "cluster", "id", "istate", "rtrunc", "subset", "tt", "weights"}
)
_LONGEST_VECTOR = 8
_LINE_WIDTH = 60
_UP_TO_A_BREAK = re.compile(
    r"""(?:"[^"]*"|`[^`]*`|.)+?(?:, | (?:[-+*~<>]|[<>=!]=|&&?|\|\|?) |$)""", re.DOTALL
)


@dataclass(frozen=True)
class Shown:
    """Stands for a value that is not kept, by the text that a call shows for it."""

    name: str


@dataclass(frozen=True, eq=False)
class Portable:
    """A user's argument that a fit keeps, in a form that pickles though it hold a lambda."""

    value: Any = None

    def __getstate__(self) -> object:
        return pack({} if self.value is None else vars(self))

    def __setstate__(self, packed: dict[str, object] | bytes) -> None:
        vars(self).update(unpack(packed))


@dataclass(frozen=True, eq=False, repr=False)
class Call:
    """A model function, its formula and data, and the other arguments that were not defaults."""

    function: Function
    formula: Formula | None
    source: Source | None
    arguments: Mapping[str, Any]

    @classmethod
    def of(
        cls,
        function: Function,
        formula: Formula | None,
        source: Source | None,
        /,
        **arguments: object,
    ) -> "Call":
        """Record a call. Arrays are copied, so that the caller's later changes do not reach it."""
        given = {k: snapshot(v) for k, v in without_defaults(function, arguments).items()}
        return cls(function, formula, source, given)

    @classmethod
    def of_model(
        cls,
        function: Function,
        with_defaults: Function,
        fit: object,
        newdata: object,
        arguments: Mapping[str, object],
    ) -> "Call":
        """For printing only: `function(fit, newdata, ...)`, with the caller's names for them."""
        given = cls.of(with_defaults, None, None, **arguments).arguments
        first, spaces = next(iter(_defaults(function))), caller_spaces()
        named = {first: Shown(name_in_caller(fit, spaces) or "fit")}
        if newdata is not None:
            named["newdata"] = Shown(name_in_caller(newdata, spaces) or "newdata")
        return cls(function, None, None, {**named, **given})

    def again(self, formula: Formula | str | None = None, **changes: object) -> Any:
        """Call the function again, with another formula or other arguments."""
        if self.formula is None:
            if formula is not None:
                raise SurvformulaError(
                    "the model was fitted without a formula, so it has none to change"
                )
            return self.function(**_all_kept({**self.arguments, **changes}))
        arguments = {"data": self.source, **self.arguments}
        if formula is not None:
            arguments.pop("init", None)  # starting values belong to the old columns
            if not re.search(r"\btt\(", str(formula)):
                arguments.pop("tt", None)
        text = str(self.formula if formula is None else formula)
        return self.function(text, **_all_kept(arguments | changes))

    def without_rows(self) -> "Call":
        """It prints the same, but has no data, and only the arguments that print in full."""
        source = self.source and Source(omit(self.source.frame), self.source.name)
        arguments = {k: v if _is_setting(v) else Shown(_as_r(v)) for k, v in self.arguments.items()}
        return Call(self.function, self.formula, source, arguments)

    def variable_names(self) -> set[str]:
        """The names in the formula and in the arguments that are R code, with dots as "_"."""
        code = [v for k, v in self.arguments.items() if k in _CODE and isinstance(v, str)]
        trees = (parse(str(text)) for text in (self.formula, *code))
        return {name.replace(".", "_") for tree in trees for name in names_in(tree)}

    def heading(self, *lines: str) -> Text:
        """How most of R's printouts begin: the call, a blank line, and any further `lines`."""
        return Text("Call:", str(self), "", *lines)

    def __str__(self) -> str:
        parts = [] if self.formula is None else [f"formula = {self.formula}"]
        if self.source is not None and self.source.frame is not None:
            parts.append(f"data = {self.source.name or 'data'}")
        for name, value in self.arguments.items():
            shown = value if name in _CODE and isinstance(value, str) else _as_r(value)
            parts.append(f"{name.rstrip('_').replace('_', '.')} = {shown}")
        return wrapped(f"{self.function.__name__}({', '.join(parts)})")

    __repr__ = __str__

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"arguments": pack(dict(self.arguments))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, arguments=unpack(state["arguments"]))


def _is_setting(value: object) -> bool:
    if isinstance(value, Mapping):
        return all(map(_is_setting, value.values()))
    if isinstance(value, list | tuple | np.ndarray):
        return np.size(value) <= _LONGEST_VECTOR
    return value is None or np.isscalar(value) or callable(value) or isinstance(value, Formula)


def _all_kept(arguments: dict[str, object]) -> dict[str, object]:
    for value in arguments.values():
        if isinstance(value, Shown) or (isinstance(value, Source) and value.frame is NOT_KEPT):
            raise rows_not_kept()
    return arguments


@cache
def _defaults(function: Function) -> dict[str, object]:
    return {name: each.default for name, each in inspect.signature(function).parameters.items()}


def without_defaults(function: Function, arguments: Mapping[str, Any]) -> dict[str, Any]:
    defaults = _defaults(function)
    return {k: v for k, v in arguments.items() if not _is_default(v, defaults.get(k))}


def _is_default(value: object, default: object) -> bool:
    if value is None or value is default:
        return value is default
    return (
        isinstance(value, str | Real | tuple) and type(value) is type(default) and value == default
    )


def _as_r(value: object) -> str:
    """A short rendering of an argument, as R code where there is any."""
    if value is None or isinstance(value, bool | np.bool_):
        return "NULL" if value is None else str(value).upper()
    if isinstance(value, str):
        return f'"{value}"'
    if isinstance(value, Real):
        return as_character(value)
    if isinstance(value, RFunction):
        return repr(value)
    if isinstance(value, Mapping):
        named = (f"{str(name).replace('_', '.')} = {_as_r(item)}" for name, item in value.items())
        return f"list({', '.join(named)})"
    if isinstance(value, list | tuple | np.ndarray) and np.size(value) <= _LONGEST_VECTOR:
        return f"c({', '.join(map(_as_r, np.ravel(np.asarray(value, dtype=object))))})"
    name = value.name if isinstance(value, Shown) else getattr(value, "__name__", None)
    return name if isinstance(name, str) else f"<{type(value).__name__}>"


def wrapped(text: str) -> str:
    """Break a long call as R does: at the first comma or operator past the width."""
    lines = [""]
    for piece in _UP_TO_A_BREAK.findall(text):
        if len(lines[-1]) > _LINE_WIDTH:
            lines.append("")
        lines[-1] += piece
    return "\n    ".join(lines)
