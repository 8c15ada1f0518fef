"""`pspline` and `ridge` terms."""

from typing import Any

import numpy as np

from survformula.arguments import whole_number
from survformula.arrays import FloatArray
from survformula.design.coding import refuse_missing_marks
from survformula.design.penalties.terms import Arguments, Penalized, Ridge, Spline, Tuning
from survformula.design.response import count_rows
from survformula.errors import warn
from survformula.language.coercion import as_numbers
from survformula.language.conversion import as_matrix
from survformula.language.deparser import deparse
from survformula.language.evaluator import evaluate
from survformula.language.limits import check_size
from survformula.language.matching import match_arguments, unused_argument
from survformula.language.scope import Scope
from survformula.language.tree import Call, Node
from survformula.language.values import Coded, Matrix, RList, describe

_SPLINE_PARAMETERS = (
    *("x", "df", "theta", "nterm", "degree", "eps", "method", "Boundary.knots"),
    *("intercept", "penalty", "combine"),
)
_RIDGE_PARAMETERS = ("...", "theta", "df", "eps", "scale")
_AIC_INTERVALS = 15
_MOST_INTERVALS = 1000
_HIGHEST_DEGREE = 20


def pspline(call: Call, scope: Scope) -> Matrix:
    """B-splines on equal intervals, with a penalty on second differences (Eilers and Marx)."""
    parameters = (*_SPLINE_PARAMETERS, "...", "caic", "trace")
    nodes, others = match_arguments(call, parameters)
    if others:
        raise unused_argument(call, others[0][0], _SPLINE_PARAMETERS)
    given = Arguments(call, nodes, scope)
    x = _numbers(given, given.value("x"), nodes["x"])
    if x.shape[1] != 1:
        raise given.error(f"a spline takes one variable, not a matrix of {x.shape[1]} columns")
    if np.isinf(x).any():
        raise given.error(
            f"{deparse(nodes['x'])} is infinite in {count_rows(np.isinf(x))}; "
            "correct the values or mark them as missing"
        )
    tuning, intervals = _spline_tuning(given)
    degree = given.number("degree", 3, at_most=_HIGHEST_DEGREE)
    degree = whole_number(given.label("degree"), degree, at_least=1)
    check_size(len(x) * (intervals + degree), scope.rows)
    if call not in scope.state:
        scope.state[call] = {"boundary": _boundary(given, x)}
    low, high = scope.state[call]["boundary"]
    width = (high - low) / intervals
    dropped = int(not given.flag("intercept", False))
    basis = _basis((x[:, 0] - low) / width, intervals, degree)
    if "combine" in given:
        basis = basis @ _merger(given, basis.shape[1], dropped)
    count = basis.shape[1]
    if not given.flag("penalty", True):
        return Matrix(basis[:, dropped:])
    differences = np.diff(np.eye(count), 2, axis=0)[:, dropped:]
    # R numbers the coefficients from three when the first is left out.
    names = (f"ps({deparse(nodes['x'])}){k + 1 + 2 * dropped}" for k in range(count - dropped))
    positions = width * np.arange(count - dropped)
    spline = Spline(tuning, intervals, (low, high), differences, positions)
    return Penalized(basis[:, dropped:], tuple(names), spline, own_names=True)


def _spline_tuning(given: Arguments) -> tuple[Tuning, int]:
    df = given.number("df", 4, at_least=0)
    implied = "fixed" if "theta" in given else "aic" if df == 0 else "df"
    method = given.option("method", ("df", "aic", "fixed")) if "method" in given else implied
    if method != implied and (method, implied) != ("aic", "df"):
        raise given.error(f"method = {method!r} does not agree with the given theta and df")
    intervals = round(given.number("nterm", 2.5 * df, at_most=_MOST_INTERVALS))
    if method == "aic":
        if "nterm" in given and intervals != _AIC_INTERVALS:
            warn(f"as in R, a spline chosen by AIC has nterm = {_AIC_INTERVALS}, not {intervals}")
        intervals = _AIC_INTERVALS
    elif method == "df" and not 1 < df <= intervals:
        raise given.error(f"df must be above 1 and at most nterm = {intervals}, not {df:g}")
    if not 3 <= intervals <= _MOST_INTERVALS:
        raise given.error(f"nterm must be from 3 to {_MOST_INTERVALS}, not {intervals}")
    return given.tuning(method, given.number("theta", 0, above=0, below=1), df), intervals


