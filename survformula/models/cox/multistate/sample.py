"""The rows of a multi-state model, and which of them are at risk of each transition."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design.crossing import cross, used_levels
from survformula.design.design import Design
from survformula.design.omitted import NOT_KEPT
from survformula.design.rows import KeptRows
from survformula.engines.cox.rows import CoxRows
from survformula.engines.cox.transitions import TransitionPiece
from survformula.engines.risk_sets import risk_sets
from survformula.language.values import Factor
from survformula.models.cox.multistate.formulas import Transitions
from survformula.models.cox.settings import CoxSettings
from survformula.models.curves.paths import Paths
from survformula.models.times import start_and_stop


def rows_of(design: Design, rows: IntArray | BoolArray, kept: KeptRows) -> Design:
    """A design with some rows only, which are the `kept` ones of the data."""

    def take(value: Any) -> Any:
        return value if value is None or isinstance(value, int) else value[rows]

    parts = {name: take(getattr(design, name)) for name in ("x", "response", "offset", "weights")}
    for name in ("strata", "cluster", "id"):
        parts[name] = getattr(design, name) and used_levels(take(getattr(design, name)))
    for name in ("extras", "stored"):
        parts[name] = {label: take(value) for label, value in getattr(design, name).items()}
    return replace(design, kept=kept, **parts)


def complete_rows(design: Design, keep: BoolArray, *, padded: bool) -> Design:
    """With the rows outside `keep` counted as missing."""
    if keep.all():
        return design
    complete = design.kept.complete
    complete = np.ones(design.n, dtype=bool) if complete is None else complete.copy()
    complete[complete] = keep
    design = rows_of(design, keep, replace(design.kept, complete=complete, padded=padded))
    levels = None if design.strata is None else design.strata.levels
    return replace(design, blueprint=replace(design.blueprint, strata_levels=levels))


@dataclass(frozen=True, eq=False)
class Sample:
    """The design may have missing values, in variables that only some transitions use."""

    design: Design
    paths: Paths
    transitions: Transitions

    def without_rows(self) -> Self:
        return replace(self, paths=NOT_KEPT)

    def strata(self, move: int) -> Factor | None:
        """The strata of one transition."""
        used = self.transitions.smap.iloc[1:, move]
        factors = [self.design.stored[name] for name in used.index[used > 0]]
        return cross(factors, None) if factors else None

    def usable(self) -> BoolArray:
        """Transitions by rows: whether the row has all that the transition needs."""
        design, cmap = self.design, self.transitions.cmap.to_numpy()
        usable = np.ones((cmap.shape[1], design.n), dtype=bool)
        for numbers in (design.offset, design.weights):
            usable &= True if numbers is None else ~np.isnan(numbers)
        usable &= True if design.cluster is None else design.cluster.codes >= 0
        if np.isnan(design.x.sum()):
            usable &= ~((cmap[: design.x.shape[1]].T > 0) @ np.isnan(design.x).T)
        for move, row in enumerate(usable):
            row &= True if (strata := self.strata(move)) is None else strata.codes >= 0
        return usable

    def at_risk(self) -> BoolArray:
        return np.asarray(self.usable() & (self.transitions.moves[0][:, None] == self.paths.state))

    def moved(self) -> BoolArray:
        """Transitions by rows: whether the row counts as an event."""
        return self.at_risk() & (self.transitions.moves[1][:, None] == self.paths.target)

    def stratum_codes(self, move: int) -> IntArray:
        """The stratum of each row in one transition."""
        strata = self.strata(move)
        return np.zeros(self.design.n, dtype=np.intp) if strata is None else strata.codes

    def pairs(self) -> tuple[IntArray, IntArray]:
        """The rows and transitions in the likelihood, in the order of its pieces."""
        baseline = self.transitions.baseline
        used = np.isin(baseline, baseline[self.transitions.cmap.any()]) | (
            not self.transitions.names
        )
        order = np.flatnonzero(used)[np.argsort(baseline[used], kind="stable")]
        which, row = self.at_risk()[order].nonzero()
        return row, order[which]

    def stacked(self) -> tuple[Design, IntArray, IntArray]:
        """A design without columns that has a row for each pair and a stratum for each baseline."""
        design, model, (row, move) = self.design, self.transitions, self.pairs()
        within = np.array([self.stratum_codes(each) for each in range(len(model.labels))])
        keys = model.baseline[move] * (within.max() + 1) + within[move, row]
        distinct, codes = np.unique(keys, return_inverse=True)
        event = (self.paths.target[row] == model.moves[1][move]).astype(np.int8)
        y = design.y[row].replace(type=design.y.type[1:], status=event, levels=())
        kept = KeptRows(design.kept.index, design.rows[row])
        rows = rows_of(replace(design, x=design.x[:, :0], stored={}), row, kept)
        strata = Factor(codes, [str(code + 1) for code in range(len(distinct))])
        return replace(rows, response=y, strata=strata, cluster=rows.cluster or rows.id), row, move

    def pieces(self, settings: CoxSettings) -> list[TransitionPiece]:
        """One for each baseline hazard. Transitions from one state read the same covariates."""
        design, model, at_risk = self.design, self.transitions, self.at_risk()
        start, stop = start_and_stop(design, timefix=settings.timefix)
        x = np.nan_to_num(design.x) if np.isnan(design.x.sum()) else design.x
        loadings = model.cmap.to_numpy().T[..., None] == np.arange(1, len(model.names) + 1)
        matrices: dict[bytes, FloatArray] = {}
        pieces = []
        for baseline in np.unique(model.baseline):
            moves = np.flatnonzero(model.baseline == baseline)
            which, row = at_risk[moves].nonzero()
            if len(moves) == 1:
                key = at_risk[moves[0]].tobytes()
                if key not in matrices:
                    matrices[key] = x if len(row) == len(x) else x[row]
                own, to = matrices[key], loadings[moves[0], : x.shape[1]]
            else:  # their rows meet in one risk set, with a column for each coefficient
                used = loadings[moves].any(axis=(0, 1))
                parts = [with_ones(x[at_risk[m]], model) @ loadings[m][:, used] for m in moves]
                own, to = np.vstack(parts), np.eye(len(used))[used]
            is_stratified = model.smap.iloc[1:, moves].any(axis=None)
            sets = risk_sets(
                stop[row],
                self.paths.target[row] == model.moves[1][moves][which],
                None if start is None else start[row],
                self.stratum_codes(moves[0])[row] if is_stratified else None,
            )
            weights, offset = (v if v is None else v[row] for v in (design.weights, design.offset))
            rows = CoxRows(own, sets, weights, offset)
            pieces.append(TransitionPiece(rows, settings.ties, row, moves[which], to.astype(float)))
        return pieces


def with_ones(x: FloatArray, model: Transitions) -> FloatArray:
    """The covariates, and a one for each row of `cmap` that scales a shared baseline."""
    return np.hstack((x, np.ones((len(x), len(model.cmap) - x.shape[1]))))
