"""Polynomial and spline bases, and scaling. Each records what new data must be given again."""

import math
from collections.abc import Callable

import numpy as np

from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError, warn
from survformula.language.coercion import as_numbers
from survformula.language.functions.summaries import quantiles
from survformula.language.limits import check_size
from survformula.language.matching import one_flag, one_integer
from survformula.language.registry import RowDependence, State, builtin
from survformula.language.scope import Scope
from survformula.language.syntax import Arguments
from survformula.language.tree import Call, names_in
from survformula.language.values import Logical, Matrix, is_wide

MOST_COLUMNS = 1000
_HIGHEST_DEGREE = 50
_TRUE = Logical.of(True)
_FROM_B = object()


def numbered(values: FloatArray) -> Matrix:
    return Matrix(values, tuple(map(str, range(1, values.shape[1] + 1))))


def one_column(x: object) -> FloatArray:
    if is_wide(x):
        raise SurvformulaError("one variable is needed, not a matrix")
    numbers = as_numbers(x)
    if np.isinf(numbers).any():
        raise SurvformulaError("there are infinite values")
    return numbers


def _check_degree(degree: int) -> None:
    if not 1 <= degree <= _HIGHEST_DEGREE:
        raise SurvformulaError(f"degree must be from 1 to {_HIGHEST_DEGREE}, not {degree}")


def orthogonal_polynomials(x: FloatArray, degree: int, state: State) -> FloatArray:
    """Degrees 1 to `degree`, orthonormal on `x`; or on an earlier `x`, if `state` records one."""
    from formulaic.transforms.poly import poly as polynomials

    if not state:
        distinct = np.unique(x[~np.isnan(x)])
        if degree >= len(distinct):
            raise SurvformulaError(
                f"degree {degree} needs more than the {len(distinct)} distinct values "
                "that there are"
            )
        # Centring and scaling change no column, and keep values near 1e9 or 1e-9 accurate.
        state.update(centre=distinct.mean(), spread=np.ptp(distinct), recurrence={})
    scaled = (x - state["centre"]) / state["spread"]
    return np.array(polynomials(scaled, degree, _state=state["recurrence"]))


@builtin("poly", RowDependence.FITTED)
def poly(
    x: object,
    *others: object,
    degree: int = 1,
    raw: bool = False,
    simple: bool = False,
    scope: Scope,
    state: State,
) -> Matrix:
    if len(others) > 1 or (others and len(as_numbers(others[0])) != 1):
        return polym(x, *others, degree=degree, raw=raw, scope=scope, state=state)
    numbers, degree = one_column(x), one_integer(others[0], "degree") if others else degree
    _check_degree(degree)
    check_size(len(numbers) * degree, scope.rows)
    if raw:
        return numbered(numbers[:, None] ** np.arange(1, degree + 1))
    return numbered(orthogonal_polynomials(numbers, degree, state))


@builtin("polym", RowDependence.FITTED)
def polym(
    *variables: object, degree: int = 1, raw: bool = False, scope: Scope, state: State
) -> Matrix:
    """The products of each variable's polynomials, up to a total degree. `1.0` names x¹·y⁰."""
    _check_degree(degree)
    if len({len(one_column(variable)) for variable in variables}) != 1:
        raise SurvformulaError("variables of one length are needed; give the degree by name")
    rows = len(one_column(variables[0]))
    check_size(rows * math.comb(degree + len(variables), degree), scope.rows)
    products: dict[tuple[int, ...], FloatArray] = {(): np.ones(rows)}
    for position, variable in enumerate(variables):
        own = state.setdefault(f"variable {position}", {})
        basis = poly(variable, degree=degree, raw=raw, scope=scope, state=own).values
        products = {
            (*powers, power): product * column
            for power, column in enumerate([np.ones(rows), *basis.T])
            for powers, product in products.items()
            if sum(powers) + power <= degree
        }
    names = tuple(".".join(map(str, powers)) for powers in products)
    return Matrix(np.column_stack(list(products.values())[1:]), names[1:])


