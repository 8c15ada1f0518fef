"""The tables of a flexible model's `summary`, one for each pattern of covariates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import match_option, number_list, numbers
from survformula.arrays import FloatArray
from survformula.design import Design, as_frame
from survformula.errors import SurvformulaError
from survformula.language.parser import parse
from survformula.language.tree import names_in
from survformula.language.values import Factor
from survformula.models.flexible.predictor import Estimand, Predictor, Simulation
from survformula.models.flexible.quantities import TYPES
from survformula.models.flexible.terms import CovariateColumns, unmarked
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import frame_table
from survformula.rounding import as_character
from survformula.typing import Data, Numbers


class Patterns(NamedTuple):
    """Rows to predict for: coded, and as the user knows them."""

    x: FloatArray
    covariates: pd.DataFrame

    @property
    def labels(self) -> tuple[str, ...]:
        def shown(value: object) -> str:
            return as_character(value) if isinstance(value, float) else str(value)

        rows, names = self.covariates.to_numpy(dtype=object), self.covariates.columns
        return tuple(",".join(map("{}={}".format, names, map(shown, row))) for row in rows)


def has_only_factors(design: Design) -> bool:
    return 0 < len(design.xlevels) == len(design.blueprint.plan.covariates)


def covariates_of(rows: Design) -> pd.DataFrame:
    """The variables of a design that has only factors, each once."""
    table = {}
    for label in rows.xlevels:
        factor: Factor = rows.variables[label]
        levels = pd.Index(list(factor.levels))
        table[unmarked(rows, label)] = pd.Categorical.from_codes(factor.codes, levels)
    return pd.DataFrame(table)


def read_patterns(
    design: Design,
    columns: CovariateColumns,
    means: FloatArray,
    newdata: Data | None,
    X: Numbers | None,
    na_action: str,
) -> Patterns:
    if newdata is not None:
        rows = design.for_new_data(newdata, na_action=na_action)
        given = as_frame(newdata).iloc[rows.rows].reset_index(drop=True)
        used = (n for label in design.blueprint.plan.covariates for n in names_in(parse(label)))
        spellings = (spelling for name in used for spelling in (name, name.replace(".", "_")))
        return Patterns(rows.x[:, columns.order], given.filter(list(dict.fromkeys(spellings))))
    if X is None and has_only_factors(design):
        groups = covariates_of(design).drop_duplicates()
        return Patterns(design.x[groups.index][:, columns.order], groups)
    x = np.atleast_2d(means if X is None else numbers("X", X, finite=False))
    x = x.reshape(-1, 1) if len(means) == 1 else x
    if x.shape[1:] != means.shape:
        raise SurvformulaError(
            f"X needs a column for each of {list(columns.names)}; or give newdata"
        )
    return Patterns(x, pd.DataFrame(x, columns=list(columns.names)))


def read_estimand(
    type: str, fn: Callable[..., ArrayLike] | None, t: Numbers, quantiles: Numbers, start: Numbers
) -> tuple[str, Estimand]:
    """What to compute, and the heading of the times or probabilities if they are shown."""
    if not (fn is None or callable(fn)):
        raise SurvformulaError(f"fn must be a function of t and the parameters, not {fn!r}")
    kind = fn or match_option("type", type, TYPES)
    if kind == "quantile":
        heading, at = "quantile", number_list("quantiles", quantiles, at_least=0, at_most=1)
    elif kind in ("mean", "median", "link"):
        heading = "time" if kind == "link" else ""
        at = np.array([{"mean": np.inf, "median": 0.5}.get(kind, 0)])
    else:
        heading, at = "time", numbers("t", t, finite=False)
    starts = number_list("start", start, at_least=0)
    if not at.size or np.isnan(at).any() or len(starts) not in (1, at.size):
        raise SurvformulaError(
            "t needs one or more known times, and start one value or one for each"
        )
    return heading, Estimand(kind, at.ravel(), np.broadcast_to(starts, at.size))


def tables_of(
    model: Predictor,
    x: FloatArray,
    estimand: Estimand,
    draws: Simulation,
    heading: str,
    *,
    cross: bool,
) -> Iterator[pd.DataFrame]:
    if cross:
        found = model.estimates(x, estimand, draws)
        for row in range(len(x)):
            yield pd.DataFrame({heading: estimand.at} | {k: v[row] for k, v in found.items()})
        return
    if len(estimand.at) != len(x):
        raise SurvformulaError(f"with cross=False, give a time for each of the {len(x)} rows")
    for row in range(len(x)):
        own = Estimand(estimand.kind, estimand.at[[row]], estimand.start[[row]])
        yield from tables_of(model, x[[row]], own, draws, heading, cross=True)


@dataclass(frozen=True, eq=False, repr=False)
class FlexsurvSummary(Printable):
    """A list of tables. `result[0]` and `result["sex=1"]` pick one."""

    _fields = "labels"

    labels: tuple[str, ...]
    """The pattern of covariates of each table."""
    tables: tuple[pd.DataFrame, ...]
    covariates: pd.DataFrame

    def __getitem__(self, which: int | str) -> pd.DataFrame:
        if isinstance(which, str) and which not in self.labels:
            raise KeyError(f"there is no table {which!r}; there are {', '.join(self.labels)}")
        return self.tables[self.labels.index(which) if isinstance(which, str) else which].copy()

    def __len__(self) -> int:
        return len(self.tables)

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return (table.copy() for table in self.tables)

    def tidy(self) -> pd.DataFrame:
        """The tables one below another, beside their covariates."""
        stacked = pd.concat(self.tables, ignore_index=True)
        repeated = self.covariates.iloc[pd.RangeIndex(len(self)).repeat(len(self.tables[0]))]
        return pd.concat([stacked, repeated.reset_index(drop=True)], axis=1)

    def _blocks(self, digits: int | None) -> list[Block]:
        pairs = zip(self.labels, self.tables, strict=True)
        parts = [(Text(""), Text(f"{name} "), frame_table(t, digits or 7)) for name, t in pairs]
        blocks: list[Block] = [block for part in parts for block in part]
        return blocks[1:]
