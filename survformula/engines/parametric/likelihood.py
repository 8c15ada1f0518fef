"""The log-likelihood as a function of a point, for the Newton driver."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.linear import Inverse, invert_information, solve_if_definite
from survformula.engines.newton import Derivatives, NewtonControl, maximize
from survformula.engines.parametric.contributions import contributions, row_scales
from survformula.engines.parametric.families import Family
from survformula.engines.parametric.rows import Pieces, RowBlock, Sums, add_up
from survformula.engines.segments import sum_by

# Collinear columns are set aside beforehand, so only rounding error counts as no curvature.
FLAT = 1e-14
_LONGEST_LOG_SCALE_STEP = 2.0
_LEAST_CURVATURE = 0.01


@dataclass(frozen=True)
class ScaleDerivatives(Derivatives):
    """Derivatives of a likelihood that need not be concave. The log-scales come last."""

    free_scales: int = 0

    def _balanced(self) -> tuple[FloatArray, FloatArray]:
        """The information with ±1 on its diagonal, and the factors taken out to get there.

        As the scale shrinks, the coefficients gain information without bound and its log does not.
        """
        size = np.sqrt(np.abs(self.information.diagonal()))
        size[size < 1e-100] = 1.0
        return self.information / (size[:, None] * size), size

    def inverse(self) -> Inverse:
        """The variance; "aliased" marks where the likelihood does not curve down."""
        balanced, size = self._balanced()
        inverse = invert_information(
            balanced if self.is_finite() else np.nan_to_num(balanced), FLAT
        )
        return Inverse(inverse.matrix / (size[:, None] * size), inverse.aliased)

    def step(self, singular_tolerance: float) -> FloatArray:
        balanced, size = self._balanced()
        step = solve_if_definite(balanced, self.score / size, FLAT)
        step = self._uphill() if step is None else step / size
        # The quadratic model says little about a scale many times the present one.
        longest = max(map(abs, step[len(step) - self.free_scales :].tolist()), default=0.0)
        return step * (_LONGEST_LOG_SCALE_STEP / max(longest, _LONGEST_LOG_SCALE_STEP))

    def _uphill(self) -> FloatArray:
        """Newton's step with every curvature taken as downward, so that it leaves a saddle."""
        balanced, size = self._balanced()
        values, vectors = np.linalg.eigh(balanced)
        curved = np.abs(values) > FLAT * np.abs(values).max()
        values, vectors = values[curved], vectors[:, curved]
        curvature = np.where(values > 0, values, np.maximum(-values, _LEAST_CURVATURE))
        return np.asarray(vectors @ ((self.score / size) @ vectors / curvature) / size)


@dataclass(frozen=True)
class Coordinates:
    """The search runs on centred columns, in units that make all parameters comparable.

    A point holds the coefficients that are not aliased, each over its unit, and then the free
    log-scales. "Parameters" are the user's: every coefficient and then the free log-scales.
    """

    x_centre: FloatArray
    y_centre: float
    """Both centres are zero unless the first column is an intercept."""
    units: FloatArray
    """One for each parameter."""
    aliased: BoolArray
    """One for each parameter."""

    @cached_property
    def free(self) -> IntArray:
        return (~self.aliased).nonzero()[0]

    def centred(self, point: FloatArray) -> FloatArray:
        """The parameters of the model on centred data, with zero for the aliased."""
        values = np.zeros(len(self.units))
        values[self.free] = point
        return values * self.units

    def parameters(self, point: FloatArray) -> FloatArray:
        values = self.centred(point)
        values[0] += self.y_centre - self.x_centre @ values[: len(self.x_centre)]
        return values

    def point(self, parameters: FloatArray) -> FloatArray:
        values = np.where(self.aliased, 0.0, parameters)
        values[0] -= self.y_centre - self.x_centre @ values[: len(self.x_centre)]
        return (values / self.units)[~self.aliased]

    @property
    def jacobian(self) -> FloatArray:
        """∂ parameters / ∂ point. A variance V of the point is J V J' for the parameters."""
        matrix = np.eye(len(self.units))
        matrix[0, : len(self.x_centre)] -= self.x_centre
        return (matrix * self.units)[:, ~self.aliased]