def _find_knots(
    x: FloatArray,
    df: int | None,
    unknotted: int,
    knots: FloatArray | None,
    boundary: FloatArray | None,
) -> State:
    """The boundary, and inner knots: as given, or one at an even quantile for each of the `df`
    beyond those of the `unknotted` spline.
    """
    present = x[~np.isnan(x)]
    if boundary is None:
        boundary = np.array([present.min(), present.max()]) if len(present) else np.zeros(2)
    boundary = np.sort(boundary)
    if len(boundary) != 2 or not np.isfinite(boundary).all() or boundary[0] == boundary[1]:
        raise SurvformulaError(
            "a spline needs two different values, or two different Boundary.knots"
        )
    wanted = len(knots) if knots is not None else 0 if df is None else df - unknotted
    if wanted > MOST_COLUMNS:
        raise SurvformulaError(f"a spline may have {MOST_COLUMNS:,} knots at most, not {wanted:,}")
    if wanted < 0:
        warn(f"a spline's df is too small for its degree; it was raised by {-wanted}")
    if knots is None:
        knots = quantile_knots(present, max(wanted, 0), boundary)
    for stray in knots[~((knots >= boundary[0]) & (knots <= boundary[1]))]:
        raise SurvformulaError(
            f"the knot {stray:g} is not between the boundary knots {boundary[0]:g} and "
            f"{boundary[1]:g}"
        )
    return {"knots": np.sort(knots), "boundary": boundary}


def quantile_knots(
    x: FloatArray, wanted: int, boundary: FloatArray, counts: FloatArray | None = None
) -> FloatArray:
    """Inner knots at even quantiles of the values within the boundary."""
    inside = (x >= boundary[0]) & (x <= boundary[1])
    probs, counts = np.linspace(0, 1, wanted + 2)[1:-1], None if counts is None else counts[inside]
    return _off_the_boundary(quantiles(x[inside], probs, counts=counts), boundary)


def _off_the_boundary(knots: FloatArray, boundary: FloatArray) -> FloatArray:
    """Heavy ties can put a quantile on the boundary. Move it 1/8 of the way to the next one."""
    if not np.isin(knots, boundary).any():
        return knots
    for end in boundary:
        others = knots[knots != end]
        if not len(others):
            raise SurvformulaError(
                f"most values are {end:g}, so every inner knot falls on the boundary; give knots"
            )
        nearest = others[np.argmin(np.abs(others - end))]
        knots = np.where(knots == end, end + (nearest - end) / 8, knots)
    warn("a spline's inner knots fell on its boundary because of ties, and were moved inside")
    return knots


def _b_splines(state: State, degree: int) -> Callable[..., FloatArray]:
    """All the B-splines on the recorded knots, as one function with a column for each."""
    from scipy.interpolate import BSpline

    low, high = state["boundary"]
    knots = np.r_[[low] * (degree + 1), state["knots"], [high] * (degree + 1)]
    coefficients = np.eye(len(knots) - degree - 1)
    # A knot on the boundary gives a function that is zero inside; SciPy needs it left out.
    first, last = (int((state["knots"] == end).sum()) for end in (low, high))
    return BSpline(
        knots[first : len(knots) - last], coefficients[first : len(coefficients) - last], degree
    )


@builtin("bs", RowDependence.FITTED)
def bs(
    x: object,
    df: int | None = None,
    knots: FloatArray | None = None,
    degree: int = 3,
    intercept: bool = False,
    boundary_knots: FloatArray | None = None,
    warn_outside: bool = True,
    *,
    scope: Scope,
    state: State,
) -> Matrix:
    numbers = one_column(x)
    _check_degree(degree)
    if not state:
        state.update(_find_knots(numbers, df, degree + intercept, knots, boundary_knots))
    check_size(len(numbers) * (len(state["knots"]) + degree + 1), scope.rows)
    low, high = state["boundary"]
    if warn_outside and ((numbers < low) | (numbers > high)).any():
        warn(
            f"bs() extrapolates beyond its boundary knots {low:g} and {high:g}, which is unreliable"
        )
    return numbered(_b_splines(state, degree)(numbers)[:, 0 if intercept else 1 :])


