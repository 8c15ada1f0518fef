"""A sample made ready for the engine: scaled columns, risk sets, and penalties in their units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from survformula.arguments import dimensions, flag, match_option, number, whole_number
from survformula.arrays import BoolArray, FloatArray
from survformula.design.omitted import NOT_KEPT, saved_property
from survformula.design.source import snapshot
from survformula.engines.cox.likelihood import PartialLikelihood
from survformula.engines.cox.rows import CoxRows
from survformula.engines.lasso.fit import LassoControl, LassoSolution, log_risks
from survformula.engines.lasso.penalty import ElasticNet, standardising_weights
from survformula.engines.linear import invert_information
from survformula.engines.newton import runs_to_infinity
from survformula.engines.risk_sets import risk_sets
from survformula.errors import SurvformulaError, warn
from survformula.models.lasso.covariates import per_column, refuse_own_time
from survformula.models.lasso.sample import LassoData, read_sample
from survformula.models.notes import counted, quoted, warn_of_infinite
from survformula.models.outliers import refuse_unsquarable
from survformula.models.regression import coefficient_values
from survformula.models.times import start_and_stop
from survformula.typing import Settings

Lambda = float | FloatArray
"""One value for all penalised columns, or one for each."""

MOST_STEPS = 100_000
_MODELS = ("cox", "logistic", "linear", "poisson")
_VARIABLES = ("response", "penalized", "unpenalized")
_RECORDED = (*_VARIABLES, "positive", "epsilon", "maxiter", "standardize", "trace")


@dataclass(frozen=True, eq=False)
class LassoModel:
    """All that the fits at different penalties share.

    rows: for the engine, with each column centred and divided by its `spread`.
    weights: R's standard deviations, by which `standardize` scales the penalties.
    stop: each row's last time.
    arguments: those of `penalized` that say what is fitted, for `update`.
    """

    sample: LassoData
    rows: CoxRows
    stop: FloatArray
    spread: FloatArray
    weights: FloatArray
    standardize: bool
    control: LassoControl
    positive: BoolArray
    start: FloatArray
    trace: bool
    arguments: Settings

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """From the arguments that `penalized`, `cvl` and their relatives have in common."""
        _refuse_unsupported(arguments)
        sample = read_sample(*(arguments[name] for name in (*_VARIABLES, "data", "env")))
        x, design = sample.rows.x, sample.rows.with_response(sample.response)
        refuse_own_time(sample.names, x, design.y.time)
        start, stop = start_and_stop(design, timefix=True)
        event, strata = design.y.status == 1, design.strata_codes
        sets = risk_sets(stop, event, start, strata, strata_count=design.strata_count)
        if not sets.event.any():
            raise SurvformulaError(f"{sample.response.response_label} has no events to fit")
        refuse_unsquarable(sample.names, x)
        varies = np.ptp(x, axis=0) > 0
        spread = np.where(varies, x.std(axis=0), 1.0)
        scaled = (x - x.mean(axis=0)) * (varies / spread)
        positive = _positive(arguments["positive"], sample)
        beta = _start(arguments["startgamma"], arguments["startbeta"], sample) * spread * varies
        return cls(
            sample=sample,
            rows=CoxRows(scaled, sets, offset=sample.rows.offset),
            stop=stop,
            spread=spread,
            weights=standardising_weights(x, spread, sample.is_penalized),
            standardize=flag("standardize", arguments["standardize"]),
            control=_control(arguments["epsilon"], arguments["maxiter"]),
            positive=positive,
            start=np.where(positive, np.maximum(beta, 0), beta),
            trace=flag("trace", arguments["trace"]),
            arguments={name: snapshot(arguments[name]) for name in _RECORDED},
        )

    def without_rows(self) -> Self:
        return replace(self, rows=NOT_KEPT, stop=NOT_KEPT, arguments=NOT_KEPT)

    @saved_property
    def last_event(self) -> float:
        return float(self.rows.sets.grid.time.max())

    @saved_property
    def curve_times(self) -> FloatArray:
        """The origin, each event time, and the end of follow-up."""
        times = np.union1d(self.rows.sets.grid.time, self.stop.max())
        return np.append(min(0.0, times[0]), times)

    @cached_property
    def names(self) -> pd.Index:
        return pd.Index(self.sample.names)

    @cached_property
    def is_penalized(self) -> BoolArray:
        return self.sample.is_penalized

    def read_lambda(self, name: str, given: object) -> Lambda:
        values = per_column(name, given, self.sample.parts[-1].names, at_least=0)
        return float(values[0]) if len(values) == 1 else values

    def penalty(self, lambda1: Lambda, lambda2: Lambda) -> ElasticNet:
        """The penalty on the coefficients of the scaled columns."""
        unit = ((self.weights if self.standardize else 1.0) / self.spread)[self.is_penalized]
        l1, l2 = np.zeros((2, len(self.spread)))
        l1[self.is_penalized], l2[self.is_penalized] = lambda1 * unit, lambda2 * unit**2
        return ElasticNet(l1, l2, np.where(self.positive, 0, -np.inf), np.full(len(l1), np.inf))

    def is_too_wide(self, penalty: ElasticNet) -> bool:
        return int(penalty.free.sum()) >= len(self.stop)

    def require_estimable(self, penalty: ElasticNet) -> None:
        if self.is_too_wide(penalty):
            raise SurvformulaError(
                f"{penalty.free.sum()} coefficients without a penalty cannot be estimated from "
                f"{len(self.stop)} rows; make lambda1 or lambda2 positive"
            )

    @np.errstate(all="ignore")
    def warn_of_doubts(self, penalty: ElasticNet, solution: LassoSolution) -> None:
        """Warn if the search stopped short, or the data do not settle the unshrunken columns."""
        if not solution.converged:
            steps = counted(solution.iterations, "iteration")
            warn(f"the fit did not converge in {steps}; raise maxiter or the penalty")
        free = penalty.free & ~(self.positive & (solution.beta == 0))
        if not (solution.converged and free.any()):
            return
        beta, x = solution.beta, self.rows.x
        others = log_risks(self.rows, np.where(free, 0.0, beta))
        likelihood = PartialLikelihood(replace(self.rows, x=x[:, free], offset=others), efron=False)
        names = list(self.names[free])
        aliased = invert_information(likelihood(0 * beta[free]).information).aliased
        if aliased.any():
            warn(
                f"{quoted(names, aliased)} has no penalty and adds nothing to the other columns, "
                "so the coefficients are not unique; remove it or give it a penalty"
            )
            return
        step = likelihood(beta[free]).step(np.finfo(float).eps)
        warn_of_infinite(names, runs_to_infinity(beta[free], step, 1e-3))


def _refuse_unsupported(arguments: Settings) -> None:
    if (model := match_option("model", arguments["model"], _MODELS)) != "cox":
        raise SurvformulaError(f"model={model!r} is not supported: only the Cox model is")
    if dimensions(arguments["fusedl"]) or flag("fusedl", arguments["fusedl"]):
        raise SurvformulaError("the fused lasso (fusedl=) is not supported")
    if flag("approximate", arguments.get("approximate", False)):
        raise SurvformulaError(
            "approximate=True is not supported; leave it out for exact cross-validation"
        )


def _control(epsilon: object, maxiter: object) -> LassoControl:
    # Rounding error in the gradient would keep a stricter test from ever passing.
    control = LassoControl(max(number("epsilon", epsilon, above=0), 1e-13))
    if maxiter is None or (isinstance(maxiter, float) and maxiter == np.inf):
        return control
    return replace(control, max_iterations=whole_number("maxiter", maxiter))


def _positive(given: object, sample: LassoData) -> BoolArray:
    given = flag("positive", given) if np.isscalar(given) else given
    values = per_column("positive", given, sample.parts[-1].names)
    if not np.isin(values, (0, 1)).all():
        raise SurvformulaError("positive must be True or False, or one of them for each column")
    positive = sample.is_penalized
    positive[positive] = values == 1
    return positive


def _start(gamma: object, beta: object, sample: LassoData) -> FloatArray:
    start, is_penalized = np.zeros(len(sample.names)), sample.is_penalized
    if beta is not None:
        start[is_penalized] = per_column("startbeta", beta, sample.parts[-1].names)
    if gamma is not None:
        names = sample.names[: np.count_nonzero(~is_penalized)]
        start[~is_penalized] = coefficient_values("startgamma", gamma, names)
    return start
