"""The rows of a glmnet fit, from a matrix and a response or from a formula."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import dimensions, refuses_unknown
from survformula.arrays import BoolArray
from survformula.design.builder import build_design
from survformula.design.design import BaseDesign, Design
from survformula.design.formula import is_formula
from survformula.design.frame import check_alignment
from survformula.design.rows import KeptRows
from survformula.design.rules import ModelRules
from survformula.design.surv import Surv, unwrap_surv
from survformula.engines.cox.rows import CoxRows
from survformula.engines.risk_sets import risk_sets
from survformula.errors import SurvformulaError
from survformula.language.values import NO_ROWS
from survformula.models.lasso.covariates import Covariates, refuse_own_time
from survformula.typing import Column, Data

RULES = ModelRules("glmnet", specials=("strata", "offset"))


@dataclass(frozen=True, eq=False)
class StratifiedSurv:
    """A response `y` with the `strata` of its rows, which indexing keeps together."""

    y: Surv
    strata: pd.Categorical

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Any) -> "StratifiedSurv":
        return StratifiedSurv(self.y[rows], self.strata[rows])


@refuses_unknown
def stratifySurv(y: Surv, strata: Column | None = None) -> StratifiedSurv:
    """Add strata to a response, for `glmnet` and `cv_glmnet`.

    Parameters
    ----------
    y, strata
        A `Surv`, and each row's stratum. By default there is one.

    Returns
    -------
    StratifiedSurv

    Examples
    --------
    >>> from survformula import Surv, stratifySurv
    >>> len(stratifySurv(Surv([2, 5, 6], [1, 0, 1]), ["a", "a", "b"])[:2])
    2
    """
    y = _as_surv(y)
    codes: Any = np.ones(len(y), int) if strata is None else strata
    groups = pd.Categorical(codes if dimensions(codes) else np.atleast_1d(codes))
    if len(groups) != len(y):
        raise SurvformulaError(f"y has {len(y)} rows but strata has {len(groups)}")
    return StratifiedSurv(y, groups)


def _as_surv(y: Any) -> Surv:
    if isinstance(y := unwrap_surv(y), Surv):
        return y
    for names in (["start", "stop", "status"], ["time", "status"]):
        if sorted(map(str, getattr(y, "columns", ()))) == sorted(names):
            return Surv(*(y[name] for name in names))
    if isinstance(y, np.ndarray) and y.shape[1:] in ((2,), (3,)):
        return Surv(*y.T)
    raise SurvformulaError(
        f"y must be a Surv, as in Surv(time, status), not {type(y).__name__}; only the Cox model "
        "is supported, and scikit-learn has the other families"
    )


@dataclass(frozen=True, eq=False)
class Coder:
    """What codes new rows. It holds none of the fit's, once `design` is `without_rows`."""

    design: BaseDesign
    matrix: Covariates | None
    """The columns of `x`, unless the fit has a formula. Then `design` has only the rest."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.design.columns if self.matrix is None else self.matrix.names

    def rows(
        self, newx: Any, newoffset: Column | None, newstrata: Column | None, *, with_strata: bool
    ) -> Design:
        given = {"offset": newoffset, "strata": newstrata}
        needed = {"offset": self.matrix is not None and bool(self.design.blueprint.plan.offsets)}
        needed["strata"] = self.matrix is not None and self.design.strata is not None
        for name, value in given.items():
            if value is None and needed[name] and (with_strata or name == "offset"):
                raise SurvformulaError(f"the fit was given its {name}, so give new{name}= too")
            if value is not None and not needed[name]:
                raise SurvformulaError(f"the fit was given no {name} beside x; drop new{name}=")
        if self.matrix is None:
            return self.design.for_new_data(newx, strata=with_strata)
        new = self.matrix.for_new_data(newx, "na.pass")
        rest = _table(new.kept.index, offset=newoffset, stratum=newstrata)
        return replace(self.design.for_new_data(rest, strata=with_strata), x=new.x)


def _table(index: pd.Index, **columns: Any) -> pd.DataFrame:
    """Values for each row of x, paired by position."""
    table = pd.DataFrame(index=index)
    for name, values in columns.items():
        if values is None:
            continue
        if isinstance(values, pd.Series):
            check_alignment(name, values.index, index)
            values = values.array
        if dimensions(values) and len(values) != len(index):
            raise SurvformulaError(f"x has {len(index)} rows but {name} has {len(values)}")
        table[name] = values
    return table


def read_sample(
    x: Any, y: Any, data: Data | None, offset: Column | None, **rows: Any
) -> tuple[Design, Coder]:
    """`rows` are arguments of `build_design`."""
    if is_formula(x):
        if offset is not None or not (y is None or data is None):
            raise SurvformulaError("with a formula, the response and offset() belong in it")
        design = build_design(x, y if data is None else data, RULES, **rows)
        coder = Coder(design, None)
    else:
        if data is not None or rows["subset"] is not None:
            raise SurvformulaError("data= and subset= go with a formula, not with a matrix x")
        rows["na_action"] = "na.fail"
        design, coder = _of_matrix(Covariates.of_matrix("x", x), y, offset, **rows)
    if not coder.names:
        raise SurvformulaError("glmnet() needs at least one covariate")
    refuse_own_time(coder.names, design.x, design.y.time)
    return design, coder


def _of_matrix(
    x: Covariates, y: object, offset: Column | None, **rows: Any
) -> tuple[Design, Coder]:
    if (gaps := x.kept.missing_labels()) is not None:
        raise SurvformulaError(
            f"x has a missing value in row {gaps[0]}; fill it in, or use a formula, which drops "
            "such rows"
        )
    response, strata = (y.y, y.strata) if isinstance(y, StratifiedSurv) else (_as_surv(y), None)
    table = _table(x.kept.index, y=response, stratum=strata, offset=offset)
    formula = "y ~ 1" + " + strata(stratum)" * (strata is not None)
    formula += " + offset(offset)" * (offset is not None)
    design = build_design(formula, table, RULES, **rows)
    columns = replace(x, x=x.x[NO_ROWS], kept=KeptRows(pd.RangeIndex(0)))
    return replace(design, x=x.x), Coder(design, columns)


def cox_rows(design: Design, chosen: BoolArray | bool = True, *, with_x: bool = False) -> CoxRows:
    """A copy of those `chosen` rows that have any weight."""
    kept = chosen & (design.row_weights > 0)
    y, x = design.y[kept], design.x[kept] if with_x else design.x[kept, :0]
    strata = None if design.strata is None else design.strata.codes[kept]
    weights, offset = (None if v is None else v[kept] for v in (design.weights, design.offset))
    sets = risk_sets(y.time, y.status == 1, y.start, strata, strata_count=design.strata_count)
    return CoxRows(x, sets, weights, offset)
