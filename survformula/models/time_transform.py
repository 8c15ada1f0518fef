"""The `tt=` argument: functions that turn a covariate and a time into a time-varying covariate."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.design.design import Design, TimeTerm
from survformula.design.layout import Term
from survformula.design.model_matrix import MODEL_MATRIX
from survformula.design.penalties import PENALTY_FUNCTIONS
from survformula.design.penalties.terms import Spline
from survformula.design.source import CallerVariables, caller_spaces, snapshot
from survformula.engines.pairs import Pairs
from survformula.engines.ranking import ranks_within
from survformula.errors import SurvformulaError
from survformula.language.closures import RFunction, r_function
from survformula.language.conversion import from_python, to_python
from survformula.language.parser import parse
from survformula.language.tree import Call, Node, walk
from survformula.language.values import Coded, Matrix, Numeric, describe, is_vector
from survformula.rounding import format_number
from survformula.typing import Env

Transform = Callable[..., object]
_OPTIONAL = ("riskset", "weights")
TT_FUNCTIONS = {"pspline": PENALTY_FUNCTIONS["pspline"], "model.matrix": MODEL_MATRIX}


def rank_odds(x: object, t: FloatArray, riskset: IntArray) -> FloatArray:
    """R's default: (r - 0.5) / (n - r + 0.5), for rank r in a risk set of n."""
    rank, size = ranks_within(riskset, _numbers(from_python(x)))
    return (rank - 0.5) / (size - rank + 0.5)


class TimeCovariates:
    """Gives the model's columns for (row, time) pairs, and remembers what they are called."""

    def __init__(self, design: Design, tt: object) -> None:
        self._design = design
        self._transforms = transforms_for(design, tt)
        self.columns: tuple[str, ...] = ()
        self.terms: tuple[Term, ...] = ()

    def __call__(self, pairs: Pairs) -> FloatArray:
        matrix = self._design.with_tt(pairs.row, self._values(pairs))
        if self.columns and matrix.columns != self.columns:
            raise SurvformulaError(
                f"tt gave the columns {list(self.columns)} for some event times and "
                f"{list(matrix.columns)} for others; return numbers, or a factor with fixed levels"
            )
        if self.columns and _boundaries(matrix.terms) != _boundaries(self.terms):
            raise SurvformulaError(
                "data this large is transformed a few risk sets at a time, so pspline() in tt "
                "needs Boundary.knots"
            )
        self.columns, self.terms = matrix.columns, matrix.terms
        return matrix.x

    def require_piecewise(self, pairs: Pairs) -> None:
        """Refuse a function whose result in one risk set depends on the others, like mean(t)."""
        members = slice(0, int(pairs.sizes[0]))
        alone = self._values(pairs.part(slice(0, 1), members))
        for term, one, many in zip(self._design.tt_terms, alone, self._values(pairs), strict=True):
            if not np.allclose(_numbers(one), _numbers(many)[members], rtol=1e-10, atol=0):
                raise SurvformulaError(
                    f"the function for {term.label} looks at all its rows at once, but data this "
                    "large is transformed a few risk sets at a time; replace summaries such as "
                    "mean(t), and default knots, by fixed numbers"
                )

    def _values(self, pairs: Pairs) -> list[Any]:
        terms = zip(self._design.tt_terms, self._transforms, strict=True)
        return [self._apply(term, transform, pairs) for term, transform in terms]

    def _apply(self, term: TimeTerm, transform: Transform, pairs: Pairs) -> Any:
        weights = self._design.weights
        optional = {
            "riskset": lambda: pairs.risk_set + (pairs.slots.start + 1),
            "weights": lambda: None if weights is None else weights.take(pairs.row),
        }
        in_order, by_name = _optional_arguments(transform)
        arguments = [to_python(term.value[pairs.row]), pairs.time]
        arguments += [optional[name]() for name in in_order]
        function = transform.value if isinstance(transform, RFunction) else transform
        try:
            with np.errstate(all="ignore"):
                result = function(*arguments, **{name: optional[name]() for name in by_name})
        except Exception as error:
            if isinstance(transform, RFunction):
                raise SurvformulaError(f"the function for {term.label} failed: {error}") from error
            if isinstance(error, NameError) and error.name == "pspline":
                raise SurvformulaError(
                    'pspline() exists only in R text; write tt="function(x, t, ...) pspline(x + t)"'
                ) from error
            raise SurvformulaError(
                f"the function for {term.label} failed with {type(error).__name__}: {error}. It "
                "is called as f(x, t) with arrays, so use np.log and np.where, not math.log and if"
            ) from error
        return _checked(result, term.label, pairs)


