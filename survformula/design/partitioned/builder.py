"""From a formula and a Dask frame to a `PartitionedDesign`."""

from collections.abc import Mapping
from functools import partial

import dask.dataframe
import pandas as pd

from survformula.design.assembly import combined_strata
from survformula.design.blueprint import Blueprint, learn_coding
from survformula.design.builder import check_units, plan_for
from survformula.design.design import UNLISTED, needs_rows
from survformula.design.formula import Formula
from survformula.design.partitioned import passes
from survformula.design.partitioned.design import PartitionedDesign
from survformula.design.partitioned.encoder import UNITS, PartitionEncoder
from survformula.design.partitioned.expressions import (
    look_up_names,
    refuse_outside_vector,
    refuse_recycling,
)
from survformula.design.partitioned.first_pass import (
    DataSummary,
    RowCounts,
    grouping_labels,
    summarise_partition,
)
from survformula.design.partitioned.passes import DaskFrame
from survformula.design.partitioned.reader import PartitionReader, columns_in
from survformula.design.partitioned.state import learn_state
from survformula.design.partitioned.summaries import Limit
from survformula.design.plan import Plan
from survformula.design.rows import read_na_action
from survformula.design.rules import ModelRules
from survformula.design.source import (
    CallerVariables,
    Source,
    caller_spaces,
    name_in_caller,
    snapshot,
)
from survformula.design.specials import formula_functions
from survformula.design.tables import Columns
from survformula.errors import SurvformulaError
from survformula.language.parser import parse
from survformula.language.scope import Scope
from survformula.language.tree import Name, Node
from survformula.language.values import NO_ROWS
from survformula.typing import Env, PerRow

_ARGUMENTS = ("weights", "subset", *UNITS)
# A time, a status, a stratum and a count.
_BYTES_A_CELL = 32


def build_partitioned(
    formula: str | Formula,
    data: DaskFrame | Source,
    rules: ModelRules,
    *,
    na_action: str | None = "na.omit",
    extras: Mapping[str, PerRow | None] | None = None,
    env: Env | None = None,
    **arguments: PerRow | None,
) -> PartitionedDesign:
    """`build_design` for a Dask frame, or for the `Source` of an earlier fit to one."""
    na_action = read_na_action(na_action)
    arguments |= extras or {}
    earlier = data if isinstance(data, Source) else None
    frame = _checked_frame(earlier.frame if earlier else data)
    plan = plan_for(formula, _own_columns(frame), rules, arguments.get("cluster"))
    frame, texts = _as_text(frame, arguments)
    if plan.time_varying:
        raise needs_rows(f"the term {plan.time_varying[0]}")
    empty, variables = passes.empty_table(frame), CallerVariables(*caller_spaces(env, earlier))
    scope = Scope(Columns(empty), variables, formula_functions(False, False))
    given = {name: Name(t) if scope.column_name(t) else parse(t) for name, t in texts.items()}
    assert plan.formula.response is not None
    nodes = [plan.formula.response, *plan.expressions.values(), *given.values()]
    look_up_names(nodes, scope)
    constants = {name: snapshot(value) for name, value in variables.used.items()}
    name = earlier.name if earlier else name_in_caller(data, caller_spaces())
    closed = env is not None or (earlier is not None and earlier.closed)
    source = Source(frame, name, (earlier.variables if earlier else {}) | constants, closed)

    with passes.counting_passes(rules.name):
        reader = learn_state(frame, nodes, PartitionReader(constants))
        for node in nodes:
            refuse_outside_vector(node, reader.scope(empty))
            refuse_recycling(node, reader.scope(empty))
        encoder = PartitionEncoder(plan, reader, texts, na_action, _units(plan, given))
        return _design(encoder, source, columns_in(nodes, scope), scope.constants_shadowed())


def _checked_frame(frame: DaskFrame) -> DaskFrame:
    if frame.ndim != 2:
        raise SurvformulaError("data must be a table, not a Dask Series")
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise SurvformulaError(f"the data has several columns named {twice!r}; rename them")
    # The copy does not see columns that the caller assigns later.
    return frame.copy() if frame.columns.inferred_type == "string" else frame.rename(columns=str)


