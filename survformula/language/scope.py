"""Where names are found, and what a fit remembers for new data."""

import builtins
import re
import string
from collections.abc import Container, Iterator, Mapping
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import suggestion
from survformula.errors import SurvformulaError
from survformula.language.coercion import factor_like
from survformula.language.conversion import from_python, with_names
from survformula.language.limits import check_size
from survformula.language.registry import BUILTINS, Builtin, RowDependence
from survformula.language.tree import Call, Name, Node
from survformula.language.values import NO_ROWS, Factor, Logical, RList, Strings, is_vector
from survformula.typing import Env

CONSTANTS = {
    "T": Logical.of(True),
    "F": Logical.of(False),
    "pi": np.array([np.pi]),
    "np.pi": np.array([np.pi]),
    "np.inf": np.array([np.inf]),
    "np.nan": np.array([np.nan]),
    "letters": Strings.of(string.ascii_lowercase),
    "LETTERS": Strings.of(string.ascii_uppercase),
}

# Functions of other packages, whose nearest spelling here would be a false lead.
_INSTEAD = {
    "s": "; for a smooth term, use pspline() or ns()",
    "lsp": "; for a linear spline, use bs(x, degree = 1, knots = ...)",
    "pol": "; use poly(x, degree, raw = TRUE)",
    "logit": "; the logit is qlogis()",
    "ln": "; the natural logarithm is log()",
    "case_when": "; use nested ifelse() calls, or cut()",
    "switch": "; use ifelse(), or index a named vector",
}


def spellings(name: str) -> list[str]:
    """The names in Python that R's `name` may stand for, best first."""
    return list(dict.fromkeys((name, name.replace(".", "_"), name + "_")))


