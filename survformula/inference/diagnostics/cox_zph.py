"""Grambsch and Therneau's score test of proportional hazards."""

from collections.abc import Callable, Sequence
from typing import TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from survformula.arguments import flag, match_option, numbers, refuses_unknown
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design.penalties.terms import Frailty
from survformula.engines.cox.by_time import events_in_order, schoenfeld_residuals, trend_score
from survformula.engines.cox.likelihood import CoxState
from survformula.engines.cox.schoenfeld import average_variance, scaled_residuals, varies_in_stratum
from survformula.engines.curves.event_table import event_table
from survformula.engines.curves.product_limit import product_limit, value_at
from survformula.engines.linear import quadratic_form
from survformula.engines.penalized.objective import effective_df
from survformula.engines.ranking import ranks_within
from survformula.errors import SurvformulaError, warn
from survformula.inference.diagnostics.cox_zph_result import ProportionalityTest
from survformula.models.cox.residuals import time_index
from survformula.models.cox.result import CoxFit, require_cox
from survformula.models.fit import Fit
from survformula.models.penalized.cox_result import PenalizedCoxFit
from survformula.models.statistics import chi_squared_pvalue
from survformula.models.times import start_and_stop
from survformula.rounding import format_number, signif

_TRANSFORMS = ("km", "rank", "identity", "log")
_Transform = str | Callable[[FloatArray], ArrayLike]


@refuses_unknown
@np.errstate(all="ignore")
def cox_zph(
    fit: Fit,
    transform: _Transform = "km",
    terms: bool = True,
    singledf: bool = False,
    global_: bool = True,
) -> ProportionalityTest:
    """Test whether each effect in a Cox model changes with time: the score test for x·g(t).

    Parameters
    ----------
    fit
        The result of `coxph`, or of `coxme`, whose random intercepts count as known.
    transform
        G, as "km" (one minus the Kaplan-Meier curve), "rank", "identity", "log" or a function of an
        array of times.
    terms
        Test each term as a whole, rather than each column.
    singledf
        Test a term of several columns by its linear predictor, on one degree of freedom.
    global_
        Also test all the terms together.

    Returns
    -------
    ProportionalityTest
        The tests in `table`; the scaled Schoenfeld residuals `y` and their variance `var`, at the
        times `time` and their transforms `x`. `plot` draws them.

    References
    ----------
    Grambsch and Therneau (1994). Proportional hazards tests and diagnostics based on weighted
    residuals. Biometrika 81, 515-526.

    Examples
    --------
    >>> from survformula import cox_zph, coxph, load_dataset
    >>> cox_zph(coxph("Surv(time, status) ~ karno + age", data=load_dataset("veteran")))
           chisq df       p
    karno  13.07  1 0.00030
    age     2.13  1 0.14439
    GLOBAL 17.60  2 0.00015
    """
    fit = require_cox("cox_zph", fit.as_cox() if isinstance(fit, Fit) else fit)
    fit.fitted_model.require_fixed_covariates("cox_zph()")
    state = fit.fitted_model.state()
    groups = _column_groups(fit, flag("terms", terms))
    sets = state.scored.rows.sets
    events = events_in_order(sets)
    if fit.fitted_model.is_counting:  # here R lists tied events from the last row to the first
        events = events[np.lexsort((-events, sets.exit[events]))]
    slot = sets.exit[events]
    name, g = _transformed_times(fit, transform, sets.grid.time, events, slot)
    trend = trend_score(state, g - g[slot].mean())
    information = trend.information
    if _is_penalized(fit):  # a trend is penalised as its coefficient is
        information = information + block_diag(fit.curvature, fit.curvature)

    # A term of several columns is drawn, and with `singledf` tested, as its linear predictor.
    directions = np.zeros((len(fit.names), len(groups)))
    for place, columns in enumerate(groups.values()):
        directions[columns, place] = fit.beta[columns] if len(columns) > 1 else 1.0
    one_df = directions if flag("singledf", singledf) else None
    table = _tests(fit, trend.score, information, groups, one_df, flag("global_", global_))

    y, variance = _scaled(fit, state, events, directions, information)
    y += [fit.beta[columns[0]] if len(columns) == 1 else 1.0 for columns in groups.values()]
    time, strata = sets.grid.time[slot], None
    if (factor := fit.design.strata) is not None:
        strata = pd.Categorical.from_codes(factor.codes[events], pd.Index(factor.levels))
    return ProportionalityTest(
        table=table,
        x=g[slot],
        time=time,
        strata=strata,
        y=pd.DataFrame(y, index=time_index(signif(time, 4)), columns=list(groups)),
        var=variance,
        transform=name,
    )


def _is_penalized(fit: CoxFit) -> TypeGuard[PenalizedCoxFit]:
    return fit.is_penalized