@builtin("ns", RowDependence.FITTED)
def ns(
    x: object,
    df: int | None = None,
    knots: FloatArray | None = None,
    intercept: bool = False,
    boundary_knots: FloatArray | None = None,
    *,
    scope: Scope,
    state: State,
) -> Matrix:
    numbers = one_column(x)
    if not state:
        state.update(_find_knots(numbers, df, 1 + intercept, knots, boundary_knots))
    check_size(len(numbers) * (len(state["knots"]) + 4), scope.rows)
    if state["boundary"][1] in state["knots"]:
        raise SurvformulaError(
            f"the knot {state['boundary'][1]:g} is the upper boundary; leave it out"
        )
    splines, kept = _b_splines(state, 3), slice(0 if intercept else 1, None)
    # The natural splines are the combinations with no curvature at either boundary.
    curvature = splines(state["boundary"], nu=2)[:, kept]
    natural = np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
    return numbered(linear_beyond(splines, numbers, *state["boundary"])[:, kept] @ natural)


def linear_beyond(
    splines: Callable[..., FloatArray], x: FloatArray, low: float, high: float
) -> FloatArray:
    """The values of SciPy's `splines`, continued as straight lines beyond a boundary."""
    nearest = np.clip(x, low, high)
    values, beyond = splines(nearest), np.abs(x - nearest) > 0
    values[beyond] += (x - nearest)[beyond, None] * splines(nearest[beyond], nu=1)
    return values


@builtin("nsk", RowDependence.FITTED)
def nsk(
    x: object,
    df: int | None = None,
    knots: FloatArray | None = None,
    intercept: bool = False,
    b: float = 0.05,
    boundary_knots: object = _FROM_B,
    *,
    scope: Scope,
    state: State,
) -> Matrix:
    """The natural splines that are 1 at one knot and 0 at the rest: coefficients are heights."""
    numbers = one_column(x)
    if not state:
        ends = _outer_knots(numbers[~np.isnan(numbers)], b, boundary_knots)
        if knots is not None and len(knots):
            # A boundary counts only if it lies beyond the given knots.
            every = np.unique(np.r_[ends[:1][ends[:1] < knots.min()], knots])
            every = np.r_[every, ends[1:][ends[1:] > knots.max()]]
            knots, ends = every[1:-1], every[[0, -1]]
        state.update(_find_knots(numbers, df, 1 + intercept, knots, ends))
    low, high = state["boundary"]
    at_knots, at_x = (
        ns(points, intercept=True, scope=scope, state=state).values
        for points in (np.r_[low, state["knots"], high], numbers)
    )
    if np.linalg.matrix_rank(np.nan_to_num(at_knots)) < len(at_knots):
        raise SurvformulaError(
            "ties make two of the knots equal, or they are too far apart; lower df, or give knots"
        )
    return numbered(np.linalg.solve(at_knots.T, at_x.T).T[:, 0 if intercept else 1 :])


def _outer_knots(x: FloatArray, b: float, given: object) -> FloatArray:
    """Boundary.knots of nsk(): numbers, TRUE for the range, FALSE for none, or else quantiles."""
    if not 0 <= b < 0.5:
        raise SurvformulaError(f"b must be at least 0 and below 0.5, not {b:g}")
    if isinstance(given, Logical):
        return quantiles(x, np.array([0.0, 1.0] if one_flag(given, "Boundary.knots") else []))
    return quantiles(x, np.array([b, 1 - b])) if given is _FROM_B else np.sort(as_numbers(given))


@builtin("rcs", RowDependence.FITTED, syntax=True, yields=True)
def rcs(call: Call, scope: Scope) -> Matrix:
    """The restricted cubic splines of Harrell (2015, section 2.4.5): x, then x', x''..."""
    given = Arguments(call, scope, "x parms label name")
    if "x" not in given:
        raise SurvformulaError("a variable is needed, as in rcs(age, 4)")
    x, memory = one_column(given["x"]), scope.memory
    if call not in memory:
        parms = as_numbers(given["parms"]) if "parms" in given else None
        memory[call] = {"knots": rcs_knots(parms, *np.unique(x[~np.isnan(x)], return_counts=True))}
    knots = memory[call]["knots"]
    check_size(len(x) * len(knots), scope.rows)
    cubes = np.maximum(x[:, None] - knots, 0) ** 3 / (knots[-1] - knots[0]) ** 2
    share = (knots[-1] - knots[:-2]) / (knots[-1] - knots[-2])
    curved = cubes[:, :-2] - share * cubes[:, -2:-1] + (share - 1) * cubes[:, -1:]
    name = given.text("name", next(iter(names_in(given.node("x"))), "x"))
    names = tuple(name + "'" * j for j in range(len(knots) - 1))
    return Matrix(np.column_stack([x, curved]), names)


