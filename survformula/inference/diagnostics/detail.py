"""A Cox model's score, information and hazard at each event time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survformula.arguments import flag, match_option, refuses_unknown
from survformula.arrays import FloatArray, IntArray
from survformula.design.surv import Surv
from survformula.engines.cox.by_time import slot_informations, slot_scores
from survformula.engines.cox.problem import CoxPiece
from survformula.engines.risk_sets import RiskSets
from survformula.errors import SurvformulaError
from survformula.models.cox.residuals import time_index
from survformula.models.cox.result import CoxFit, require_cox
from survformula.models.fit import Fit
from survformula.report.document import Block, Printable
from survformula.report.tables import frame_table

_MOST_CELLS = 500_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoxDetail(Printable):
    """The result of `coxph_detail`, with an entry or a row for each event time."""

    _fields = """
        hazard imat means nevent nevent_wt nrisk nrisk_wt riskmat score strata time varhaz weights
        wtrisk x y
    """

    time: FloatArray
    """The event times."""
    nevent: FloatArray
    """The number of events."""
    nrisk: FloatArray
    """The number at risk."""
    hazard: FloatArray
    """The jump of the cumulative hazard at `fit.means`."""
    varhaz: FloatArray
    """The variance of the step in the hazard."""
    wtrisk: FloatArray
    """The total risk score of those at risk."""
    nevent_wt: FloatArray
    """The weighted number of events."""
    means: pd.DataFrame
    """The means of the covariates among those at risk, weighted by their risk."""
    score: pd.DataFrame
    """The time's part of the score vector."""
    imat: FloatArray
    """Covariates by covariates by times, as in R."""
    strata: pd.Series | None
    """The number of times in each stratum."""
    x: pd.DataFrame
    """The covariates, with a row for each row of the data."""
    y: Surv
    weights: pd.Series | None
    """The case weights, if there are any."""
    riskmat: pd.DataFrame | None
    """Which rows are at risk at each time, if that was asked for."""

    @property
    def nrisk_wt(self) -> FloatArray:
        """Another name for `wtrisk`."""
        return self.wtrisk

    def tidy(self) -> pd.DataFrame:
        """A row for each event time."""
        names = ("time", "nrisk", "nevent", "hazard", "varhaz")
        table = pd.DataFrame({name: getattr(self, name) for name in names})
        for prefix, frame in (("mean_", self.means), ("score_", self.score)):
            table = table.join(frame.add_prefix(prefix).reset_index(drop=True))
        if self.strata is not None:
            table["strata"] = self.strata.index.repeat(self.strata.to_numpy())
        return table

    def _blocks(self, digits: int | None) -> list[Block]:
        return [frame_table(self.tidy(), digits or 4, row_names=False)]


@refuses_unknown
@np.errstate(all="ignore")
def coxph_detail(fit: Fit, riskmat: bool = False, rorder: str = "data") -> CoxDetail:
    """Each event time's part of a Cox model: risk set, means, score, information and hazard.

    Parameters
    ----------
    fit
        The result of `coxph`, with Efron's or Breslow's method for ties.
    riskmat
        Also give the 0/1 matrix of rows by times that says who is at risk.
    rorder
        The order of the rows of `x`, `y` and `riskmat`: "data", or "time" within strata. With a
        tt() term, `x` and `y` have a row for each member of each risk set, by time.

    Returns
    -------
    CoxDetail
        For each event `time`: `nevent`, `nrisk`, `hazard`, `varhaz`, `means`, `score` and `imat`.
        Also the data, as `x`, `y` and `weights`.

    Examples
    --------
    >>> from survformula import coxph, coxph_detail, load_dataset
    >>> fit = coxph("Surv(futime, fustat) ~ age", data=load_dataset("ovarian"))
    >>> coxph_detail(fit).nrisk[:3].tolist()
    [26.0, 25.0, 24.0]
    """
    fit = require_cox("coxph_detail", fit)
    model, design = fit.fitted_model, fit.design
    model.require_approximate_ties("coxph_detail()")
    by_time = match_option("rorder", rorder, ("data", "time")) == "time"
    sets, names = model.rows().sets, list(fit.names)
    _check_size("the information at each time", sets.grid.size * len(names) ** 2)
    pieces = list(model.problem().map(lambda piece: (piece, _by_time(fit, piece))))
    parts = {name: np.concatenate([each[name] for _, each in pieces]) for name in pieces[0][1]}
    order = np.arange(fit.n)
    if by_time:
        order = np.lexsort((-design.y.status, design.y.time, design.row_strata))
    if design.tt_terms:
        rows, x, y = _written_out([piece for piece, _ in pieces])
    else:
        rows, x, y = order, design.x[order], design.y[order]
    times, counts = time_index(sets.grid.time), np.diff(sets.grid.bounds)
    at_risk = None
    if flag("riskmat", riskmat):
        at_risk = pd.DataFrame(_who_is_at_risk(sets, order), design.index[order], times)
    return CoxDetail(
        time=sets.grid.time,
        nrisk=sets.at_risk(),
        means=pd.DataFrame(parts.pop("means"), times, names),
        score=pd.DataFrame(parts.pop("score"), times, names),
        imat=parts.pop("imat").transpose(1, 2, 0),
        strata=None if design.strata is None else pd.Series(counts, list(design.strata.levels)),
        x=pd.DataFrame(x, design.index[rows], names),
        y=y,
        weights=None if fit.weights is None else fit.weights.iloc[rows],
        riskmat=at_risk,
        **parts,
    )


def _by_time(fit: CoxFit, piece: CoxPiece) -> dict[str, FloatArray]:
    """The fields that have an entry for each of the piece's event times."""
    state = piece.state(fit.estimate.beta)
    hazards, events = state.hazards, state.hazards.events
    risk = fit.fitted_model.baseline_of(state).risk(fit.reference[None], 0.0)[0]
    return {
        "nevent": events.count,
        "nevent_wt": events.weight,
        "hazard": hazards.jumps.increment * risk,
        "varhaz": hazards.jump_variance() * risk**2 * events.weight / events.count,
        "wtrisk": hazards.risk / risk,
        "means": hazards.event_means() + state.likelihood.subtracted,
        "score": slot_scores(state),
        "imat": slot_informations(state),
    }


def _written_out(pieces: list[CoxPiece]) -> tuple[IntArray, FloatArray, Surv]:
    """For each member of each risk set of a tt() model: its row, covariates and response."""
    parts = (
        (p.source_row, p.rows.x, p.rows.sets.grid.time[p.rows.sets.exit], p.rows.sets.event)
        for p in pieces
    )
    rows, x, time, event = map(np.concatenate, zip(*parts, strict=True))
    return rows, x, Surv.from_arrays("right", time, event.astype(np.int8))


def _who_is_at_risk(sets: RiskSets, order: IntArray) -> np.ndarray:
    _check_size("riskmat", len(order) * sets.grid.size)
    first, end = (slot[order, None] for slot in sets.slot_ranges())
    slots = np.arange(sets.grid.size)
    return ((first <= slots) & (slots < end)).astype(np.int32)


def _check_size(what: str, cells: int) -> None:
    if cells > _MOST_CELLS:
        raise SurvformulaError(
            f"{what} would have {cells:,} entries, and the limit is {_MOST_CELLS:,}; "
            "round the times, or use fewer rows"
        )
