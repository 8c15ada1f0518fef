"""Stateful transforms: functions whose levels, knots or centres come from all the rows.

Each learns its state from summaries of the partitions. Most are then evaluated on a few stand-in
values that give the whole data's answer: its distinct values for levels, its extremes for a range.
So their rules and messages stay in one place.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from survformula.arrays import FloatArray
from survformula.design.partitioned.expressions import BEFOREHAND, cannot_partition, varies
from survformula.design.partitioned.reader import PartitionReader
from survformula.design.partitioned.summaries import Distinct, Extremes, Limit, Moments, Quadrature
from survformula.errors import held_warnings
from survformula.language.coercion import as_numbers
from survformula.language.conversion import as_matrix
from survformula.language.deparser import deparse
from survformula.language.evaluator import evaluate_with_names
from survformula.language.functions.bases import quantile_knots, rcs_knots, scale_state
from survformula.language.functions.contrasts import factor_of_c
from survformula.language.functions.summaries import quantiles
from survformula.language.recycling import as_vector
from survformula.language.scope import Scope
from survformula.language.syntax import Arguments
from survformula.language.tree import Call, Name, Node
from survformula.language.values import NO_ROWS, Factor, Logical, Named, Vector, like, unnamed

MOST_LEVELS = 1_000_000
MOST_TALLIED = 100_000


Summary = TypeVar("Summary")


@dataclass(frozen=True)
class StatefulTransform(Generic[Summary]):
    """Each partition evaluates `inputs` and sends back what `summarise` makes of their values.

    `finish` takes the sum of those summaries, and gives a reader that has the new state.
    With `raw`, the inputs are names, and `summarise` is given their pandas columns.
    """

    inputs: Sequence[Node]
    summarise: Callable[..., Summary]
    finish: Callable[[PartitionReader, Summary], PartitionReader]
    raw: bool = False


@dataclass(frozen=True)
class _VaryingCall:
    """A call, and those of its arguments that have a value for each row."""

    call: Call
    inputs: tuple[Node, ...]
    scope: Scope

    def settings(self, parameters: str) -> Arguments:
        """The other arguments, given the function's parameters up to the last that is wanted."""
        return Arguments(self.call, self.scope, f"{parameters} ...")

    def on(self, reader: PartitionReader, stand_ins: Sequence[Vector]) -> tuple[Any, Any]:
        """The call's value, and the state that it records, with stand-ins for the inputs."""
        names = {n: n if isinstance(n, Name) else Name(deparse(n)) for n in self.inputs}
        call = replace(self.call, args=tuple(names.get(node, node) for node in self.call.args))
        pairs = zip(self.inputs, stand_ins, strict=True)
        scope = reader.scope({names[node].name: value for node, value in pairs})
        return evaluate_with_names(call, scope), scope.state.get(call)

    def transform(
        self, summarise: Callable[..., Summary], entry: Callable[[PartitionReader, Summary], object]
    ) -> StatefulTransform:
        def finish(reader: PartitionReader, total: Summary) -> PartitionReader:
            learnt = entry(reader, total)
            return reader if learnt is None else reader.knowing(self.call, learnt)

        return StatefulTransform(self.inputs, summarise, finish)

    def tallying(
        self, most: int, remedy: str, entry: Callable[[PartitionReader, Distinct], object]
    ) -> StatefulTransform:
        """A transform that needs every distinct value, and refuses more than `most`."""
        reason = f"it needs every distinct value, and there are over {most:,}"
        limit = Limit(most, str(cannot_partition(self.call, reason, remedy)))
        return self.transform(partial(distinct_values, limit), entry)

    def unsupported(self) -> Exception:
        remedy = _REMEDIES.get(_name(self.call), BEFOREHAND)
        return cannot_partition(self.call, "it needs all the rows at once", remedy)


def transform_for(call: Call, scope: Scope) -> StatefulTransform | None:
    """How to learn what `call` needs. None if its arguments already settle that."""
    if call.name == "C":
        call = factor_of_c(call, scope)[1]
    part = _VaryingCall(call, tuple(node for node in call.args if varies(node, scope)), scope)
    method = _METHODS.get(_name(call))
    if method is None or (len(part.inputs) > 1 and method not in (_levels, _strata, _range)):
        raise part.unsupported()
    return method(part)


def _name(call: Call) -> str:
    return str(call.name).replace("_", ".").removeprefix("np.")


def distinct_values(limit: Limit, *values: object) -> Distinct:
    return Distinct.of([*map(as_vector, values)], limit)


def _levels(part: _VaryingCall) -> StatefulTransform | None:
    is_factor = part.call.name in ("factor", "ordered")
    if is_factor and part.settings("x levels").get("levels") is not None:
        return None
    remedy = "group the values, as cut() does"
    return part.tallying(MOST_LEVELS, remedy, lambda reader, seen: part.on(reader, seen.values)[1])


def _strata(part: _VaryingCall) -> StatefulTransform:
    def entry(reader: PartitionReader, found: Distinct) -> Factor:
        return part.on(reader, found.values)[0][NO_ROWS]

    return part.tallying(MOST_LEVELS, "use fewer strata", entry)


