"""Running the Cox engine on a design, and telling the user what went wrong in their terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.engines.cox import totals
from survformula.engines.cox.estimate import CoxEstimate, estimate_coefficients
from survformula.engines.newton import Derivatives, LogLikelihood
from survformula.errors import SurvformulaError, warn
from survformula.models.call import Call
from survformula.models.cox.control import newton_control
from survformula.models.cox.problem import cox_problem
from survformula.models.cox.result import CoxFit
from survformula.models.cox.robust import Robust, clusters_of
from survformula.models.cox.settings import CoxSettings
from survformula.models.notes import quoted, warn_of_infinite
from survformula.models.outliers import warn_of_outliers
from survformula.models.regression import starting_values
from survformula.progress import Bar, progress


@np.errstate(all="ignore")
def fit_cox(call: Call, design: Design, settings: CoxSettings) -> CoxFit:
    problem, layout = cox_problem(design, settings)
    spread, names = problem.spread(), tuple(layout.columns)
    start = starting_values(settings.init, names)
    estimate = find_estimate(problem.likelihood, spread, start, settings)
    report_trouble(estimate, names, design.event_count, settings, design)

    martingale = totals.martingale_residuals(problem, estimate.beta, design.n)
    clusters = clusters_of(design, robust=settings.robust)
    robust = None
    if settings.robust and names:
        fitted = totals.score_products(problem, estimate.beta, clusters)
        initial = [totals.score_products(problem, start, clusters)]
        if design.offset is not None:  # R's printout has the test without it
            without = cox_problem(replace(design, offset=None), settings)[0]
            initial.append(totals.score_products(without, start, clusters))
        robust = Robust.of(estimate, fitted, *initial)
    # R weights the means of right-censored data, but not those of start-stop data.
    weighted = not design.is_counting or bool(design.tt_terms)
    return CoxFit.of(
        estimate,
        robust,
        settings,
        call=call,
        design=design,
        names=names,
        column_terms=tuple(layout.terms),
        nevent=design.event_count,
        reference=totals.column_means(problem, settings.uncentred, weighted=weighted),
        pair_sums=totals.concordance_sums(problem, estimate.beta, clusters),
        martingale=martingale,
    )


def find_estimate(
    likelihood: LogLikelihood, spread: FloatArray, start: FloatArray, settings: CoxSettings
) -> CoxEstimate:
    newton, tolerance = newton_control(settings.control), settings.control["toler_inf"]
    with progress("coxph") as bar:
        return estimate_coefficients(counted(likelihood, bar), spread, start, newton, tolerance)


def counted(likelihood: LogLikelihood, bar: Bar) -> LogLikelihood:
    """The same likelihood, which moves the progress bar at each evaluation."""

    def evaluate(beta: FloatArray) -> Derivatives:
        bar.update()
        return likelihood(beta)

    return evaluate


def report_trouble(
    estimate: CoxEstimate,
    names: Sequence[str],
    event_count: int,
    settings: CoxSettings,
    design: Design | None = None,
) -> None:
    """With the `design`, an extreme value in it is named as the cause."""
    # One step is a method in its own right, which is asked for and needs no warning.
    unfinished = not estimate.converged and estimate.iterations > 1
    has_outlier = np.zeros(len(names), dtype=bool)
    if design is not None and event_count:
        suspects = estimate.infinite | estimate.aliased | unfinished
        has_outlier = warn_of_outliers(design, names, suspects)
    if not np.isfinite(estimate.loglik) or np.isnan(estimate.variance).any():
        raise SurvformulaError(
            "the partial likelihood overflows at the starting values; give init values nearer "
            "to zero, and check that any offset is on the log scale and no covariate is huge"
        )
    if event_count == 0:
        warn("there are no events, so nothing can be estimated; check how the status is coded")
    elif estimate.aliased.any() and not settings.singular_ok:
        raise SurvformulaError(
            f"the matrix is singular: {quoted(names, estimate.aliased)} is constant in every risk "
            "set or a combination of earlier columns; drop it, or allow it with singular_ok=True"
        )
    warn_of_infinite(names, estimate.infinite & ~has_outlier)
    if unfinished:
        remedy = "" if (estimate.infinite | has_outlier).any() else "; raise iter_max"
        warn(f"coxph did not converge in {estimate.iterations} iterations{remedy}")
