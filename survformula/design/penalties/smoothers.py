"""`pspline` and `ridge` terms."""

import numpy as np

from survformula.arguments import whole_number
from survformula.arrays import FloatArray
from survformula.design.coding import refuse_missing_marks
from survformula.design.penalties.terms import Penalized, Ridge, Spline, Tuning, read_tuning
from survformula.design.response import count_rows
from survformula.errors import SurvformulaError, warn
from survformula.language.coercion import as_numbers
from survformula.language.conversion import as_matrix
from survformula.language.deparser import deparse
from survformula.language.evaluator import evaluate
from survformula.language.functions.bases import linear_beyond
from survformula.language.limits import check_size
from survformula.language.matching import unused_argument
from survformula.language.scope import Scope
from survformula.language.syntax import Arguments
from survformula.language.tree import Call
from survformula.language.values import Coded, Matrix, RList, describe

_SPLINE_PARAMETERS = "x df theta nterm degree eps method Boundary.knots intercept penalty combine"
_RIDGE_PARAMETERS = "... theta df eps scale"
_AIC_INTERVALS = 15
_MOST_INTERVALS = 1000
_HIGHEST_DEGREE = 20


def pspline(call: Call, scope: Scope) -> Matrix:
    """B-splines on equal intervals, with a penalty on second differences (Eilers and Marx)."""
    given = Arguments(call, scope, f"{_SPLINE_PARAMETERS} ... caic trace")
    if given.dots:
        raise unused_argument(call, given.dots[0][0], _SPLINE_PARAMETERS.split())
    label = deparse(given.node("x"))
    x = _numbers(given["x"], label)
    if x.shape[1] != 1:
        raise SurvformulaError(f"a spline takes one variable, not a matrix of {x.shape[1]} columns")
    if np.isinf(x).any():
        raise SurvformulaError(
            f"{label} is infinite in {count_rows(np.isinf(x))}; "
            "correct the values or mark them as missing"
        )
    tuning, intervals = _spline_tuning(given)
    degree = whole_number("degree", given.number("degree", 3), at_least=1, at_most=_HIGHEST_DEGREE)
    check_size(len(x) * (intervals + degree), scope.rows)
    if call not in scope.state:
        scope.state[call] = {"boundary": _boundary(given, x)}
    low, high = scope.state[call]["boundary"]
    width = (high - low) / intervals
    dropped = int(not given.flag("intercept", False))
    basis = _basis((x[:, 0] - low) / width, intervals, degree)
    if "combine" in given:
        basis = basis @ _merger(as_numbers(given["combine"]), basis.shape[1], dropped)
    count = basis.shape[1]
    if not given.flag("penalty", True):
        return Matrix(basis[:, dropped:])
    differences = np.diff(np.eye(count), 2, axis=0)[:, dropped:]
    # R numbers the coefficients from three when the first is left out.
    names = (f"ps({label}){k + 1 + 2 * dropped}" for k in range(count - dropped))
    positions = width * np.arange(count - dropped)
    spline = Spline(tuning, intervals, (low, high), differences, positions)
    return Penalized(basis[:, dropped:], tuple(names), spline, own_names=True)


def _spline_tuning(given: Arguments) -> tuple[Tuning, int]:
    df = given.number("df", 4, at_least=0)
    implied = "fixed" if "theta" in given else "aic" if df == 0 else "df"
    method = given.option("method", ("df", "aic", "fixed")) if "method" in given else implied
    if method != implied and (method, implied) != ("aic", "df"):
        raise SurvformulaError(f"method = {method!r} does not agree with the given theta and df")
    intervals = round(given.number("nterm", 2.5 * df, at_most=_MOST_INTERVALS))
    if method == "aic":
        if "nterm" in given and intervals != _AIC_INTERVALS:
            warn(f"as in R, a spline chosen by AIC has nterm = {_AIC_INTERVALS}, not {intervals}")
        intervals = _AIC_INTERVALS
    elif method == "df" and not 1 < df <= intervals:
        raise SurvformulaError(f"df must be above 1 and at most nterm = {intervals}, not {df:g}")
    if not 3 <= intervals <= _MOST_INTERVALS:
        raise SurvformulaError(f"nterm must be from 3 to {_MOST_INTERVALS}, not {intervals}")
    return read_tuning(given, method, given.number("theta", 0, above=0, below=1), df), intervals


