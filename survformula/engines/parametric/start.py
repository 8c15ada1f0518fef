"""What comes before the search: centres, the intercept-only fit, units and a starting point."""

from dataclasses import dataclass, replace
from functools import partial
from statistics import median

import numpy as np

from survformula.arrays import BoolArray, FloatArray
from survformula.engines.linear import invert_information
from survformula.engines.newton import NewtonControl, maximize
from survformula.engines.parametric.contributions import contributions, row_scales
from survformula.engines.parametric.families import Family
from survformula.engines.parametric.likelihood import Coordinates, ScaleLikelihood
from survformula.engines.parametric.rows import (
    CensoredRows,
    Censoring,
    Pieces,
    RowBlock,
    Sums,
    add_up,
)
from survformula.errors import SurvformulaError

_BASELINE_CONTROL = NewtonControl(max_iterations=100)
# A column that varies by less than this share of its mean is constant but for rounding.
_ROUNDING = 1e-14
# With this many rows, a rehearsal on a few of them saves most passes of the intercept-only fit.
_MANY_ROWS = 200_000
_THINNING = 37


@dataclass(frozen=True)
class Model:
    family: Family
    intercept: bool
    """Whether the first column is all ones."""
    scale_count: int = 1
    fixed_scale: float | None = None

    @property
    def free_scales(self) -> int:
        return self.scale_count if self.fixed_scale is None else 0

    def log_scales(self, parameters: FloatArray) -> FloatArray:
        """The free log-scales, which come last among the parameters, or else the fixed one."""
        if self.fixed_scale is None:
            return parameters[-self.scale_count :]
        return np.log([self.fixed_scale])


@dataclass(frozen=True)
class Problem:
    """A likelihood that is ready to be maximised, with or without a penalty."""

    likelihood: ScaleLikelihood
    start: FloatArray
    safe_start: FloatArray
    """The point nearest to the intercept-only fit."""
    baseline: FloatArray
    """The intercept and the free log-scales of the intercept-only fit."""
    baseline_loglik: float
    means: FloatArray
    spread: float
    """The standard deviation of the response, taking no account of censoring."""


def set_up(
    samples: Pieces[CensoredRows],
    model: Model,
    singular_tolerance: float,
    *,
    find_aliased: bool = True,
) -> Problem:
    """Prepare a fit. A penalty identifies collinear columns, so it turns `find_aliased` off."""
    count, x_sum, y_sum = samples.total(_first_moments)
    means = x_sum / count
    x_centre, y_centre = means * model.intercept, float(y_sum / count * model.intercept)
    x_centre[0] = 0.0
    blocks = samples.map(partial(CensoredRows.blocks, x_centre=x_centre, y_centre=y_centre))
    bare = blocks.map(_intercept_only)
    with np.errstate(all="ignore"):
        mean, spread, passed = _outline(bare)
        baseline, baseline_loglik = _fit_baseline(bare, model, mean, spread, passed, count)
        log_scales = model.log_scales(baseline)
        gram, pull, level = blocks.total(partial(_least_squares_sums, model.family, log_scales))
    if not np.isfinite(gram).all():
        raise SurvformulaError("a covariate or the time is too large to square; change its units")
    constant = gram.diagonal() <= gram[0, 0] * (_ROUNDING * x_centre) ** 2
    gram = gram * np.outer(~constant, ~constant)
    # In these units each column has the information that an intercept would have.
    units = np.sqrt(level[0] / np.where(constant, level[0], gram.diagonal()))
    units *= np.exp(median(log_scales.tolist()))
    inverse = invert_information(gram * np.outer(units, units), singular_tolerance)
    aliased = inverse.aliased & find_aliased
    coordinates = _coordinates(model, x_centre, y_centre, units, aliased)

    def regression_on(target: FloatArray) -> FloatArray:
        return np.concatenate(((inverse.matrix @ (target * units))[~aliased], baseline[1:]))

    return Problem(
        ScaleLikelihood(model.family, blocks, coordinates, model.fixed_scale),
        regression_on(pull),
        regression_on(level[1:] * baseline[0]),
        np.concatenate((baseline[:1] + y_centre, baseline[1:])),
        baseline_loglik,
        means,
        spread,
    )


