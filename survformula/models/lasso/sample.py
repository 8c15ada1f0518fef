"""R's ways of giving the response and the two kinds of covariates, joined into one set of rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design.builder import build_design
from survformula.design.design import Design
from survformula.design.formula import Formula, as_formula, is_formula
from survformula.design.frame import check_alignment
from survformula.design.omitted import NOT_KEPT, saved_property
from survformula.design.rows import KeptRows
from survformula.design.rules import ModelRules
from survformula.design.source import Source
from survformula.design.surv import Surv, unwrap_surv
from survformula.design.tables import formula_table
from survformula.errors import SurvformulaError
from survformula.language.parser import parse
from survformula.language.tree import Binary, Number, Unary, names_in
from survformula.language.values import Factor
from survformula.models.lasso.covariates import Covariates
from survformula.typing import Data, Env, Settings

_RESPONSE = ModelRules("penalized")
_GIVEN_RESPONSE = "response ~ 1"


@dataclass(frozen=True, eq=False)
class CovariateRows:
    """Unpenalised and then penalised columns, side by side."""

    x: FloatArray
    offset: FloatArray | None
    strata: Factor | None
    kept: KeptRows

    @classmethod
    def of(cls, parts: "Sequence[Covariates | CovariateRows]", kept: KeptRows) -> Self:
        blocks, offsets, strata = [], [], None
        for part in parts:
            rows = _positions_among(part.kept, kept)
            blocks.append(part.x[rows])
            offsets += [] if part.offset is None else [part.offset[rows]]
            strata = strata if part.strata is None else part.strata[rows]
        return cls(np.hstack(blocks), np.sum(offsets, axis=0) if offsets else None, strata, kept)

    @property
    def strata_codes(self) -> IntArray | None:
        return None if self.strata is None else self.strata.codes

    def with_response(self, response: Design) -> Design:
        """A design without columns that has the responses and strata of these rows."""
        y = response.y[_positions_among(response.kept, self.kept)]
        return replace(response, kept=self.kept, x=self.x[:, :0], response=y, strata=self.strata)


@dataclass(frozen=True, eq=False)
class LassoData:
    """The rows that are complete in the response and in both kinds of covariates."""

    response: Design
    parts: list[Covariates]
    rows: CovariateRows
    formula: Formula | None
    """The argument `response` with `.` written out, if it was a whole formula."""
    source: Source | None
    """The data and the variables that the formulas used, if there were any formulas."""

    def without_rows(self) -> Self:
        return replace(self, rows=NOT_KEPT, source=None)

    @saved_property
    def counts(self) -> tuple[int, int]:
        """The rows that were used, and those left out for missing values."""
        return len(self.rows.x), self.rows.kept.missing_count

    @saved_property
    def means(self) -> FloatArray:
        return np.asarray(self.rows.x.mean(axis=0))

    @property
    def strata_names(self) -> list[str]:
        return [name for p in self.parts if p.strata is not None for name in p.strata.levels]

    @property
    def names(self) -> list[str]:
        return [name for part in self.parts for name in part.names]

    @property
    def is_penalized(self) -> BoolArray:
        return np.arange(len(self.names)) >= len(self.names) - len(self.parts[-1].names)

    def outcomes(self, newdata: Data | None, na_action: str) -> tuple[Design, CovariateRows]:
        """The complete rows of the fit or of `newdata`, and a design with their responses."""
        if newdata is None:
            return self.rows.with_response(self.response), self.rows
        if self.response.formula.text == _GIVEN_RESPONSE:
            raise SurvformulaError(
                "the fit was given a Surv object, so it cannot find the response in newdata; "
                "give concordance() a formula of the response and predict(type='lp')"
            )
        response = self.response.for_new_data(newdata, response=True, na_action=na_action)
        rows = self.new_rows(None, None, newdata, na_action)
        kept = _common_rows({"newdata": rows.kept, "the response": response.kept})
        rows = CovariateRows.of([rows], kept)
        return rows.with_response(response), rows

    def new_rows(
        self, penalized: object, unpenalized: object, data: object, na_action: str = "na.pass"
    ) -> CovariateRows:
        """Other rows. A part that is not given is looked for in the arguments that are."""
        given = {"penalized": penalized, "unpenalized": unpenalized}
        _check_labels({"data": data} | given)
        if unpenalized is not None and len(self.parts) == 1:
            raise SurvformulaError("the fit has no unpenalized covariates; leave unpenalized= out")
        shared, parts = penalized if data is None else data, []
        for part in self.parts:
            own = given[part.argument]
            has_names = part.is_named and not isinstance(shared, np.ndarray | list | tuple | None)
            if own is None and not (has_names or len(self.parts) == 1):
                name = part.argument + "=" if part.design is None else "data="
                raise SurvformulaError(f"give the new rows' {part.argument} covariates as {name}")
            parts.append(part.for_new_data(shared if own is None else own, na_action))
        kept = _common_rows({part.argument: part.kept for part in parts[::-1]})
        return CovariateRows.of(parts, kept)


def read_sample(
    response: object,
    penalized: object,
    unpenalized: object,
    data: Data | Source | None,
    env: Env | None,
) -> LassoData:
    """The right side of `response` is the penalised part, or if that is given the unpenalised."""
    given = {"unpenalized": unpenalized, "penalized": penalized}
    given |= {name: _one_sided(name, v) for name, v in given.items() if isinstance(v, str)}
    outcome, right_side = _read_response(response, penalized, data, env)
    table = data.frame if isinstance(data, Source) else data
    side = "penalized" if penalized is None else "unpenalized"
    if right_side is not None:
        if penalized is not None and unpenalized is not None:
            raise SurvformulaError(
                "with both penalized= and unpenalized=, the response's right side has no part; "
                f"give only {outcome.response_label!r}"
            )
        given[side] = right_side
    parts = [
        Covariates.of_formula(name, _without_dot(value, outcome, given, table), data, env)
        if isinstance(value, Formula)
        else Covariates.of_matrix(name, value)
        for name, value in given.items()
        if value is not None and not (isinstance(value, Formula) and not value.expansion.terms)
    ]
    _check_parts(parts)
    _check_labels({"data": table} | given)
    kept = _common_rows({"the response": outcome.kept} | {p.argument: p.kept for p in parts})
    if not len(kept):
        raise SurvformulaError("no rows are left after dropping those with missing values")
    designs = {p.argument: p.design for p in parts if p.design and is_formula(given[p.argument])}
    formula = None
    if right_side is not None:
        written = designs[side].formula if side in designs else right_side
        formula = outcome.formula.update(Formula(Unary("~", written.right_side)))
    source = _common_source([outcome] * is_formula(response) + list(designs.values()))
    return LassoData(outcome, parts, CovariateRows.of(parts, kept), formula, source)


def _common_source(designs: list[Design]) -> Source | None:
    variables = {k: v for design in designs for k, v in design.source.variables.items()}
    return replace(designs[0].source, variables=variables) if designs else None


def _read_response(
    response: object, penalized: object, data: Data | Source | None, env: Env | None
) -> tuple[Design, Formula | None]:
    response = unwrap_surv(response)
    if isinstance(response, Surv):
        return build_design(_GIVEN_RESPONSE, None, _RESPONSE, env={"response": response}), None
    if not is_formula(response):
        raise SurvformulaError(
            "the response must be a Surv object or text such as 'Surv(time, status) ~ x', not "
            f"{type(response).__name__}; only the Cox model is supported"
        )
    node = parse(str(response))
    right_side = None
    if isinstance(node, Binary) and node.operator == "~":
        right_side, node = Formula(Unary("~", node.right)), node.left
    if data is None and not set(names_in(node)).isdisjoint(getattr(penalized, "columns", ())):
        raise SurvformulaError(
            "the second argument is penalized=, as in R, and this one holds the response; "
            "give the data frame as data="
        )
    formula = Formula(Binary("~", node, Number(1.0)))
    return build_design(formula, data, _RESPONSE, env=env), right_side


def _one_sided(argument: str, text: str) -> Formula:
    formula = as_formula(text if "~" in text else f"~ {text}")
    if formula.response is not None:
        raise SurvformulaError(f"{argument} must have no left side, as in '~ x + z', not {text!r}")
    return formula


def _without_dot(formula: Formula, outcome: Design, given: Settings, data: object) -> Formula:
    """`.` stands for the columns that neither the response nor the other argument uses."""
    if data is None or "." not in formula.expansion.variables:
        return formula
    used = set(names_in(outcome.formula.node))
    for other in given.values():
        if isinstance(other, Formula) and other is not formula:
            nodes, terms = other.expansion.variables, other.expansion.terms
            used |= {name for term in terms for label in term for name in names_in(nodes[label])}
        elif isinstance(other, pd.DataFrame):
            used |= set(other.columns)
    used |= {str(name).replace(".", "_") for name in used}
    return formula.with_columns(c for c in formula_table(data, "data")[0].columns if c not in used)


def _check_parts(parts: list[Covariates]) -> None:
    if not any(part.argument == "penalized" and part.names for part in parts):
        raise SurvformulaError(
            "there are no penalized covariates; give them as in 'Surv(time, status) ~ x + z', "
            "or as penalized="
        )
    if len(parts) == 1:
        return
    if all(part.strata is not None for part in parts):
        raise SurvformulaError("both formulas have strata() terms; put them all in one")
    if both := set(parts[0].names) & set(parts[1].names):
        raise SurvformulaError(f"{min(both)} is both penalized and unpenalized; choose one")


def _check_labels(arguments: Settings) -> None:
    """Rows are paired by position, so pandas objects must not have theirs in different orders."""
    indexes = {k: v.index for k, v in arguments.items() if isinstance(v, pd.Series | pd.DataFrame)}
    for name, index in indexes.items():
        check_alignment(name, index, next(iter(indexes.values())))


def _common_rows(pieces: dict[str, KeptRows]) -> KeptRows:
    """The rows that every piece kept, on the index of the first that has labels of its own."""
    indexes = {name: kept.index for name, kept in pieces.items()}
    first, index = next(iter(indexes.items()))
    for name, own in indexes.items():
        if len(own) != len(index):
            raise SurvformulaError(
                f"{first} has {len(index)} rows but {name} has {len(own)}; they must be the same"
            )
    index = next((i for i in indexes.values() if not i.equals(pd.RangeIndex(len(i)))), index)
    masks = [kept.complete for kept in pieces.values() if kept.complete is not None]
    return KeptRows(index, None, np.logical_and.reduce(masks) if masks else None)


def _positions_among(own: KeptRows, common: KeptRows) -> IntArray:
    """Where the common rows lie among those that one piece kept."""
    if (complete := common.complete) is None:
        return np.arange(len(own))
    return np.flatnonzero(complete if own.complete is None else complete[own.complete])
