"""What a worker must know to evaluate a formula on its partition as if it had all the rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from survformula.design.source import pack, unpack
from survformula.design.specials import formula_functions
from survformula.design.tables import Columns, DataTable, read_table
from survformula.language.scope import Scope
from survformula.language.tree import Node, names_in


@dataclass(frozen=True, eq=False)
class PartitionReader:
    """Makes the scope in which a partition's variables are evaluated.

    variables: the caller's constants that the formula names.
    state: the whole data's levels, knots, centres and summaries.
    one_is_censored: whether the status is coded 1/2, which a partition of ones cannot tell.
    widened: the float32 columns that are not short decimals, though in a partition they may be.
    """

    variables: dict[str, object]
    state: dict[Node, object] = field(default_factory=dict)
    one_is_censored: bool = False
    widened: tuple[str, ...] = ()

    def table(self, partition: pd.DataFrame) -> pd.DataFrame:
        table = read_table(partition, "data")[0]
        narrow = [name for name in self.widened if name in table]
        return table.astype(dict.fromkeys(narrow, float)) if narrow else table

    def scope(self, columns: DataTable | Mapping[str, object]) -> Scope:
        named = Columns(columns) if isinstance(columns, DataTable) else columns
        functions = formula_functions(False, self.one_is_censored)
        return Scope(named, self.variables, functions, self.state)

    def knowing(self, node: Node, entry: object) -> "PartitionReader":
        return replace(self, state=self.state | {node: entry})

    def __reduce__(self) -> tuple[object, ...]:
        return _restore, (pack(self.variables), self.state, self.one_is_censored, self.widened)


def _restore(packed: dict[str, object] | bytes, *others: Any) -> PartitionReader:
    return PartitionReader(unpack(packed), *others)


def columns_in(nodes: Iterable[Node], scope: Scope) -> list[str]:
    """The columns of the data that some expressions mention."""
    found = (scope.column_name(name) for node in nodes for name in names_in(node))
    return [name for name in dict.fromkeys(found) if name is not None]
