"""Stateful transforms: functions whose levels, knots or centres come from all the rows.

Each learns its state from summaries of the partitions. Most are then evaluated on a few stand-in
values that give the whole data's answer: its distinct values for levels, its extremes for a range.
So their rules and messages stay in one place.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from survformula.arrays import FloatArray
from survformula.design.partitioned.expressions import BEFOREHAND, cannot_partition, varies
from survformula.design.partitioned.reader import Reader
from survformula.design.partitioned.summaries import (
    Distinct,
    Extremes,
    Limit,
    Moments,
    Quadrature,
)
from survformula.errors import held_warnings
from survformula.language.coercion import as_numbers
from survformula.language.conversion import as_matrix
from survformula.language.deparser import deparse
from survformula.language.evaluator import evaluate, evaluate_with_names
from survformula.language.functions.bases import quantile_knots, rcs_knots, scale_state
from survformula.language.functions.summaries import quantiles
from survformula.language.matching import match_arguments
from survformula.language.scope import Scope
from survformula.language.tree import Call, Name, Node
from survformula.language.values import NO_ROWS, Dates, Durations, Logical, Matrix, Named, unnamed

MOST_LEVELS = 1_000_000
MOST_TALLIED = 100_000


@dataclass(frozen=True)
class StatefulTransform:
    """Each partition evaluates `inputs` and sends back what `summarise` makes of their values.

    `finish` takes the sum of those summaries, and gives a reader that has the new state.
    """

    inputs: Sequence[Node]
    summarise: Callable[[list[Any]], Any]
    finish: Callable[[Reader, Any], Reader]


@dataclass(frozen=True)
class _VaryingCall:
    """A call, and those of its arguments that have a value for each row."""

    call: Call
    inputs: tuple[Node, ...]
    scope: Scope

    def setting(self, name: str, parameters: str, default: Any = None) -> Any:
        """The value of another argument, given the function's parameters up to that one."""
        given = match_arguments(self.call, (*parameters.split(), "..."))[0]
        return evaluate(given[name], self.scope) if name in given else default

    def on(self, reader: Reader, stand_ins: Sequence[Any]) -> tuple[Any, Any]:
        """The call's value, and the state that it records, with stand-ins for the inputs."""
        names = {n: n if isinstance(n, Name) else Name(deparse(n)) for n in self.inputs}
        call = replace(self.call, args=tuple(names.get(node, node) for node in self.call.args))
        pairs = zip(self.inputs, stand_ins, strict=True)
        scope = reader.scope({names[node].name: value for node, value in pairs})
        return evaluate_with_names(call, scope), scope.state.get(call)

    def transform(
        self, summarise: Callable[..., Any], entry: Callable[[Reader, Any], Any]
    ) -> StatefulTransform:
        def finish(reader: Reader, total: Any) -> Reader:
            learnt = entry(reader, total)
            return reader if learnt is None else reader.knowing(self.call, learnt)

        return StatefulTransform(self.inputs, summarise, finish)

    def limit(self, most: int, remedy: str) -> Limit:
        reason = f"it needs every distinct value, and there are over {most:,}"
        return Limit(most, str(cannot_partition(self.call, reason, remedy)))

    def unsupported(self) -> Exception:
        remedy = _REMEDIES.get(_name(self.call), BEFOREHAND)
        return cannot_partition(self.call, "it needs all the rows at once", remedy)


def transform_for(call: Call, scope: Scope) -> StatefulTransform | None:
    """How to learn what `call` needs. None if its arguments already settle that."""
    if call.name == "C":  # it leaves its levels to as.factor()
        given = match_arguments(call, ("object", "contr", "how.many", "base", "levels"))[0]
        if "levels" in given or "object" not in given:
            return None
        call = Call(Name("as.factor"), (given["object"],), (None,))
    part = _VaryingCall(call, tuple(node for node in call.args if varies(node, scope)), scope)
    method = _METHODS.get(_name(call))
    if method is None or (len(part.inputs) > 1 and method not in (_levels, _strata, _range)):
        raise part.unsupported()
    return method(part)


def _name(call: Call) -> str:
    return str(call.name).replace("_", ".").removeprefix("np.")


