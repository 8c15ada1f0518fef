"""Which parts of an expression cannot be computed on each partition of the data by itself."""

from typing import NamedTuple

from survformula.language import tree
from survformula.language.registry import RowDependence
from survformula.language.scope import Scope
from survformula.language.tree import EMPTY, Node

# These look each value of their first argument up in all of the second.
_LOOKUPS = ("match", "is.element", "np.isin", "findInterval")
# The arguments, other than the first, of these functions are settings and not columns.
WITH_SETTINGS = (*_LOOKUPS, "factor", "ordered", "cut", "ns", "nsk", "bs", "replace")


class WholePart(NamedTuple):
    """A part that needs all rows. `dependence` is None for a caller's function, which might."""

    node: Node
    dependence: RowDependence | None


def whole_data_parts(node: Node, scope: Scope) -> list[WholePart]:
    """The parts of `node` that need all rows, inner ones first.

    Once `state` holds the whole data's entry for every LEVELS, FITTED and SUMMARY part,
    `Scope(partition, state=state)` gives the rows that the whole data would. Some calls turn out
    to record nothing: `cut` with given breaks, `factor` with given levels, a raw `poly`.
    A factor column records its levels too, under its `Name`.
    """
    varies: dict[Node, bool] = {}
    parts: dict[Node, RowDependence | None] = {}
    for part in reversed(list(tree.walk(node))):
        if isinstance(part, tree.Name):
            varies[part] = scope.column_name(part.name) is not None
            continue
        flags = [varies[child] for child in part.operands]
        dependence = _dependence(part, flags, scope) if any(flags) else RowDependence.ROW
        varies[part] = any(flags) and dependence is not RowDependence.SUMMARY
        if dependence is not RowDependence.ROW:
            parts[part] = dependence
    return [WholePart(*entry) for entry in parts.items()]


def _dependence(node: Node, varies: list[bool], scope: Scope) -> RowDependence | None:
    match node:
        case tree.Call(name=str(name), names=names):
            main = names.index("x") if "x" in names else names.index(None) if None in names else -1
            settings_vary = name in WITH_SETTINGS and sum(varies) > (main >= 0 and varies[main])
            return RowDependence.WHOLE if settings_vary else scope.dependence(node)
        case tree.Call() | tree.If():
            return RowDependence.WHOLE if varies[0] else RowDependence.ROW
        case tree.Index(args=args):
            # m[, 1] picks a column, and c(1, 5, 9)[stage] looks up each row.
            picks_column = len(args) > 1 and args[0] == EMPTY and not any(varies[1:])
            return RowDependence.ROW if picks_column or not varies[0] else RowDependence.WHOLE
        case tree.Binary("%in%" | "%*%"):
            return RowDependence.WHOLE if varies[1] else RowDependence.ROW
        case tree.Binary(":"):
            return RowDependence.WHOLE
    return RowDependence.ROW