def rcs_knots(parms: FloatArray | None, values: FloatArray, counts: np.ndarray) -> FloatArray:
    """The knots in `parms`, or that many for the distinct `values` with their `counts`."""
    if parms is None or len(parms) == 1:
        wanted = 5 if parms is None else one_integer(parms, "the number of knots")
        if not 3 <= wanted <= MOST_COLUMNS:
            raise SurvformulaError(f"the number of knots must be from 3 to 1,000, not {wanted}")
        few = len(values) - 2 <= wanted
        knots = np.unique(values[1:-1] if few else _placed_knots(wanted, values, counts))
        if 3 <= len(knots) < wanted:
            warn(f"because of ties, rcs() has {len(knots)} knots in place of {wanted}")
    else:
        knots = np.unique(parms)
    if len(knots) < 3 or not np.isfinite(knots).all():
        raise SurvformulaError(
            f"three different, finite knots are needed, not {knots.tolist()}; give them, as in "
            "rcs(x, c(1, 2, 4)), or make a variable with few values a factor"
        )
    return knots


def _placed_knots(wanted: int, values: FloatArray, counts: np.ndarray) -> FloatArray:
    """Even quantiles. An extreme value with 5% of the rows gives way to its neighbour as a knot."""
    outer = 0.1 if wanted == 3 else 0.05 if wanted <= 6 else 0.025
    is_tied = counts / counts.sum() >= 0.05
    low, high = (int(tied and not is_tied[1:-1].any()) for tied in is_tied[[0, -1]])
    neighbours = np.r_[values[1 : 1 + low], values[-1 - high : -1]]
    rest, wanted = slice(2 * low, len(values) - 2 * high), wanted - low - high
    values, counts = values[rest], counts[rest]
    probs = np.linspace(0.5 if wanted < 3 else outer, 1 - outer, wanted)
    knots = quantiles(values, probs, counts=counts)
    if 5 <= counts.sum() < 100 and wanted > 1:  # the fifth values from the ends
        rows = values.repeat(counts.astype(int))
        knots[0], knots[-1] = knots[0] if low else rows[4], knots[-1] if high else rows[-5]
    return np.r_[neighbours, knots]


@builtin("scale", RowDependence.FITTED)
def scale_(x: Matrix, center: object = _TRUE, scale: object = _TRUE, *, state: State) -> Matrix:
    values = x.values
    if not state:
        counts = (~np.isnan(values)).sum(axis=0)

        def squares_about(centre: FloatArray) -> FloatArray:
            return np.asarray(np.nansum((values - centre) ** 2, axis=0))

        means = np.nansum(values, axis=0) / counts
        state.update(scale_state(counts, means, squares_about, center, scale))
    if values.shape[1] != len(state["center"]):
        raise SurvformulaError(f"the fit had {len(state['center'])} columns here")
    return Matrix((values - state["center"]) / state["scale"], x.columns)


def scale_state(
    counts: FloatArray,
    means: FloatArray,
    squares_about: Callable[[FloatArray], FloatArray],
    center: object,
    scale: object,
) -> State:
    """The centre and scale of each column, from its moments and the arguments of `scale`."""
    centre = _setting(center, "center", means, 0)
    unit = _setting(scale, "scale", np.sqrt(squares_about(centre) / np.maximum(counts - 1, 1)), 1)
    if (unit == 0).any():
        raise SurvformulaError("a variable that does not vary cannot be scaled")
    return {"center": centre, "scale": unit}


def _setting(given: object, name: str, estimate: FloatArray, neutral: float) -> FloatArray:
    if isinstance(given, Logical):
        return estimate if one_flag(given, name) else np.full(len(estimate), float(neutral))
    if len(as_numbers(given)) != len(estimate):
        raise SurvformulaError(f"{name} must be TRUE, FALSE or one number for each column")
    return as_numbers(given).copy()
