"""The outer loop: solve for each term's theta in turn, until none of them moves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from survformula.arrays import BoolArray, FloatArray
from survformula.engines.blas import one_blas_thread
from survformula.engines.newton import Derivatives, NewtonControl
from survformula.engines.penalized.bordered import Bordered
from survformula.engines.penalized.inner import WarmStarts
from survformula.engines.penalized.objective import Objective, PenalizedMaximum, PenalizedModel
from survformula.engines.penalized.tuning import Tuner

# A likelihood that one more Newton step would raise by less than this is at its maximum.
_NEGLIGIBLE_GAIN = 1e-3


@dataclass(frozen=True)
class Tuned:
    solution: PenalizedMaximum
    rounds: int
    """The fits that were made."""
    steps: int
    """The Newton steps of all fits."""
    first_penalty: float
    converged: bool
    """Whether the last fit reached its maximum."""
    infinite: BoolArray
    """The dense parameters whose estimates are infinite."""
    histories: Sequence[Sequence[dict[str, float]]]
    """For each term whose theta was sought, a record of each fit."""
    needs_bound: bool
    """Whether the sparse information failed to be positive definite where that matters."""
    ran_out: int
    """The limit on the rounds if the search ended there, and otherwise zero."""


class _Fits:
    """Makes the fits that the tuners ask for, and keeps count of them."""

    def __init__(
        self,
        model: PenalizedModel,
        tuners: Sequence[Tuner],
        start: FloatArray,
        control: NewtonControl,
    ) -> None:
        self._model, self._tuners, self._control = model, tuners, control
        self._starts = WarmStarts(start)
        self.histories: list[list[dict[str, float]]] = [[] for _ in tuners]
        self.count = self.steps = 0
        self.met_indefinite = False
        self.first = self._last = self._fit(*self._settings())

    def _settings(self) -> tuple[list[float], FloatArray]:
        return [t.theta for t in self._tuners], np.array([t.flexibility for t in self._tuners])

    def at(self, term: int | None = None, flexibility: float = 0.0) -> PenalizedMaximum:
        """The fit at the tuners' thetas, but for a trial flexibility of one `term`."""
        thetas, flexibilities = self._settings()
        if term is not None:
            thetas[term] = self._model.penalties[term][1].theta_at(flexibility)
            flexibilities[term] = flexibility
        if tuple(thetas) != self._last.thetas:
            self._last = self._fit(thetas, flexibilities)
        return self._last

    def _fit(self, thetas: Sequence[float], flexibilities: FloatArray) -> PenalizedMaximum:
        fit = Objective(self._model, thetas).solve(self._starts.at(flexibilities), self._control)
        if fit.search.final.is_finite():
            self._starts.add(flexibilities, fit.point)
        self.met_indefinite |= fit.is_indefinite
        self.count, self.steps = self.count + 1, self.steps + fit.search.iterations
        for tuner, theta, history in zip(self._tuners, thetas, self.histories, strict=True):
            if tuner.criterion is not None:
                history.append(tuner.criterion.record(fit, theta))
        return fit


@one_blas_thread
@np.errstate(all="ignore")
def fit_penalized(
    model: PenalizedModel,
    tuners: Sequence[Tuner],
    start: FloatArray,
    control: NewtonControl,
    most_rounds: int,
) -> Tuned:
    """Fit at the thetas that meet every criterion. The tuners are left holding them.

    `most_rounds` limits the passes over the terms, and the iterations for a term in each pass.
    """
    fits = _Fits(model, tuners, start, control)
    sought = [term for term, tuner in enumerate(tuners) if tuner.criterion is not None]
    unsettled = set(sought) if fits.first.search.final.is_finite() else set()
    for term in sought * most_rounds:
        if term in unsettled:
            penalty = model.penalties[term][1]
            solved, moved = tuners[term].solve(penalty, partial(fits.at, term), most_rounds)
            unsettled |= set(sought) if moved else set()
            unsettled -= {term} if solved else set()
    for term in unsettled:
        tuners[term].done = False
    solution = fits.at()
    converged, infinite = diagnose(solution, control)
    vanished = _vanished_information(model, fits.first.search.initial, solution, control)
    is_blocked = fits.met_indefinite and not all(tuner.done for tuner in tuners)
    return Tuned(
        solution=replace(solution, infinite=vanished),
        rounds=fits.count,
        steps=fits.steps,
        first_penalty=fits.first.penalty,
        converged=converged,
        infinite=infinite | vanished,
        histories=fits.histories,
        needs_bound=solution.is_indefinite or is_blocked,
        ran_out=most_rounds if unsettled else 0,
    )


def _vanished_information(
    model: PenalizedModel, start: Derivatives, end: PenalizedMaximum, control: NewtonControl
) -> BoolArray:
    """The unpenalised parameters that have run so far that their information rounds to nothing."""
    vanished = end.aliased & ~Bordered.of(start).inverse(control.singular_tolerance).aliased
    for place, _ in model.penalties:
        vanished[place] = False
    return vanished


def diagnose(solution: PenalizedMaximum, control: NewtonControl) -> tuple[bool, BoolArray]:
    """Whether the maximum was reached, and which dense parameters have none."""
    final, width = solution.search.final, len(solution.variance)
    step = final.step(control.singular_tolerance)
    converged = solution.search.converged or bool(abs(step @ final.score) < 2 * _NEGLIGIBLE_GAIN)
    # On the way to infinity, steps keep their length while the variance explodes.
    step, point = np.abs(step[:width]), np.abs(solution.point[:width])
    is_flat = (step**2 + point**2 / 100) * final.information.diagonal() < _NEGLIGIBLE_GAIN
    return converged, converged & is_flat & (step > point / 1000) & (point > step)