@dataclass(frozen=True)
class ScaleLikelihood:
    """Call it with a point. The Jacobian of a transformed response is not included."""

    family: Family
    blocks: Pieces[list[RowBlock]]
    coordinates: Coordinates
    fixed_scale: float | None

    def __call__(self, point: FloatArray) -> ScaleDerivatives:
        coordinates = self.coordinates
        width, centred = len(coordinates.x_centre), coordinates.centred(point)
        log_scales = centred[width:] if self.fixed_scale is None else np.log([self.fixed_scale])
        sums = self.blocks.total(partial(piece_sums, self.family, centred[:width], log_scales))
        loglik, score, hessian = _assemble(*sums)
        free, units = coordinates.free, coordinates.units.take(coordinates.free)
        information = hessian.take(free, 0).take(free, 1) * (units[:, None] * -units)
        return ScaleDerivatives(loglik, score.take(free) * units, information, len(centred) - width)

    def eased_start(self, start: FloatArray, spread: float) -> FloatArray:
        """A start for a fixed scale far below the `spread` of y, by halving the scale down to it.

        From afar, rows lie hundreds of scales out, where Newton's method crawls or overflows.
        """
        if self.fixed_scale is None or not spread > self.fixed_scale:
            return start
        for halvings in range(int(np.log2(spread / self.fixed_scale)), 0, -1):
            easier = replace(self, fixed_scale=self.fixed_scale * 2.0**halvings)
            start = maximize(easier, start, NewtonControl(100, 1e-6)).estimate
        return start


@np.errstate(all="ignore")
def piece_sums(
    family: Family, beta: FloatArray, log_scales: FloatArray, blocks: list[RowBlock]
) -> Sums:
    """One pass over a piece: the sums that `_assemble` takes."""
    return add_up([_block_sums(family, beta, log_scales, block) for block in blocks])


def _block_sums(family: Family, beta: FloatArray, log_scales: FloatArray, block: RowBlock) -> Sums:
    columns, log_scale = block.columns, row_scales(block, log_scales)
    terms = contributions(family, block, beta.dot(columns), log_scale)
    loglik, d_eta, d_eta_eta, d_s, d_s_s, d_eta_s = map(block.weighted, terms)
    precision = np.exp(-log_scale)
    if block.strata is None:
        return (
            np.add.reduce(loglik),
            columns.dot(d_eta) * precision,
            (columns * d_eta_eta).dot(columns.T) * precision**2,
            np.add.reduce(d_s, keepdims=True),
            np.add.reduce(d_s_s, keepdims=True),
            columns.dot(d_eta_s)[None] * precision,
        )
    by_stratum = partial(sum_by, block.strata, len(log_scales))
    return (
        loglik.sum(),
        np.dot(columns, d_eta * precision),
        np.dot(columns * (d_eta_eta * precision**2), columns.T),
        by_stratum(d_s),
        by_stratum(d_s_s),
        by_stratum(d_eta_s * precision, columns.T),
    )


def _assemble(
    loglik: float,
    d_beta: FloatArray,
    d_beta_beta: FloatArray,
    d_s: FloatArray,
    d_s_s: FloatArray,
    d_s_beta: FloatArray,
) -> tuple[float, FloatArray, FloatArray]:
    """The log-likelihood, gradient and Hessian in the coefficients and all the log-scales."""
    width, size = len(d_beta), len(d_beta) + len(d_s)
    hessian = np.zeros((size, size))
    hessian.flat[width * (size + 1) :: size + 1] = d_s_s
    hessian[:width, :width] = (d_beta_beta + d_beta_beta.T) / 2
    hessian[width:, :width], hessian[:width, width:] = d_s_beta, d_s_beta.T
    return float(loglik), np.concatenate((d_beta, d_s)), hessian