def _hidden(argument: str) -> str:
    return f"({argument})"


def _own_columns(frame: DaskFrame) -> pd.DataFrame:
    hidden = map(_hidden, _ARGUMENTS)
    return passes.empty_table(frame).drop(columns=list(hidden), errors="ignore")


def _as_text(
    frame: DaskFrame, arguments: Mapping[str, PerRow | None]
) -> tuple[DaskFrame, dict[str, str]]:
    """The per-row arguments as R text. A Dask Series becomes a column of the frame."""
    texts = {}
    for name, value in arguments.items():
        if isinstance(value, dask.dataframe.Series):
            frame, texts[name] = frame.assign(**{_hidden(name): value}), _hidden(name)
        elif isinstance(value, str):
            texts[name] = value
        elif value is not None:
            raise SurvformulaError(
                f"with a Dask frame, {name} must be R text or a Dask Series, not a "
                f"{type(value).__name__}, whose values cannot be paired with the rows by position; "
                "make it a column and give its name"
            )
    return frame, texts


def _units(plan: Plan, given: Mapping[str, Node]) -> dict[str, Node]:
    in_formula = {} if plan.cluster is None else {"cluster": plan.expressions[plan.cluster]}
    return in_formula | {role: given[role] for role in UNITS if role in given}


def too_fine(label: str, what: str) -> str:
    """The message for a grid that is past the limit."""
    return (
        f"the times in {label} are too finely resolved for a Dask frame: {what}, and the grid of "
        "times must fit in memory on every worker. Round them, as in Surv(round(time, 1), status), "
        "use fewer strata or groups, or raise Dask's setting survformula.grid-limit from "
        f"{passes.grid_limit() / 1e6:g}MB"
    )


def _first_pass(encoder: PartitionEncoder, frame: DaskFrame) -> tuple[RowCounts, DataSummary]:
    label, most = encoder.plan.formula.response_label, passes.grid_limit() // _BYTES_A_CELL
    limit = Limit(most, too_fine(label, f"there are over {most:,} distinct ones"))
    found = passes.total(frame, partial(summarise_partition, encoder, limit))
    if found is None:
        raise SurvformulaError("the data has no rows")
    counts, summary = found
    counts.report()
    assert summary is not None
    if summary.response.value.levels:
        raise needs_rows(f"the multi-state response {label}")
    is_alone = "cluster" in summary.units and summary.units["cluster"].only is not None
    check_units(all_weights_zero=summary.weight == 0, one_cluster=is_alone)
    return counts, summary


def _design(
    encoder: PartitionEncoder, source: Source, columns: list[str], hidden: tuple[str, ...]
) -> PartitionedDesign:
    plan, reader = encoder.plan, encoder.reader
    rows, summary = _first_pass(encoder, passes.with_columns(source.frame, columns))
    examples = {label: example.value for label, example in summary.examples.items()}
    codings, layout = learn_coding(plan, examples, dict(examples), rows.kept, {})
    stratifying = zip(grouping_labels(plan), summary.cells.values[2:], strict=True)
    strata = combined_strata(plan, dict(stratifying))
    blueprint = Blueprint(
        plan=plan,
        codings=codings,
        layout=layout,
        strata_levels=None if strata is None else strata.levels,
        state_levels=(),
        state=reader.state,
        one_is_censored=reader.one_is_censored,
        hidden_constants=hidden,
    )
    design = PartitionedDesign(
        blueprint=blueprint,
        source=source,
        counts=summary.counts(rows),
        strata=None if strata is None else strata[NO_ROWS],
        cluster=UNLISTED if "cluster" in encoder.units else None,
        id=UNLISTED if "id" in encoder.units else None,
        encoder=encoder,
        summary=summary,
        columns_read=columns,
        rows_read=rows.read,
        extras={name: UNLISTED for name in encoder.arguments if name not in _ARGUMENTS},
    )
    # Curves count their subjects group by group, in a pass of their own.
    return design.with_subjects_counted() if "id" in encoder.units and plan.rules.matrix else design
