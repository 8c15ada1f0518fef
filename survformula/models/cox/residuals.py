"""The residuals of a Cox model."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import xlogy

from survformula.arguments import flag, match_option
from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.design.rows import read_na_action
from survformula.engines.cox.by_time import events_in_order, schoenfeld_residuals
from survformula.engines.cox.problem import CoxPiece
from survformula.errors import SurvformulaError
from survformula.language.deparser import deparse
from survformula.models.cox.fields import CoxFields
from survformula.models.per_row import Labelled, collapsed, term_values
from survformula.typing import PerRow

TYPES = (
    "martingale",
    "deviance",
    "score",
    "schoenfeld",
    "dfbeta",
    "dfbetas",
    "scaledsch",
    "partial",
)


@np.errstate(all="ignore")
def get_residuals(
    fit: CoxFields,
    type: str = "martingale",
    collapse: PerRow | bool | None = False,
    weighted: bool | None = None,
    na_action: str | None = None,
) -> Labelled:
    """Residuals: a Series, or a DataFrame with a column for each coefficient or term.

    Parameters
    ----------
    type
        "martingale", "deviance", "score", "dfbeta", "dfbetas" and "partial" have a row for each row
        of the data. "schoenfeld" and "scaledsch" have one for each event, indexed by its time.
    collapse
        Sum the rows within these groups: R text, an array, or True for the fit's cluster or id.
    weighted
        Multiply by the case weights. The default does so for "dfbeta" and "dfbetas".
    na_action
        "na.omit" or "na.exclude", in place of the fit's.
    """
    kind = match_option("type", type, TYPES)
    weighted = kind.startswith("dfbeta") if weighted is None else flag("weighted", weighted)
    design = with_na_action(fit.design, na_action)
    groups = collapse_groups(fit, design, collapse)
    if kind not in ("martingale", "deviance", "partial"):
        _require_scores(fit, kind)
    if kind in ("schoenfeld", "scaledsch"):
        if groups is not None:
            raise SurvformulaError(f"{kind} residuals belong to events, so they cannot collapse")
        return _schoenfeld(fit, scaled=kind == "scaledsch", weighted=weighted)

    weight = design.row_weights if weighted else np.ones(design.n)

    if kind in ("score", "dfbeta", "dfbetas"):
        return collapsed(design, _influence(fit, kind) * weight[:, None], groups, list(fit.names))
    martingale = fit.martingale * weight
    if kind == "partial":
        fit.fitted_model.require_fixed_covariates("a partial residual")
        terms = term_values(design.x, design.terms, fit.reference, fit.known_beta)
        labels = [term.label for term in design.terms]
        return collapsed(design, terms + martingale[:, None], groups, labels)
    residuals = collapsed(design, martingale, groups)
    if kind == "deviance":
        return _deviance(residuals, collapsed(design, design.y.status * weight, groups))
    return residuals


def with_na_action(design: Design, na_action: str | None) -> Design:
    if na_action is None:
        return design
    padded = read_na_action(na_action) == "na.exclude"
    return replace(design, kept=replace(design.kept, padded=padded))


def collapse_groups(fit: CoxFields, design: Design, collapse: object) -> object:
    if not isinstance(collapse, bool | np.bool_):
        return collapse
    if not collapse:
        return None
    if design.cluster is None and design.id is None:
        raise SurvformulaError("collapse=True needs a fit with a cluster or id; or give the groups")
    if not (design.kept.padded and design.n_missing):
        return design.cluster or design.id
    # A group that lost a row has no sum, and the design has the groups of its own rows only.
    role, plan = "id" if design.cluster is None else "cluster", design.blueprint.plan
    if role in fit.call.arguments or plan.cluster is None:
        return fit.call.arguments[role]
    return deparse(plan.expressions[plan.cluster])


def _require_scores(fit: CoxFields, kind: str) -> None:
    if not fit.names:
        raise SurvformulaError(f"a model without covariates has no {kind} residuals")
    fit.fitted_model.require_approximate_ties(f"a {kind} residual")


def _deviance(martingale: Labelled, events: Labelled) -> pd.Series:
    """sign(M)·√(-2·(M + O·log(E / O))), for O observed and E = O - M expected events."""
    residual, observed = martingale.to_numpy(), events.to_numpy()
    square = -2 * (residual + xlogy(observed, observed - residual) - xlogy(observed, observed))
    return pd.Series(np.sign(residual) * np.sqrt(np.maximum(square, 0)), index=martingale.index)


def _influence(fit: CoxFields, kind: str) -> FloatArray:
    scores = fit.score_residuals()
    if kind == "score":
        return scores
    variance = fit.estimate.variance
    changes = scores @ variance
    return changes if kind == "dfbeta" else changes / np.sqrt(variance.diagonal())


def _schoenfeld(fit: CoxFields, *, scaled: bool, weighted: bool) -> pd.DataFrame:
    def of_piece(piece: CoxPiece) -> tuple[FloatArray, FloatArray]:
        rows, events = piece.rows, events_in_order(piece.rows.sets)
        values = schoenfeld_residuals(piece.state(fit.estimate.beta), events)
        if weighted and rows.weights is not None:
            values *= rows.weights[events, None]
        return values, rows.sets.grid.time[rows.sets.exit[events]]

    values, times = map(np.concatenate, zip(*fit.fitted_model.problem().map(of_piece), strict=True))
    if scaled:
        values = values @ fit.estimate.variance * len(times) + fit.known_beta
    return pd.DataFrame(values, index=time_index(times), columns=list(fit.names))


def time_index(times: FloatArray) -> pd.Index:
    """Event times as row labels, without a decimal point if they are whole."""
    whole = (np.abs(times) < 2**53).all() and (times == np.floor(times)).all()
    return pd.Index(times.astype(np.int64) if whole else times, name="time")