def _tests(
    fit: CoxFit,
    score: FloatArray,
    information: FloatArray,
    groups: dict[str, list[int]],
    directions: FloatArray | None,
    with_global: bool,
) -> pd.DataFrame:
    """A row for each group of columns, which is tested whole or along its one of `directions`."""
    identity = np.eye(len(fit.names))
    tested = {
        label: identity[:, columns] if directions is None else directions[:, [place]]
        for place, (label, columns) in enumerate(groups.items())
    }
    estimated = identity[:, np.concatenate(list(groups.values()))]
    if with_global:
        tested["GLOBAL"] = estimated
    rows = [_test(score, information, estimated, basis) for basis in tested.values()]
    table = pd.DataFrame(rows, index=list(tested), columns=["chisq", "df"], dtype=float)
    if _is_penalized(fit):
        table["df"] = _effective_df(fit, groups, directions is not None)[: len(table)]
    table["p"] = [chi_squared_pvalue(*row) for row in table.to_numpy()]
    if with_global and _is_penalized(fit):
        _warn_of_frailty_df(fit, table["chisq"].iloc[-1])
    return table


def _warn_of_frailty_df(fit: PenalizedCoxFit, statistic: float) -> None:
    is_tested = [not isinstance(each.term.penalty, Frailty) for each in fit.fitted_terms]
    if not all(is_tested):
        df = float(fit.df[is_tested].sum())
        p = format_number(chi_squared_pvalue(statistic, df), 3)
        warn(
            "as in R, the GLOBAL test counts the degrees of freedom of the frailty, which it does "
            f"not test; on the {format_number(df, 3)} df of the other terms, p={p}"
        )


def _column_groups(fit: CoxFit, by_term: bool) -> dict[str, list[int]]:
    """The columns of each row of the table. Aliased ones and frailties are left out."""
    is_tested = ~np.isnan(fit.beta)
    for term in fit.column_terms:
        is_tested[term.columns] &= not isinstance(term.penalty, Frailty)
    groups = fit.assign if by_term else {name: [j] for j, name in enumerate(fit.distinct_names())}
    groups = {k: [j for j in columns if is_tested[j]] for k, columns in groups.items()}
    if not any(groups.values()):
        raise SurvformulaError(
            "the model has no estimated coefficient, so there is nothing to test"
        )
    return {label: columns for label, columns in groups.items() if columns}


def _effective_df(
    fit: PenalizedCoxFit, groups: dict[str, list[int]], singledf: bool
) -> list[float]:
    """For each group of columns and then, as in R, for the whole model with any frailty."""
    blocks = (np.ix_(columns, columns) for columns in groups.values())
    each = [
        1.0 if singledf and fit.var[b].size > 1 else effective_df(fit.var[b], fit.var2[b])
        for b in blocks
    ]
    return [*each, float(fit.df.sum())]


def _transformed_times(
    fit: CoxFit, transform: _Transform, time: FloatArray, events: IntArray, slot: IntArray
) -> tuple[str, FloatArray]:
    """The transform's name, and its value at each slot. Strata and weights play no part."""
    start, stop = start_and_stop(fit.design, timefix=fit.timefix)
    if callable(transform):
        name = getattr(transform, "__name__", "<lambda>").replace("<lambda>", "user")
        per_row = numbers("the result of transform", transform(stop.copy()), finite=False)
        if per_row.shape != stop.shape:
            raise SurvformulaError("transform must return one number for each time it is given")
    else:
        name = match_option("transform", transform, _TRANSFORMS)
        per_row = _named_transform(name, start, stop, fit.design.y.status == 1)
    g = np.empty(len(time))
    g[slot] = per_row[events]
    if not np.isfinite(g).all():
        raise SurvformulaError(
            f"the transform {name!r} is not finite at the event time "
            f"{format_number(time[~np.isfinite(g)][0])}; use 'km' or 'rank'"
        )
    return name, g


def _named_transform(
    name: str, start: FloatArray | None, stop: FloatArray, event: BoolArray
) -> FloatArray:
    if name == "km":
        table = event_table(stop, event, start, every_time=False)
        return 1 - value_at(table.grid, product_limit(table), stop, before=True)
    if name == "rank":
        return ranks_within(np.zeros(len(stop), dtype=np.intp), stop)[0]
    return np.log(stop) if name == "log" else stop


def _test(
    score: FloatArray, information: FloatArray, fitted: FloatArray, added: FloatArray
) -> Sequence[float]:
    """The score test of the trends along the columns of `added`, given the `fitted` columns."""
    basis = block_diag(fitted, added)
    scores = np.concatenate((np.zeros(fitted.shape[1]), score @ added))
    statistic, rank = quadratic_form(scores, basis.T @ information @ basis)
    return statistic, max(rank - fitted.shape[1], 0)


def _scaled(
    fit: CoxFit, state: CoxState, events: IntArray, directions: FloatArray, information: FloatArray
) -> tuple[FloatArray, FloatArray]:
    design, size = fit.design, len(directions)
    codes = design.row_strata
    varies = varies_in_stratum(design.x, codes, int(codes.max()) + 1) @ (directions != 0)
    stratum = codes[events]
    along = directions.T @ information[:size, :size] @ directions
    residuals = schoenfeld_residuals(state, events) @ directions
    return scaled_residuals(residuals, average_variance(along, varies, stratum), varies, stratum)