def _vector(value: Any) -> Any:
    return as_numbers(value) if isinstance(value, Matrix) else value


def _distinct(limit: Limit, values: list[Any]) -> Distinct:
    return Distinct.of([*map(_vector, values)], limit)


def _levels(part: _VaryingCall) -> StatefulTransform | None:
    if part.call.name in ("factor", "ordered") and part.setting("levels", "x levels") is not None:
        return None
    summarise = partial(_distinct, part.limit(MOST_LEVELS, "group the values, as cut() does"))
    return part.transform(summarise, lambda reader, found: part.on(reader, found.values)[1])


def _strata(part: _VaryingCall) -> StatefulTransform:
    summarise = partial(_distinct, part.limit(MOST_LEVELS, "use fewer strata"))
    return part.transform(
        summarise, lambda reader, found: part.on(reader, found.values)[0][NO_ROWS]
    )


def _extremes(values: list[Any]) -> tuple[Extremes, ...]:
    return tuple(Extremes.of(_vector(value)) for value in values)


def _range(part: _VaryingCall) -> StatefulTransform:
    return part.transform(
        _extremes, lambda reader, ends: part.on(reader, [e.value for e in ends])[1]
    )


def _cut(part: _VaryingCall) -> StatefulTransform | None:
    return _range(part) if len(part.setting("breaks", "x breaks", ())) == 1 else None


@dataclass(frozen=True)
class _Kind:
    """A variable without its rows, which tells dates and durations from plain numbers."""

    example: Any

    def __add__(self, other: "_Kind") -> "_Kind":
        return other if isinstance(self.example, np.ndarray) else self

    def of(self, numbers: FloatArray) -> Any:
        is_timed = isinstance(self.example, Dates | Durations)
        return replace(self.example, values=numbers) if is_timed else numbers


def _moments(values: list[Any]) -> tuple[_Kind, Moments]:
    return _Kind(values[0][NO_ROWS]), Moments.of(as_numbers(values[0])[:, None])


def _moment(part: _VaryingCall) -> StatefulTransform:
    name = _name(part.call)
    if name == "mean" and as_numbers(part.setting("trim", "x trim")).any():
        raise part.unsupported()

    def entry(reader: Reader, total: tuple[_Kind, Moments]) -> Any:
        kind, moments = total
        count = int(moments.count[0])
        # Three values whose standard deviation is the data's stand in for sd() and var().
        deviation = np.sqrt(moments.squares[0] / max(count - 1, 1))
        spread = [-deviation, 0.0, deviation] if count > 1 else []
        numbers = {"sum": moments.total, "mean": moments.mean[:count]}.get(name, spread)
        missing = [np.nan] * (count < moments.rows)
        return part.on(reader, [kind.of(np.array([*numbers, *missing], dtype=float))])[1]

    return part.transform(_moments, entry)


def _column_moments(values: list[Any]) -> Moments:
    return Moments.of(as_matrix(values[0]).values)


def _scale(part: _VaryingCall) -> StatefulTransform | None:
    given = [part.setting(name, "x center scale", Logical.of(True)) for name in ("center", "scale")]
    if not any(isinstance(setting, Logical) for setting in given):
        return None
    return part.transform(
        _column_moments, lambda _, m: scale_state(m.count, m.mean, m.squares_about, *given)
    )


def _tally(total: Distinct) -> tuple[FloatArray, FloatArray]:
    """The numbers that are not missing, in order, and how often each occurs."""
    numbers = as_numbers(total.values[0])
    order = np.argsort(numbers)[: np.count_nonzero(~np.isnan(numbers))]
    return numbers[order], total.counts[order]