def _coordinates(
    model: Model, x_centre: FloatArray, y_centre: float, units: FloatArray, aliased: BoolArray
) -> Coordinates:
    scales = np.ones(model.free_scales)
    return Coordinates(
        x_centre, y_centre, np.append(units, scales), np.append(aliased, scales == 0)
    )


def _first_moments(sample: CensoredRows) -> Sums:
    return len(sample.y), np.dot(np.ones(len(sample.y)), sample.x), sample.net_y.sum()


def _intercept_only(blocks: list[RowBlock]) -> list[RowBlock]:
    return [replace(block, columns=np.ones((1, len(block.y)))) for block in blocks]


def _least_squares_sums(family: Family, log_scales: FloatArray, blocks: list[RowBlock]) -> Sums:
    """The normal equations of one reweighted least-squares step from a perfect fit, η = y."""

    def of_block(block: RowBlock) -> Sums:
        columns, y, log_scale = block.columns, block.midpoint, row_scales(block, log_scales)
        # Only an interval's terms differ from row to row here, but for the scale.
        probe = block if block.width is not None else replace(block, y=y[:1])
        terms = contributions(family, probe, probe.midpoint, log_scale)
        precision = np.exp(-log_scale)
        # A censored row may have no curvature here, or the wrong sign of it.
        weight = block.weighted(np.full(len(y), np.fmax(-terms.d_eta_eta, 1e-3) * precision**2))
        slope = np.where(np.isnan(terms.d_eta), 0.0, terms.d_eta)
        pull = weight * y + block.weighted(slope * precision)
        weighted = columns * weight
        level = np.append(weight.sum(), weighted.sum(axis=1))
        return np.dot(weighted, columns.T), np.dot(columns, pull), level

    return add_up(map(of_block, blocks))


def _response_moments(centre: float, blocks: list[RowBlock]) -> Sums:
    def of_block(block: RowBlock) -> Sums:
        y = block.midpoint - centre
        weight = len(y) if block.weights is None else block.weights.sum()
        passed = {Censoring.RIGHT: 0.0, Censoring.LEFT: 1.0}.get(block.censoring, 0.5)
        return weight, block.weighted(y).sum(), block.weighted(y * y).sum(), weight * passed

    return add_up(map(of_block, blocks))


def _outline(blocks: Pieces[list[RowBlock]]) -> tuple[float, float, float]:
    """The mean and spread of y as recorded, and roughly the share of true values below the mean."""
    total, first, _, passed = blocks.total(partial(_response_moments, 0.0))
    mean = float(first / total)
    square = blocks.total(partial(_response_moments, mean))[2]
    return mean, float(np.sqrt(square / total)), float(passed / total)


def _thinned(blocks: list[RowBlock]) -> list[RowBlock]:
    return [block[::_THINNING] for block in blocks]


def _fit_baseline(
    blocks: Pieces[list[RowBlock]],
    model: Model,
    mean: float,
    spread: float,
    passed: float,
    count: int,
) -> tuple[FloatArray, float]:
    """The intercept-only fit, from a guess that heeds censoring, or else from a generous scale."""
    scale = model.fixed_scale or (1.5 * spread if spread > 0 else 1.0)
    coordinates = _coordinates(model, np.zeros(1), 0.0, np.array([scale]), np.zeros(1, dtype=bool))
    likelihood = ScaleLikelihood(model.family, blocks, coordinates, model.fixed_scale)
    plain = np.append(mean / scale, np.full(model.free_scales, np.log(scale)))
    starts = [likelihood.eased_start(plain, spread / 2)]
    if model.free_scales and spread > 0:
        intercept = mean - spread * model.family.quantile(np.array([passed]).clip(0.1, 0.9))
        starts.insert(0, np.append(intercept / scale, np.full(model.free_scales, np.log(spread))))
    if count > _MANY_ROWS and blocks.is_held:
        few = replace(likelihood, blocks=blocks.map(_thinned))
        starts.insert(0, maximize(few, starts[0], NewtonControl(12, 1e-5)).estimate)
    for start in starts:
        best = maximize(likelihood, start, _BASELINE_CONTROL)
        if best.converged and not best.final.inverse().aliased.any():
            return coordinates.parameters(best.estimate), best.final.loglik
    # With no maximum, the scale has run off towards zero or infinity and is no place to start.
    return coordinates.parameters(plain), best.final.loglik if best.converged else np.nan
