"""A log-likelihood less its penalties, and what its maximum says about precision."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from survformula.arrays import BoolArray, FloatArray
from survformula.engines.linear import invert_in_any_units
from survformula.engines.newton import Derivatives, LogLikelihood, Maximum, NewtonControl, maximize
from survformula.engines.penalized.bordered import Bordered, BorderedInverse
from survformula.engines.penalized.inner import maximize_sparse
from survformula.engines.penalized.penalties import Penalty


@dataclass(frozen=True)
class PenalizedModel:
    """A point holds `width` dense parameters and then any group effects.

    penalties: each with the part of the point that it acts on, which is dense or is all groups.
    jacobian: ∂ parameters / ∂ point for the dense part, if the search has units of its own. It
        must only rescale the penalised coefficients.
    for_steps: a cheaper `likelihood`, whose information is only good enough to choose steps.
    """

    likelihood: LogLikelihood
    width: int
    penalties: Sequence[tuple[slice, Penalty]]
    jacobian: FloatArray | None = None
    for_steps: LogLikelihood | None = None

    def units(self, place: slice) -> FloatArray:
        if self.jacobian is None:
            return np.ones(place.stop - place.start)
        return self.jacobian.diagonal()[place]


@dataclass(frozen=True)
class TotalPenalty:
    """All the penalties at one point."""

    value: float
    gradient: FloatArray
    dense: FloatArray
    diagonal: FloatArray
    held: BoolArray
    """The parameters that a variance of zero holds at zero."""


@dataclass(frozen=True)
class Objective:
    """The penalised log-likelihood at given thetas, one for each penalty."""

    model: PenalizedModel
    thetas: Sequence[float]

    def centred(self, point: FloatArray) -> FloatArray:
        point = point.copy()
        for (place, penalty), theta in zip(self.model.penalties, self.thetas, strict=True):
            held = penalty.holds_at_zero(theta)
            point[place] = 0.0 if held else penalty.centred(point[place], theta)
        return point

    def total_penalty(self, point: FloatArray) -> TotalPenalty:
        width, value = self.model.width, 0.0
        gradient, diagonal = np.zeros((2, len(point)))
        dense, held = np.zeros((width, width)), np.zeros(len(point), dtype=bool)
        for (place, penalty), theta in zip(self.model.penalties, self.thetas, strict=True):
            if penalty.holds_at_zero(theta):
                held[place] = True
                continue
            units = self.model.units(place)
            own = penalty.at(point[place] * units, theta)
            value, gradient[place] = value + own.value, own.gradient * units
            if own.curvature.ndim == 1:
                diagonal[place] = own.curvature * units**2
            else:
                dense[place, place] = own.curvature * np.outer(units, units)
        dense += np.diag(diagonal[:width])
        return TotalPenalty(value, gradient, dense, diagonal[width:], held)

    def __call__(self, point: FloatArray) -> Derivatives:
        point = self.centred(point)
        plain, total = self.model.likelihood(point), self.total_penalty(point)
        held, held_groups = np.split(total.held, [self.model.width])
        information = plain.information + total.dense
        information[held] = information[:, held] = 0.0
        penalized = replace(
            plain,
            loglik=plain.loglik - total.value,
            score=np.where(total.held, 0.0, plain.score - total.gradient),
            information=information,
        )
        if not isinstance(penalized, Bordered):
            return penalized
        diagonal = np.where(held_groups, np.inf, penalized.diagonal + total.diagonal)
        return replace(penalized, diagonal=diagonal)

    def maximum(self, start: FloatArray, control: NewtonControl) -> Maximum[Derivatives]:
        if len(start) == self.model.width:
            return maximize(self, start, control)
        cheaper = replace(self.model, likelihood=self.model.for_steps or self.model.likelihood)
        found = maximize_sparse(Objective(cheaper, self.thetas), start, control)
        return replace(found, final=self(found.estimate))

    def solve(self, start: FloatArray, control: NewtonControl) -> "PenalizedMaximum":
        search, singular_tolerance = self.maximum(start, control), control.singular_tolerance
        point, jacobian = self.centred(search.estimate), self.model.jacobian
        total = self.total_penalty(point)
        final = Bordered.of(search.final)
        inverse = final.inverse(singular_tolerance)
        # With H = I + P, the sandwich H⁻¹ I H⁻¹ is H⁻¹ - H⁻¹ P H⁻¹.
        variance = inverse.dense
        sandwich = variance - variance @ total.dense @ variance
        sandwich -= inverse.cross.T @ (inverse.cross * total.diagonal[:, None])
        if jacobian is not None:
            variance, sandwich = (jacobian @ each @ jacobian.T for each in (variance, sandwich))
        return PenalizedMaximum(
            thetas=tuple(self.thetas),
            point=point,
            search=search,
            penalty=total.value,
            curvature=total.dense,
            variance=variance,
            sandwich=(sandwich + sandwich.T) / 2,
            aliased=inverse.aliased & ~total.held[: self.model.width],
            is_indefinite=final.is_indefinite(inverse, singular_tolerance),
            infinite=np.zeros_like(inverse.aliased),
            inverse=inverse,
            group_df=_group_df(final, inverse, total),
        )


def _group_df(point: Bordered, inverse: BorderedInverse, total: TotalPenalty) -> float:
    """Gray's degrees of freedom for the group effects, with no matrix of groups by groups."""
    is_free = ~total.held[len(inverse.dense) :]
    df = (1 - inverse.diagonal * total.diagonal)[is_free].sum()
    if is_free.any() and total.dense.any():
        # A dense penalty P takes off trace(P·(V - V₀)), for V₀ the variance given the effects.
        known = invert_in_any_units(point.information)
        df -= (total.dense * (inverse.dense - known.matrix)).sum()
    return max(float(df), 0.0)