def _quantile(part: _VaryingCall) -> StatefulTransform:
    name, probs, kind = _name(part.call), np.array([0.5]), np.array([7])
    if name == "quantile":
        probs = as_numbers(part.setting("probs", "x probs", np.linspace(0, 1, 5)))
        kind = part.setting("type", "x probs na.rm names type", kind)
    elif name == "IQR":
        probs, kind = np.array([0.25, 0.75]), part.setting("type", "x na.rm type", kind)

    def entry(reader: Reader, total: Distinct) -> Any:
        # This checks the arguments, and gives the result's names, its type and its NAs.
        rough = part.on(reader, total.values)[1]
        numbers, counts = _tally(total)
        exact = quantiles(numbers, np.clip(probs, 0, 1), int(kind[0]), counts)
        exact = np.diff(exact) if name == "IQR" else exact
        value = _Kind(unnamed(rough)).of(exact + 0 * as_numbers(unnamed(rough)))
        return Named(value, rough.names) if isinstance(rough, Named) else value

    remedy = "write the number itself in the formula, or round the variable"
    return part.transform(partial(_distinct, part.limit(MOST_TALLIED, remedy)), entry)


def _spline(part: _VaryingCall) -> StatefulTransform | None:
    parameters = f"x df knots {'degree' * (part.call.name == 'bs')} intercept Boundary.knots"
    df, knots, boundary = (part.setting(n, parameters) for n in ("df", "knots", "Boundary.knots"))
    if df is None or knots is not None:
        return _range(part) if boundary is None else None

    def entry(reader: Reader, total: Distinct) -> Any:
        with held_warnings():
            rough = part.on(reader, total.values)[1]
        numbers, counts = _tally(total)
        knots = quantile_knots(numbers, len(rough["knots"]), rough["boundary"], counts)
        return rough | {"knots": np.sort(knots)}

    remedy = f"give the knots, as in {part.call.name}({deparse(part.inputs[0])}, knots = c(...))"
    return part.transform(partial(_distinct, part.limit(MOST_TALLIED, remedy)), entry)


def _rcs(part: _VaryingCall) -> StatefulTransform | None:
    parms = as_numbers(part.setting("parms", "x parms", np.array([5.0])))
    if len(parms) != 1:
        return None
    remedy = f"give the knots, as in rcs({deparse(part.inputs[0])}, c(...))"
    summarise = partial(_distinct, part.limit(MOST_TALLIED, remedy))
    return part.transform(summarise, lambda _, total: {"knots": rcs_knots(parms, *_tally(total))})


def _quadrature(size: int, values: list[Any]) -> Quadrature:
    numbers = as_numbers(values[0])
    return Quadrature.of(numbers[np.isfinite(numbers)], size)


def _poly(part: _VaryingCall) -> StatefulTransform | None:
    given = match_arguments(part.call, ("x", "...", "degree", "raw", "simple"))[0]
    if "raw" in given and as_numbers(evaluate(given["raw"], part.scope)).any():
        return None
    # A trial on made-up values checks the arguments, and shows the degree however it was given.
    trial = part.on(Reader(dict(part.scope.env), part.scope.state), [np.arange(99.0)])[0]
    degree = trial.values.shape[1]

    def entry(reader: Reader, rule: Quadrature) -> Any:
        rough = part.on(reader, [rule.points])[1]
        alpha, norms = rule.recurrence(rough["centre"], rough["spread"])
        return rough | {
            "recurrence": {"alpha": dict(enumerate(alpha)), "norms2": dict(enumerate(norms))}
        }

    return part.transform(partial(_quadrature, degree + 1), entry)


_METHODS: dict[str, Callable[[_VaryingCall], StatefulTransform | None]] = {
    name: method
    for names, method in {
        "factor as.factor ordered as.ordered droplevels addNA relevel interaction": _levels,
        "levels nlevels unique": _levels,
        "strata": _strata,
        "min max range any all": _range,
        "cut": _cut,
        "mean sum sd var": _moment,
        "scale": _scale,
        "median quantile IQR": _quantile,
        "ns bs": _spline,
        "rcs": _rcs,
        "poly": _poly,
    }.items()
    for name in names.split()
}
_REMEDIES = {
    "weighted.mean": "write sum(w * x) / sum(w)",
    "mad": "write 1.4826 * median(abs(x - median(x)))",
    "nsk": "use ns() and give the knots",
    "pspline": "use ns() and give the knots",
    "ridge": "penalised terms need the data in memory",
} | dict.fromkeys(
    ("frailty", "frailty.gamma", "frailty.gaussian", "frailty.t"), "use cluster() or strata()"
)