def read_functions(given: object, env: Env | None) -> Any:
    """`given` with any R text made into functions, which keep the variables that they name."""
    if isinstance(given, list | tuple):
        return [read_functions(each, env) for each in given]
    if not isinstance(given, str):
        return given
    node, variables = parse(given), CallerVariables(*caller_spaces(env))

    def read(part: Node) -> RFunction:
        function = r_function(part, variables, TT_FUNCTIONS)
        return replace(function, env={k: snapshot(v) for k, v in function.env.items()})

    if isinstance(node, Call) and node.name in ("list", "c"):
        return [read(part) for part in node.args]
    return read(node)


def transforms_for(design: Design, tt: object) -> list[Transform]:
    """One function for each tt() term of the design, from what `read_functions` gave."""
    count = len(design.tt_terms)
    given = list(tt) if isinstance(tt, list | tuple) else [rank_odds if tt is None else tt]
    if len(given) not in (1, count):
        raise SurvformulaError(
            f"tt has {len(given)} functions, but the formula has {count} tt() terms; "
            "give one function for all, or one for each"
        )
    return [_require_function(each) for each in given] * (count // len(given))


def _require_function(given: object) -> Transform:
    if not callable(given):
        raise SurvformulaError(
            f"tt must be a function such as lambda x, t: x * np.log(t), or R text, not {given!r}"
        )
    return given


def calls_pspline(design: Design, tt: object) -> bool:
    """Whether a tt() term may turn out to have a penalty."""
    transforms = transforms_for(design, tt) if design.tt_terms else []
    parts = (part for f in transforms if isinstance(f, RFunction) for part in walk(f.node))
    return any(isinstance(part, Call) and part.name == "pspline" for part in parts)


def _boundaries(terms: Sequence[Term]) -> list[tuple[float, float]]:
    return [term.penalty.boundary for term in terms if isinstance(term.penalty, Spline)]


def _optional_arguments(transform: Transform) -> tuple[Sequence[str], Sequence[str]]:
    """Which of riskset and weights the function takes by position, and which by name."""
    try:
        parameters = list(inspect.signature(transform).parameters.values())[2:]
    except (TypeError, ValueError):
        return (), ()
    named = [each.name for each in parameters if each.name in _OPTIONAL]
    if named:
        return (), named
    if any(each.kind is each.VAR_POSITIONAL and each.name != "_" for each in parameters):
        return _OPTIONAL, ()
    required = [each for each in parameters if each.default is each.empty]
    return _OPTIONAL[: sum(each.kind is not each.VAR_KEYWORD for each in required)], ()


def _checked(result: object, label: str, pairs: Pairs) -> Any:
    """The function's result as a value with one finite entry, or row, for each pair."""
    if isinstance(result, list | tuple) and result and np.ndim(result[0]) == 1:
        result = np.column_stack(result)
    if isinstance(result, pd.DataFrame):
        result = Matrix(result.to_numpy(dtype=float), tuple(map(str, result.columns)))
    value = from_python(result, f"the result for {label}")
    if not is_vector(value) or len(value) != len(pairs.row):
        found = f"{len(value)} values" if is_vector(value) else describe(value)
        raise SurvformulaError(
            f"the function for {label} returned {found}; it must return one value, or one row "
            f"of columns, for each of the {len(pairs.row)} values that it was given"
        )
    usable = value.codes >= 0 if isinstance(value, Coded) else np.isfinite(_numbers(value))
    if not usable.all():
        time = format_number(pairs.time[np.nonzero(~usable)[0][0]])
        raise SurvformulaError(
            f"{label} is missing or infinite at time {time}; "
            "if that comes from log(0), shift the time, as in log(t + 1)"
        )
    return value


def _numbers(value: Any) -> np.ndarray:
    if isinstance(value, Coded):
        return value.codes
    return value.values if isinstance(value, Numeric) else value