def _boundary(given: Arguments, x: FloatArray) -> tuple[float, float]:
    if "Boundary.knots" in given:
        ends = as_numbers(given.value("Boundary.knots"))
        if len(ends) != 2 or not np.isfinite(ends).all() or ends[0] >= ends[1]:
            raise given.error("Boundary.knots must be two numbers, the smaller first")
        return ends[0], ends[1]
    known = x[np.isfinite(x)]
    low, high = known.min(initial=np.inf), known.max(initial=-np.inf)
    if not ((low < known) & (known < high)).any():
        raise given.error(
            "a curve needs at least three different values; use the variable as it is"
        )
    return low, high


def _basis(x: FloatArray, intervals: int, degree: int) -> FloatArray:
    """The B-splines with knots at the whole numbers, continued as lines outside 0...intervals."""
    from scipy.interpolate import BSpline

    knots = np.arange(-degree, intervals + degree + 1.0)
    splines = BSpline(knots, np.eye(intervals + degree), degree)
    inside = np.clip(x, 0, intervals)
    basis = splines(inside)
    beyond = np.flatnonzero(x != inside)
    basis[beyond] += splines(inside[beyond], nu=1) * (x - inside)[beyond, None]
    return np.asarray(basis)


def _merger(given: Arguments, count: int, dropped: int) -> FloatArray:
    """The matrix that adds up the splines whose coefficients are to be equal."""
    groups = as_numbers(given.value("combine"))
    is_valid = (groups == np.floor(groups)).all() and (np.diff(groups, prepend=0) >= 0).all()
    if len(groups) != count - dropped or not is_valid:
        raise given.error(
            f"combine must be {count - dropped} whole numbers that never fall, "
            "one for each coefficient"
        )
    groups = np.concatenate((np.zeros(dropped), groups))
    return (groups[:, None] == np.unique(groups)).astype(float)


def ridge(call: Call, scope: Scope) -> Penalized:
    """Covariates whose coefficients are shrunk towards zero."""
    nodes, variables = match_arguments(call, _RIDGE_PARAMETERS)
    given = Arguments(call, nodes, scope)
    parts, names = [], []
    for name, node in variables:
        value = evaluate(node, scope)
        parts.append(_numbers(given, value, node))
        if name and len(parts[-1]) == 1 < scope.rows:
            raise unused_argument(call, name, _RIDGE_PARAMETERS)
        names += _column_labels(deparse(node), value, parts[-1].shape[1])
    if len({len(part) for part in parts}) != 1:
        raise given.error("give one or more variables, each with a value for every row")
    if "theta" in given and "df" in given:
        raise given.error("give theta or df, not both")
    x = np.hstack(parts)
    tuning = given.tuning(
        "fixed" if "theta" in given else "df",
        given.number("theta", 0, at_least=0),
        given.number("df", len(names) / 2, above=0, at_most=len(names)),
    )
    weights = _variances(x) if given.flag("scale", True) else np.ones(len(names))
    labels = tuple(f"ridge({name})" for name in names)
    return Penalized(x, labels, Ridge(tuning, weights), own_names=True)


def _column_labels(label: str, value: Any, count: int) -> list[str]:
    if count == 1:
        return [label]
    own = value.names if isinstance(value, RList) else value.columns
    return list(own) if own and all(own) else [f"{label}{k + 1}" for k in range(count)]


def _variances(x: FloatArray) -> FloatArray:
    """Of each column's known values."""
    counts = np.isfinite(x).sum(axis=0)
    with np.errstate(all="ignore"):
        deviations = x - np.sum(x, axis=0, where=np.isfinite(x)) / counts
        squares = np.sum(deviations**2, axis=0, where=np.isfinite(x))
    return np.asarray(squares / np.maximum(counts - 1, 1))


def _numbers(given: Arguments, value: Any, node: Node) -> FloatArray:
    """A variable as columns of numbers."""
    if isinstance(value, Coded):
        refuse_missing_marks(deparse(node), value)
        raise given.error(
            f"{deparse(node)} is {describe(value)}, but must be numbers; "
            "to shrink the effects of its levels, use frailty()"
        )
    if isinstance(value, Matrix | RList):
        return as_matrix(value).values
    return as_numbers(value)[:, None]
