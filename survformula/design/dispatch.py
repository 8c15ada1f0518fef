"""The design of a model that can also be fitted to a Dask frame."""

from typing import Any, cast

from survformula.design.builder import build_design
from survformula.design.design import Design
from survformula.design.formula import Formula
from survformula.design.rules import ModelRules
from survformula.design.source import Source
from survformula.design.tables import is_dask
from survformula.typing import Data


def build_any_design(
    formula: str | Formula, data: Data | Source | None, rules: ModelRules, **options: Any
) -> Design:
    """`build_design`, or a `PartitionedDesign` for a Dask frame.

    A model tests `is_partitioned` before it reads rows, so it is handed either as a `Design`.
    """
    if not is_dask(data.frame if isinstance(data, Source) else data):
        return build_design(formula, data, rules, **options)
    from survformula.design.partitioned.builder import build_partitioned

    return cast(Design, build_partitioned(formula, data, rules, **options))