def _extremes(*values: object) -> tuple[Extremes, ...]:
    return tuple(Extremes.of(as_vector(value)) for value in values)


def _range(part: _VaryingCall) -> StatefulTransform:
    return part.transform(
        _extremes, lambda reader, ends: part.on(reader, [e.value for e in ends])[1]
    )


def _cut(part: _VaryingCall) -> StatefulTransform | None:
    return _range(part) if len(part.settings("x breaks").get("breaks", ())) == 1 else None


@dataclass(frozen=True)
class _Kind:
    """A variable without its rows, which tells dates and durations from plain numbers."""

    example: Vector

    def __add__(self, other: "_Kind") -> "_Kind":
        return other if isinstance(self.example, np.ndarray) else self


def _moments(x: Vector) -> tuple[_Kind, Moments]:
    return _Kind(x[NO_ROWS]), Moments.of(as_numbers(x)[:, None])


def _moment(part: _VaryingCall) -> StatefulTransform:
    name = _name(part.call)
    if name == "mean" and part.settings("x trim").number("trim", 0):
        raise part.unsupported()

    def entry(reader: PartitionReader, total: tuple[_Kind, Moments]) -> object:
        kind, moments = total
        count = int(moments.count[0])
        # Three values whose standard deviation is the data's stand in for sd() and var().
        deviation = np.sqrt(moments.squares[0] / max(count - 1, 1))
        spread = [-deviation, 0.0, deviation] if count > 1 else []
        numbers = {"sum": moments.total, "mean": moments.mean[:count]}.get(name, spread)
        missing = [np.nan] * (count < moments.rows)
        return part.on(reader, [like(kind.example, np.array([*numbers, *missing], dtype=float))])[1]

    return part.transform(_moments, entry)


def _column_moments(x: object) -> Moments:
    return Moments.of(as_matrix(x).values)


def _scale(part: _VaryingCall) -> StatefulTransform | None:
    given = [
        part.settings("x center scale").get(name, Logical.of(True)) for name in ("center", "scale")
    ]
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
    name = _name(part.call)
    given = part.settings("x probs na.rm names type" if name == "quantile" else "x na.rm type")
    usual = {"median": [0.5], "IQR": [0.25, 0.75], "quantile": [0, 0.25, 0.5, 0.75, 1]}[name]
    probs = as_numbers(given.get("probs", np.array(usual)))

    def entry(reader: PartitionReader, total: Distinct) -> object:
        # This checks the arguments, and gives the result's names, its type and its NAs.
        rough = part.on(reader, total.values)[1]
        numbers, counts = _tally(total)
        exact = quantiles(numbers, np.clip(probs, 0, 1), int(given.number("type", 7)), counts)
        exact = np.diff(exact) if name == "IQR" else exact
        value = like(unnamed(rough), exact + 0 * as_numbers(unnamed(rough)))
        return Named(value, rough.names) if isinstance(rough, Named) else value

    remedy = "write the number itself in the formula, or round the variable"
    return part.tallying(MOST_TALLIED, remedy, entry)


def _spline(part: _VaryingCall) -> StatefulTransform | None:
    degree = "degree" if part.call.name == "bs" else ""
    given = part.settings(f"x df knots {degree} intercept Boundary.knots")
    if given.get("df") is None or given.get("knots") is not None:
        return _range(part) if given.get("Boundary.knots") is None else None

    def entry(reader: PartitionReader, total: Distinct) -> object:
        with held_warnings():
            rough = part.on(reader, total.values)[1]
        numbers, counts = _tally(total)
        knots = quantile_knots(numbers, len(rough["knots"]), rough["boundary"], counts)
        return rough | {"knots": np.sort(knots)}

    remedy = f"give the knots, as in {part.call.name}({deparse(part.inputs[0])}, knots = c(...))"
    return part.tallying(MOST_TALLIED, remedy, entry)


def _rcs(part: _VaryingCall) -> StatefulTransform | None:
    parms = as_numbers(part.settings("x parms").get("parms", np.array([5.0])))
    if len(parms) != 1:
        return None
    remedy = f"give the knots, as in rcs({deparse(part.inputs[0])}, c(...))"
    return part.tallying(
        MOST_TALLIED, remedy, lambda _, total: {"knots": rcs_knots(parms, *_tally(total))}
    )


def _quadrature(size: int, x: object) -> Quadrature:
    numbers = as_numbers(x)
    return Quadrature.of(numbers[np.isfinite(numbers)], size)


def _poly(part: _VaryingCall) -> StatefulTransform | None:
    if Arguments(part.call, part.scope, "x ... degree raw simple").flag("raw", False):
        return None
    # A trial on made-up values checks the arguments, and shows the degree however it was given.
    trial = part.on(PartitionReader(dict(part.scope.env), part.scope.state), [np.arange(99.0)])[0]
    degree = trial.values.shape[1]

    def entry(reader: PartitionReader, rule: Quadrature) -> object:
        rough = part.on(reader, [rule.points])[1]
        alpha, norms = rule.recurrence(rough["centre"], rough["spread"])
        recurrence = {"alpha": dict(enumerate(alpha)), "norms2": dict(enumerate(norms))}
        return rough | {"recurrence": recurrence}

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
