"""Maximising a penalised likelihood many times over, at thetas that are near each other."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from survformula.arrays import FloatArray
from survformula.engines.newton import Derivatives, LogLikelihood, Maximum, NewtonControl, maximize
from survformula.engines.penalized.bordered import Bordered

_SECANTS_KEPT = 12
# The square of a step's length in standard errors, below which rounding takes over.
_SMALLEST_DECREMENT = 1e-16


class WarmStarts:
    """Guesses the maximum at new tuning parameters from the maxima at earlier ones."""

    def __init__(self, first: FloatArray) -> None:
        self._first = first
        self._known: list[tuple[FloatArray, FloatArray]] = []

    def add(self, parameters: FloatArray, maximum: FloatArray) -> None:
        self._known.insert(0, (parameters.copy(), maximum))

    def at(self, parameters: FloatArray) -> FloatArray:
        """The nearest maximum, moved along the line through the next nearest."""
        if len(self._known) < 2:
            return self._known[0][1] if self._known else self._first
        by_distance = sorted(self._known, key=lambda k: np.square(k[0] - parameters).sum())
        (near, maximum), (other, other_maximum) = by_distance[:2]
        share = (parameters - near) @ (other - near) / np.square(other - near).sum()
        return maximum + share * (other_maximum - maximum) if abs(share) < 1.5 else maximum


@dataclass(frozen=True)
class _Corrected(Derivatives):
    """Derivatives that come with their step."""

    sparse: Bordered
    direction: FloatArray

    def step(self, singular_tolerance: float) -> FloatArray:
        return self.direction


def maximize_sparse(
    objective: LogLikelihood, start: FloatArray, control: NewtonControl
) -> Maximum[Derivatives]:
    """Maximise where the information is only the sparse approximation.

    Its Newton steps converge linearly, so they are corrected by what the scores have shown of the
    true curvature, and the search ends on the length of the step instead of the last gain.
    """
    secants: deque[tuple[FloatArray, FloatArray]] = deque(maxlen=_SECANTS_KEPT)
    last: tuple[FloatArray, FloatArray] | None = None

    def corrected(point: FloatArray) -> _Corrected:
        nonlocal last
        found, direction = Bordered.of(objective(point)), np.full(len(point), np.nan)
        if found.is_finite():
            if last is not None:
                move, fall = point - last[0], last[1] - found.score
                # A move of over a standard error says little about the curvature here.
                if 0 < move @ fall < 1:
                    secants.append((move, fall))
                else:
                    secants.clear()
            last = point, found.score
            direction = _quasi_newton_step(found, secants, control.singular_tolerance)
        return _Corrected(found.loglik, found.score, found.information, found, direction)

    def is_short(_: FloatArray, at: Derivatives) -> bool:
        decrement = abs(at.step(control.singular_tolerance) @ at.score)
        return bool(decrement < max(control.tolerance**2, _SMALLEST_DECREMENT))

    found = maximize(corrected, start, replace(control, close_enough=is_short))
    initial, final = found.initial.sparse, found.final.sparse
    return Maximum(found.estimate, initial, final, found.converged, found.iterations, found.path)


def _quasi_newton_step(
    at: Bordered, secants: Sequence[tuple[FloatArray, FloatArray]], singular_tolerance: float
) -> FloatArray:
    """The limited-memory BFGS step (Nocedal, 1980), with the sparse information as its base."""
    score, shares = at.score, []
    for move, fall in reversed(secants):
        shares.append(move @ score / (move @ fall))
        score = score - shares[-1] * fall
    step = replace(at, score=score).step(singular_tolerance)
    for (move, fall), share in zip(secants, reversed(shares), strict=True):
        step = step + (share - fall @ step / (move @ fall)) * move
    return step