def _boundary(given: Arguments, x: FloatArray) -> tuple[float, float]:
    if "Boundary.knots" in given:
        ends = as_numbers(given["Boundary.knots"])
        if len(ends) != 2 or not np.isfinite(ends).all() or ends[0] >= ends[1]:
            raise SurvformulaError("Boundary.knots must be two numbers, the smaller first")
        return ends[0], ends[1]
    known = x[np.isfinite(x)]
    low, high = known.min(initial=np.inf), known.max(initial=-np.inf)
    if not ((low < known) & (known < high)).any():
        raise SurvformulaError(
            "a curve needs at least three different values; use the variable as it is"
        )
    return low, high


def _basis(x: FloatArray, intervals: int, degree: int) -> FloatArray:
    """The B-splines with knots at the whole numbers, continued as lines outside 0...intervals."""
    from scipy.interpolate import BSpline

    knots = np.arange(-degree, intervals + degree + 1.0)
    splines = BSpline(knots, np.eye(intervals + degree), degree)
    return linear_beyond(splines, x, 0, intervals)


def _merger(groups: FloatArray, count: int, dropped: int) -> FloatArray:
    """The matrix that adds up the splines whose coefficients are to be equal."""
    is_valid = (groups == np.floor(groups)).all() and (np.diff(groups, prepend=0) >= 0).all()
    if len(groups) != count - dropped or not is_valid:
        raise SurvformulaError(
            f"combine must be {count - dropped} whole numbers that never fall, "
            "one for each coefficient"
        )
    groups = np.concatenate((np.zeros(dropped), groups))
    return (groups[:, None] == np.unique(groups)).astype(float)


def ridge(call: Call, scope: Scope) -> Penalized:
    """Covariates whose coefficients are shrunk towards zero."""
    given = Arguments(call, scope, _RIDGE_PARAMETERS)
    parts, names = [], []
    for name, node in given.dots:
        value = evaluate(node, scope)
        parts.append(_numbers(value, deparse(node)))
        if name and len(parts[-1]) == 1 < scope.rows:
            raise unused_argument(call, name, _RIDGE_PARAMETERS.split())
        names += _column_labels(deparse(node), value, parts[-1].shape[1])
    if len({len(part) for part in parts}) != 1:
        raise SurvformulaError("give one or more variables, each with a value for every row")
    if "theta" in given and "df" in given:
        raise SurvformulaError("give theta or df, not both")
    x = np.hstack(parts)
    theta = given.number("theta", 0, at_least=0)
    df = given.number("df", len(names) / 2, above=0, at_most=len(names))
    tuning = read_tuning(given, "fixed" if "theta" in given else "df", theta, df)
    weights = _variances(x) if given.flag("scale", True) else np.ones(len(names))
    labels = tuple(f"ridge({name})" for name in names)
    return Penalized(x, labels, Ridge(tuning, weights), own_names=True)


def _column_labels(label: str, value: Matrix | RList, count: int) -> list[str]:
    if count == 1:
        return [label]
    own = value.names if isinstance(value, RList) else value.columns
    return list(own) if own and all(own) else [f"{label}{k + 1}" for k in range(count)]


def _variances(x: FloatArray) -> FloatArray:
    """Of each column's known values."""
    counts = np.isfinite(x).sum(axis=0)
    deviations = x - np.sum(x, axis=0, where=np.isfinite(x)) / counts
    squares = np.sum(deviations**2, axis=0, where=np.isfinite(x))
    return np.asarray(squares / np.maximum(counts - 1, 1))


def _numbers(value: object, label: str) -> FloatArray:
    """A variable as columns of numbers."""
    if isinstance(value, Coded):
        refuse_missing_marks(label, value)
        raise SurvformulaError(
            f"{label} is {describe(value)}, but must be numbers; "
            "to shrink the effects of its levels, use frailty()"
        )
    return as_matrix(value).values