class Scope:
    """The data's columns, then the caller's variables, then the constants.

    Both mappings are read only as names are needed. `functions` adds built-ins. `state` maps each
    node that depends on all the data to what was learnt from it: a summary's value, or a dict of
    levels, knots or centres. Whatever it already holds is used instead of the data at hand, so a
    fit's `state` gives new data the fit's coding. The mapping passed in is not changed.
    `hidden_constants` were variables in the fit, so new data that lacks `T` does not get TRUE.
    """

    def __init__(
        self,
        columns: Mapping[str, object] | pd.DataFrame | None = None,
        env: Env | None = None,
        functions: Mapping[str, Builtin] | None = None,
        state: Mapping[Node, object] | None = None,
        hidden_constants: Container[str] = (),
    ) -> None:
        self.columns = {} if columns is None else columns
        self.env = {} if env is None else env
        self.functions = functions or {}
        self.state: dict[Node, Any] = dict(state or {})
        self.hidden_constants = hidden_constants
        # The parameters and local variables of the R function being run, if there is one.
        self.frame: dict[str, object] | None = None
        self.function_calls = 0
        self._values: dict[str, object] = {}
        self._longest = 0
        self._reserved = 0.0

    @property
    def memory(self) -> dict[Node, Any]:
        """`state`, except inside an R function, where one text can stand for several values."""
        return self.state if self.frame is None else {}

    def column_name(self, name: str) -> str | None:
        """The column that `name` refers to, if any."""
        if name in self.columns:
            return name
        ported = name.replace(".", "_")
        return ported if ported != name and ported in self.columns else None

    def variable(self, name: str) -> Any:
        """The value of a name."""
        if self.frame is not None and name in self.frame:
            return self.frame[name]
        if name not in self._values:
            self._values[name] = self._find(name)
        return self._values[name]

    def _find(self, name: str) -> object:
        column = self.column_name(name)
        if column is not None:
            value = from_python(self.columns[column], f"the column {name!r}")
            if isinstance(value, RList) and len(value.names) > 1 and set(value.names) == {column}:
                raise SurvformulaError(
                    f"data has {len(value.names)} columns named {name!r}; "
                    f"rename or drop the extra ones"
                )
            return self._admit(name, value)
        for found in self.callers_values(name):
            if not callable(found) and not isinstance(found, ModuleType):
                return with_names(self._admit(name, from_python(found, repr(name))), found)
        if name in CONSTANTS and name not in self.hidden_constants:
            return CONSTANTS[name]
        raise self._unknown_variable(name)

    def _admit(self, name: str, value: object) -> object:
        """Note a variable's length, and keep a factor's levels the same as they were in the fit."""
        if isinstance(value, RList) and value.is_frame and value.items:
            self._longest = max(self._longest, len(value.items[0]))
        if not is_vector(value):
            return value
        self._longest = max(self._longest, len(value))
        recorded = self.state.get(Name(name)) if self.state else None
        if recorded is not None:
            return factor_like(value, recorded["factor"])
        if isinstance(value, Factor):
            self.state[Name(name)] = {"factor": value[NO_ROWS]}
        return value

    def constants_shadowed(self) -> tuple[str, ...]:
        """The names of constants that turned out to be columns or the caller's variables."""
        return tuple(n for n, value in self._values.items() if CONSTANTS.get(n, value) is not value)

    def callers_values(self, name: str) -> Iterator[object]:
        """The caller's variables that `name` may refer to, best first."""
        for spelling in spellings(name):
            # `__builtins__` is among every module's globals.
            if not spelling.startswith("__") and spelling in self.env:
                yield self.env[spelling]

    def _unknown_variable(self, name: str) -> SurvformulaError:
        columns = [column for column in self.columns if isinstance(column, str)]
        variables = [
            key for key in self.env if isinstance(key, str) and key[:1] != "_" and key != name
        ]
        hint = suggestion(name, columns) or suggestion(name, filter(self._is_data, variables))
        split = (c for c in columns if re.match(rf"{re.escape(name)}[^\w.]", c))
        if whole := next(split, None):
            hint = f"; for the column {whole!r}, write its name in backticks: `{whole}`"
        owner, dot, field = name.partition(".")
        if dot and owner in variables and field in self._fields_of(owner):
            hint = f"; for a column of {owner}, write {owner}${field}"
        if columns:
            return SurvformulaError(f"no column {name!r} in data{hint}")
        if self.frame is not None:
            remedy = "; a function sees its arguments and your variables, not other columns"
        else:
            remedy = "; pass the data frame that holds it as data="
        return SurvformulaError(f"no variable {name!r}{hint or remedy}")

    def _fields_of(self, name: str) -> Container[str]:
        value = self.env[name]
        return value if isinstance(value, Mapping) else list(getattr(value, "columns", ()))

    def _is_data(self, name: str) -> bool:
        return not callable(self.env[name]) and not isinstance(self.env[name], ModuleType)

    def builtin(self, name: str) -> Builtin | None:
        """The built-in function of this name, if any."""
        return self.functions.get(name) or BUILTINS.get(name)

    def dependence(self, node: Node) -> RowDependence | None:
        """Which rows the built-in needs that `node` calls. None if it calls no built-in."""
        name = node.name if isinstance(node, Call) else None
        known = name and (self.builtin(name) or self.builtin(name.replace("_", ".")))
        return known.dependence if known else None

    def function(self, name: str) -> object:
        """What a name in call position refers to. Built-ins win over the caller's functions."""
        if self.frame is not None and callable(self.frame.get(name)):
            return self.frame[name]
        if (known := self.builtin(name)) and not known.yields:
            return known
        for found in self.callers_values(name):
            module = str(getattr(found, "__module__", ""))
            # A notebook puts its own `open` and `exit` among the user's variables.
            is_notebooks = module.startswith("IPython") or name == "open"
            is_twin = known is not None and module.startswith(("survformula", "formulaic"))
            if (
                callable(found)
                and found is not getattr(builtins, name, None)
                and not (is_notebooks or is_twin)
            ):
                return found
        if known := self.builtin(name.replace("_", ".")):
            return known
        hint = _INSTEAD.get(name) or suggestion(name, [*self.functions, *BUILTINS])
        remedy = hint or "; define it as a Python function, or compute the column beforehand"
        raise SurvformulaError(f"no function {name!r} is known in formulas{remedy}")

    @property
    def rows(self) -> int:
        """The length of the longest variable so far, which sets the limits on size."""
        return max(
            self._longest, len(self.columns) if isinstance(self.columns, pd.DataFrame) else 0
        )

    def reserve(self, count: float) -> int:
        """Allow `count` more values to be made from nothing, as `rep` and `:` make them."""
        check_size(self._reserved + count, self.rows)
        self._reserved += count
        return int(count)
