"""Learning the state of a formula's transforms, in light passes over just those columns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from survformula.design.partitioned.expressions import stateful_calls, varies
from survformula.design.partitioned.passes import DaskFrame, empty_table, total, with_columns
from survformula.design.partitioned.reader import PartitionReader, columns_in
from survformula.design.partitioned.summaries import Distinct, Limit
from survformula.design.partitioned.transforms import (
    StatefulTransform,
    distinct_values,
    transform_for,
)
from survformula.design.response import Argument, event_indicator
from survformula.design.specials import surv_arguments
from survformula.design.status import in_role
from survformula.errors import SurvformulaError
from survformula.language import tree
from survformula.language.conversion import from_python, short_decimals
from survformula.language.deparser import deparse
from survformula.language.evaluator import evaluate
from survformula.language.scope import Scope
from survformula.language.tree import Name, Node
from survformula.language.values import Coded, Factor, Logical

_MOST_CODES = 1000
_CODING = ("Surv", "strata")


def learn_state(
    frame: DaskFrame, nodes: Sequence[Node], reader: PartitionReader
) -> PartitionReader:
    """A reader with the state of all transforms in `nodes`. Independent ones share a pass."""
    empty = reader.table(empty_table(frame))
    columns = _column_transforms(frame, nodes, reader.scope(empty))
    pending = dict.fromkeys([*columns, *_parts(nodes, reader.scope(empty))])
    while pending:
        scope = reader.scope(empty)
        ready = [p for p in pending if not any(q in pending for q in list(tree.walk(p))[1:])]
        transforms = [columns.get(part) or _transform(part, scope) for part in ready]
        reader = _learn(frame, [each for each in transforms if each], reader, scope)
        pending = {part: None for part in pending if part not in ready}
    return reader


def _parts(nodes: Iterable[Node], scope: Scope) -> Iterable[Node]:
    for node in nodes:
        yield from stateful_calls(node, scope)
        for part in tree.walk(node):
            if isinstance(part, tree.Call) and part.name in _CODING and varies(part, scope):
                yield part


def _transform(call: Node, scope: Scope) -> StatefulTransform | None:
    assert isinstance(call, tree.Call)
    return _status_transform(call, scope) if call.name == "Surv" else transform_for(call, scope)


def _learn(
    frame: DaskFrame, transforms: Sequence[StatefulTransform], reader: PartitionReader, scope: Scope
) -> PartitionReader:
    if not transforms:
        return reader
    needed = columns_in((node for transform in transforms for node in transform.inputs), scope)
    requests = [(each.inputs, each.summarise, each.raw) for each in transforms]
    summaries = total(with_columns(frame, needed), partial(_summaries, reader, requests))
    if summaries is None:
        raise SurvformulaError("the data has no rows")
    for transform, summary in zip(transforms, summaries, strict=True):
        reader = transform.finish(reader, summary)
    return reader


def _summaries(
    reader: PartitionReader,
    requests: Sequence[tuple[Sequence[Node], Callable[..., object], bool]],
    partition: pd.DataFrame,
) -> tuple[object, ...]:
    table = reader.table(partition)
    scope = reader.scope(table)

    def read(node: Node, raw: bool) -> object:
        return table[columns_in([node], scope)[0]] if raw else evaluate(node, scope)

    return tuple(summarise(*(read(n, raw) for n in inputs)) for inputs, summarise, raw in requests)


def _column_transforms(
    frame: DaskFrame, nodes: Sequence[Node], scope: Scope
) -> dict[Node, StatefulTransform]:
    """For the columns that each partition would otherwise read in its own way."""
    transforms: dict[Node, StatefulTransform] = {}
    for name in dict.fromkeys(name for node in nodes for name in tree.names_in(node)):
        if (column := scope.column_name(name)) is None:
            continue
        node, dtype = Name(name), frame[column].dtype
        if isinstance(dtype, pd.CategoricalDtype) and not frame[column].cat.known:
            finish = partial(_with_levels, node)
            transforms[node] = StatefulTransform([node], _Categories.of, finish, raw=True)
        elif str(dtype).lower() in ("float32", "float[pyarrow]"):
            finish = partial(_widening, column)
            transforms[node] = StatefulTransform([node], _has_long_numbers, finish, raw=True)
    return transforms


@dataclass(frozen=True)
class _Categories:
    """The different lists of categories that the partitions have."""

    dtypes: tuple[pd.CategoricalDtype, ...]

    @classmethod
    def of(cls, column: pd.Series) -> "_Categories":
        return cls((pd.Categorical(column).dtype,))

    def __add__(self, other: "_Categories") -> "_Categories":
        known = [dtype.categories for dtype in self.dtypes]
        new = (d for d in other.dtypes if not any(map(d.categories.equals, known)))
        return _Categories((*self.dtypes, *new))

    def merged(self) -> pd.CategoricalDtype:
        """Sorted if pandas sorted each list, or else as in the longest and then the others."""
        lists = sorted((dtype.categories for dtype in self.dtypes), key=len, reverse=True)
        merged = pd.Index(list(dict.fromkeys(value for each in lists for value in each)))
        is_sorted = all(each.is_monotonic_increasing for each in lists)
        merged = merged.sort_values() if is_sorted else merged
        return pd.CategoricalDtype(merged, any(dtype.ordered for dtype in self.dtypes))


def _with_levels(node: Node, reader: PartitionReader, found: _Categories) -> PartitionReader:
    return reader.knowing(node, {"factor": from_python(pd.Categorical([], dtype=found.merged()))})


def _has_long_numbers(column: pd.Series) -> int:
    return int(short_decimals(column.to_numpy(np.float32, na_value=np.nan)) is None)


def _widening(column: str, reader: PartitionReader, partitions: int) -> PartitionReader:
    return replace(reader, widened=(*reader.widened, column)) if partitions else reader


def _status_transform(call: tree.Call, scope: Scope) -> StatefulTransform | None:
    """Whether the status is coded 0/1 or 1/2 shows only in all the rows together."""
    given = surv_arguments(call)
    node = given.get("event", given.get("time2"))
    kind = evaluate(given["type"], scope) if "type" in given else None
    if isinstance(kind, Coded) and any(level.startswith(("i", "m")) for level in kind.levels):
        return None
    if node is None or not varies(node, scope):
        return None
    if isinstance(evaluate(node, scope), Logical | Factor):
        return None
    label = node.name if isinstance(node, Name) else deparse(node)
    limit = Limit(_MOST_CODES, f"{in_role('status', label)} must be coded 0/1, 1/2 or FALSE/TRUE")

    def finish(reader: PartitionReader, codes: Distinct) -> PartitionReader:
        coded_as = event_indicator(Argument(codes.values[0], label), False)[1]
        return replace(reader, one_is_censored=coded_as == "numbers 1/2")

    return StatefulTransform([node], partial(distinct_values, limit), finish)
