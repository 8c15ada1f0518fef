"""The design of a model that can also be fitted to a Dask frame."""

from typing import TYPE_CHECKING, Any, TypeAlias

from survformula.design.builder import build_design
from survformula.design.design import Design
from survformula.design.formula import Formula
from survformula.design.rules import ModelRules
from survformula.design.source import Source
from survformula.design.tables import is_dask
from survformula.typing import Data

if TYPE_CHECKING:  # it imports Dask
    from survformula.design.partitioned.design import PartitionedDesign

AnyDesign: TypeAlias = "Design | PartitionedDesign"
"""Both have `total` and `condensed`. Test `isinstance(design, Design)` before reading rows."""


def build_any_design(
    formula: str | Formula, data: Data | Source | None, rules: ModelRules, **options: Any
) -> AnyDesign:
    """`build_design`, or a `PartitionedDesign` for a Dask frame."""
    if not is_dask(data.frame if isinstance(data, Source) else data):
        return build_design(formula, data, rules, **options)
    from survformula.design.partitioned.builder import build_partitioned

    return build_partitioned(formula, data, rules, **options)
