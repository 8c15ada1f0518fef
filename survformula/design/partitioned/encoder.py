"""From one partition to its design. An encoder holds no data, so it is cheap to send."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from survformula.design.blueprint import Blueprint
from survformula.design.crossing import grouping, level_keys
from survformula.design.design import Design
from survformula.design.frame import ModelFrame, read_argument, read_frame
from survformula.design.new_data import coded_rows
from survformula.design.partitioned.reader import PartitionReader
from survformula.design.plan import Plan
from survformula.design.source import CallerVariables, Source
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_numbers
from survformula.language.tree import Name, Node
from survformula.language.values import Coded, Logical, describe

UNITS = ("cluster", "id")


@dataclass(frozen=True, eq=False)
class PartitionEncoder:
    """A formula and its per-row arguments, with all that was learnt to evaluate them.

    arguments: the R text of `weights`, `subset`, `cluster` and `id`, where they are given.
    units: the expression of the "cluster" and of the "id", from an argument or the formula.
    """

    plan: Plan
    reader: PartitionReader
    arguments: dict[str, str]
    na_action: str
    units: dict[str, Node]

    def frame(self, table: pd.DataFrame) -> ModelFrame:
        """The variables of one partition, and the rows of it that are kept."""
        plan, scope = self.plan, self.reader.scope(table)
        if "subset" in self.arguments:
            subset = read_argument("subset", self.arguments["subset"], scope)
            if len(table) and not isinstance(subset, Logical):
                raise SurvformulaError(
                    f"on a Dask frame subset must be a condition, not {describe(subset)}"
                )
        labels = [plan.formula.response_label, *plan.expressions]
        return read_frame(
            plan,
            labels,
            scope,
            table,
            CallerVariables(),
            self.arguments,
            self.na_action,
            fitting=False,
        )

    def design(self, blueprint: Blueprint, partition: pd.DataFrame) -> Design:
        """The partition's rows, coded as the whole data's are. Its units are among `extras`."""
        table = self.reader.table(partition)
        frame = self.frame(table)
        values, arguments = dict(frame.values), dict(frame.arguments)
        # Sorting the labels of clusters would take most of a pass, and few passes use them.
        in_formula = values.pop(self.plan.cluster or "", None)
        units = {"cluster": arguments.pop("cluster", in_formula), "id": arguments.pop("id", None)}
        arguments |= {f"{role} key": units[role] for role in self.units}
        source = Source(table, None, self.reader.variables, closed=True)
        frame = replace(frame, values=values, arguments=arguments)
        rows = coded_rows(blueprint, frame, ("strata", "response"))
        return Design(blueprint=blueprint, source=source, **rows)

    def unit_keys(self, design: Design, role: str, numeric: bool) -> np.ndarray | ExtensionArray:
        """Each kept row's cluster or id, in a form that means the same in every partition."""
        node, table, value = self.units[role], design.source.frame, design.extras[f"{role} key"]
        assert table is not None
        column = self.reader.scope(table).column_name(node.name) if type(node) is Name else None
        if column is not None and table[column].dtype.kind in "iu":
            # As floats, long identifiers would run together.
            return table[column].iloc[design.rows].to_numpy().astype(np.int64)
        if numeric:
            return as_numbers(value) + 0.0  # -0.0 would be hashed apart from 0.0
        text = value if isinstance(value, Coded) else grouping(value, role)
        return pd.array(list(level_keys(text.levels)), dtype="string").take(text.codes)
