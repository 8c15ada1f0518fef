"""Parametric models with pspline or ridge terms."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.design.layout import INTERCEPT, Term
from survformula.engines.newton import NewtonControl
from survformula.engines.parametric.fit import SurvregEstimate, estimates_at
from survformula.engines.parametric.rows import CensoredRows
from survformula.engines.parametric.start import Model, Problem, set_up
from survformula.engines.penalized.fit import fit_penalized
from survformula.engines.penalized.objective import PenalizedModel
from survformula.errors import SurvformulaError
from survformula.models.control import Control
from survformula.models.notes import size_line
from survformula.models.parametric.result import SurvregFit
from survformula.models.penalized.fields import PenalizedFields
from survformula.models.penalized.printout import (
    convergence_lines,
    plain_table,
    ratio_test,
    search_lines,
    with_short_labels,
)
from survformula.models.penalized.terms import fitted_terms, penalties_of, tuners_of
from survformula.models.penalized.wald import penalized_tests, wald_table
from survformula.report.document import Block, Text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PenalizedSurvregFit(PenalizedFields, SurvregFit):  # type: ignore[misc]
    """The result of `survreg` with a pspline or ridge term.

    `df` has an entry for the intercept, for each term, and for the estimated scales together.
    """

    scale_df: float

    penalized_tests = penalized_tests

    @property
    def df(self) -> FloatArray:  # type: ignore[override]
        free = self.specification.free_scales
        return np.append(super().df, [self.scale_df] * bool(free))

    def _blocks(self, digits: int | None, terms: bool = False, maxlabel: int = 25) -> list[Block]:
        digits, gain = digits or 3, 2 * float(np.diff(self.loglik)[0])
        statistic, df, p_value = ratio_test(gain, self.df.sum() - self.idf, 1, digits)
        test = f"Likelihood ratio test={statistic}  on {df} df, p={p_value}"
        size = "  " + size_line(self.n, self.design.n_missing)
        ending = [test, size] if self.design.n_missing else [test + size]
        return [
            self.call.heading(),
            with_short_labels(plain_table(wald_table(self, by_term=terms), digits), maxlabel),
            *self._scale_blocks(digits, digits),
            Text("", *search_lines(self, digits), *ending, *convergence_lines(self)),
        ]


def fit_penalized_survreg(
    design: Design,
    sample: CensoredRows,
    model: Model,
    control: Control,
    init: FloatArray | None,
) -> tuple[SurvregEstimate, dict[str, Any]]:
    """The estimates, and the fields that a `PenalizedSurvregFit` has beyond a plain one's."""
    penalized = [term for term in design.terms if term.penalty is not None]
    places = penalties_of(penalized)
    problem = set_up(sample.in_pieces(), model, control["toler_chol"], find_aliased=False)
    coordinates, eps = problem.likelihood.coordinates, control["rel_tolerance"]
    start = _start(problem, model, init)
    objective = PenalizedModel(problem.likelihood, len(start), places, coordinates.jacobian)
    tuners = tuners_of(penalized, objective, _start(problem, model, None), design.n)
    newton = NewtonControl(control["maxiter"], eps, control["toler_chol"])
    tuned = fit_penalized(objective, tuners, start, newton, control["outer_max"])
    solution, width = tuned.solution, len(design.columns)
    aliased = (solution.aliased & ~tuned.infinite)[:width]
    if aliased.any() and tuned.converged:
        raise SurvformulaError(
            f"{design.columns[aliased.argmax()]!r} adds nothing to the columns before it, "
            "even with the penalty; drop it. A pspline already holds its variable's linear term"
        )
    intercept = [Term(INTERCEPT, slice(0, 1), ())] * design.has_intercept
    fitted = fitted_terms([*intercept, *design.terms], objective, tuners, tuned)
    found = estimates_at(problem, solution.search)  # type: ignore[arg-type]
    return replace(found, loglik=solution.loglik), {
        "fitted_terms": fitted,
        "var2": solution.sandwich,
        "penalty": np.array([0.0, solution.penalty]),
        "rounds": tuned.rounds,
        "steps": tuned.steps,
        "scale_df": solution.df(slice(width, len(start))) if model.free_scales else 0.0,
    }


def _start(problem: Problem, model: Model, init: FloatArray | None) -> FloatArray:
    coordinates = problem.likelihood.coordinates
    parameters = coordinates.parameters(problem.safe_start)
    if model.intercept:
        # Where columns are collinear, coefficients that cancel out would still be penalised.
        parameters[: len(problem.means)] = 0.0
        parameters[0] = problem.baseline[0]
    if init is not None:
        parameters[: len(init)] = init
    return coordinates.point(parameters)