@dataclass(frozen=True)
class PenalizedMaximum:
    """The maximum at given thetas. Variances are of the parameters, in the user's units."""

    thetas: tuple[float, ...]
    point: FloatArray
    search: Maximum[Derivatives]
    penalty: float
    curvature: FloatArray
    """The second derivative of the penalty in the dense part of the point."""
    variance: FloatArray
    sandwich: FloatArray
    aliased: BoolArray
    is_indefinite: bool
    """Whether the sparse approximation leaves a dense parameter no information."""
    infinite: BoolArray
    """Those of the aliased that ran to infinity, and so still take a degree of freedom."""
    inverse: BorderedInverse
    """Of the penalised information, in the units of the point."""
    group_df: float

    @property
    def penalized_loglik(self) -> float:
        return float(self.search.final.loglik)

    @property
    def loglik(self) -> float:
        return self.penalized_loglik + self.penalty

    def is_groups(self, place: slice) -> bool:
        return bool(place.start >= len(self.variance))

    def variances(self, place: slice) -> FloatArray:
        return self.inverse.diagonal if self.is_groups(place) else self.variance.diagonal()[place]

    def df(self, place: slice) -> float:
        """A term's effective degrees of freedom."""
        if self.is_groups(place):
            return self.group_df
        finite = effective_df(self.variance[place, place], self.sandwich[place, place])
        return finite + int(self.infinite[place].sum())


def effective_df(variance: FloatArray, sandwich: FloatArray) -> float:
    """Gray's (1992) degrees of freedom for a block of coefficients: trace(V⁻¹·sandwich)."""
    precision = invert_in_any_units(variance).matrix
    return max(float((precision * sandwich).sum()), 0.0)


def slope_weights(positions: FloatArray, variance: FloatArray) -> FloatArray:
    """Gives the generalised least-squares slope of a spline's coefficients on their positions."""
    precision = invert_in_any_units(variance).matrix
    centred = positions - (precision @ positions).sum() / precision.sum()
    return np.asarray(precision @ centred / (centred @ precision @ centred))
