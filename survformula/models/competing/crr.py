"""Fine and Gray's regression model for the cumulative incidence of one cause."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from survformula.arguments import flag, number, refuses_unknown, whole_number
from survformula.arrays import IntArray
from survformula.design import Design, ModelRules
from survformula.design.crossing import grouping, used_levels
from survformula.design.formula import is_formula
from survformula.engines.competing.fine_gray import FineGrayEstimate, fit_fine_gray
from survformula.engines.competing.risk_sets import SubdistributionSets, subdistribution_sets
from survformula.errors import SurvformulaError, warn
from survformula.models import vectors
from survformula.models.call import Call
from survformula.models.competing.causes import cause_of_interest, read_causes
from survformula.models.competing.covariates import formula_covariates, matrix_covariates
from survformula.models.competing.matrices import named_matrix
from survformula.models.competing.result import CrrFit
from survformula.models.notes import counted, warn_of_infinite
from survformula.models.outliers import warn_of_outliers
from survformula.models.regression import starting_values
from survformula.models.time_transform import Transform, read_functions
from survformula.typing import Data, Env, Numbers, PerRow

_RULES = ModelRules("crr", ("mright",), ("tt",), status_codes=True)
# Each group has a curve over all event times, so time and memory grow with their number.
_MOST_CENSORING_GROUPS = 1000


@refuses_unknown
def crr(
    formula: str | ArrayLike | None = None,
    data: Data | ArrayLike | None = None,
    cov1: Data | ArrayLike | None = None,
    cov2: Data | ArrayLike | None = None,
    tf: Transform | str | None = None,
    cengroup: PerRow | None = None,
    failcode: float | str = 1,
    cencode: float | str | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    gtol: float | None = None,
    maxiter: int = 10,
    init: Numbers | Mapping[str, float] | None = None,
    variance: bool = True,
    *,
    tt: Transform | str | Sequence[Transform | str] | None = None,
    env: Env | None = None,
    ftime: ArrayLike | None = None,
    fstatus: ArrayLike | None = None,
) -> CrrFit:
    """Fit Fine and Gray's proportional subdistribution hazards model.

    Call it as `crr("Surv(time, cause) ~ age + sex", data)`, or as in R with vectors and
    matrices: `crr(ftime, fstatus, cov1, cov2, tf)`.

    Parameters
    ----------
    formula
        The times and causes on the left, and the covariates on the right.
    data
        The table that holds the formula's variables.
    ftime, fstatus, cov1
        The times, causes and covariates, in place of a formula.
    cov2, tf
        At time t, column j of `cov2` is multiplied by column j of `tf(t)`.
    cengroup
        Groups that each have their own censoring distribution, as R text or an array.
    failcode
        The status of the cause to model. For a factor, its label or its number.
    cencode
        The status of a censored row. The default is 0 for numeric codes, and in a formula the first
        level of a factor.
    subset
        The rows to use, as R text or an array.
    na_action
        "na.omit" drops rows with missing values and "na.fail" refuses them.
    gtol
        Stop once the next Newton step is shorter than this many standard errors; by default 1e-8,
        which is the maximum itself.
    maxiter
        The most Newton steps to take. With 0, everything is evaluated at `init`.
    init
        The coefficients to start from, zero by default.
    variance
        False skips the variance, which leaves the standard errors NaN.
    tt
        The function of (x, t) for the formula's `tt(x)` terms, or a list with one for each.
    env
        The variables that the formula may name besides the data's, in place of the caller's.

    Returns
    -------
    CrrFit
        With `coef`, `var`, `loglik`, `loglik_null`, `score`, `inf` and `converged`, and at the
        event times `uftime` the baseline's jumps `bfitj` and the score residuals `res`.

    References
    ----------
    Fine and Gray (1999). A proportional hazards model for the subdistribution of a competing risk.
    JASA 94, 496-509.

    Examples
    --------
    >>> from survformula import crr, load_dataset
    >>> crr("Surv(t2, d3 * (2 - d2)) ~ z8 + z1", data=load_dataset("bmt"), failcode=1)
    convergence:  TRUE
    coefficients:
         z8      z1
    1.00300 0.00451
    standard errors:
    [1] 0.3060 0.0175
    two-sided p-values:
        z8     z1
    0.0011 0.8000
    """
    shortest = None if gtol is None else number("gtol", gtol, above=0)
    steps, variance = whole_number("maxiter", maxiter), flag("variance", variance)
    tt, tf = read_functions(tt, env), read_functions(tf, env)
    rows = {"subset": subset, "na_action": na_action}
    options = {"cengroup": cengroup, "failcode": failcode, "cencode": cencode, **rows}
    settings = {"gtol": gtol, "maxiter": maxiter, "init": init, "variance": variance, "tt": tt}
    matrices, in_formula = {"cov1": cov1, "cov2": cov2}, is_formula(formula)
    if in_formula:
        given: dict[str, object] = {"ftime": ftime, "fstatus": fstatus, **matrices, "tf": tf}
        vectors.refuse_with_formula("crr", given, "put covariates and tt() terms in the formula")
    elif tt is not None:
        raise SurvformulaError("tt= needs a formula with tt() terms; with cov1, use cov2 and tf")
    else:
        given = vectors.time_and_status("crr", formula, data, ftime, fstatus)
        formula, data = f"{vectors.VECTOR_RESPONSE} ~ 1", vectors.frame_of_vectors(given)
    columns = {k: named_matrix(k, value) for k, value in matrices.items() if value is not None}
    extras = columns if cengroup is None else {"cengroup": cengroup, **columns}
    design = vectors.design_of_formula(formula, data, _RULES, extras=extras, env=env, **rows)
    if in_formula:
        call = Call.of(crr, design.formula, design.source, **options, **settings)
    else:
        call = Call.of(crr, None, None, **given, **matrices, tf=tf, **options, **settings)

    cause, sets = _risk_sets(design, failcode, cencode, in_formula=in_formula)
    covariates, likelihood = (
        formula_covariates(design, tt, sets) if in_formula else matrix_covariates(design, tf, sets)
    )
    names = covariates.names
    start = starting_values(init, names)
    estimate = fit_fine_gray(
        likelihood, start, gtol=shortest, max_iterations=steps, variance=variance
    )
    _warn_of_trouble(design, names, estimate)
    unknown = np.full((len(names), len(names)), np.nan)
    return CrrFit(
        call=call,
        design=design,
        names=names,
        beta=estimate.beta,
        covariance=unknown if estimate.variance is None else estimate.variance,
        converged=estimate.converged,
        estimate=estimate,
        covariates=covariates,
        failcode=cause,
        last_time=float(design.y.time.max()),
    )


def _risk_sets(
    design: Design, failcode: object, cencode: object, *, in_formula: bool
) -> tuple[str, SubdistributionSets]:
    """The label of the cause that is modelled, and who is at risk of it."""
    causes = read_causes(design.y, cencode, in_formula=in_formula)
    cause = cause_of_interest(design.y, causes, failcode)
    failed = causes.codes == causes.labels.index(cause) + 1
    sets = subdistribution_sets(design.y.time, failed, causes.codes == 0, _censoring_groups(design))
    return cause, sets


def _censoring_groups(design: Design) -> IntArray | None:
    if "cengroup" not in design.extras:
        return None
    groups = used_levels(grouping(design.extras["cengroup"], "cengroup"))
    if len(groups.levels) > _MOST_CENSORING_GROUPS:
        raise SurvformulaError(
            f"cengroup has {len(groups.levels)} values, and the limit is {_MOST_CENSORING_GROUPS}; "
            "each group needs enough rows for a censoring curve, so merge them or use cut()"
        )
    return groups.codes


def _warn_of_trouble(design: Design, names: tuple[str, ...], estimate: FineGrayEstimate) -> None:
    if not np.isfinite(estimate.loglik):
        raise SurvformulaError("the pseudo-likelihood overflows at init; start nearer to zero")
    unfinished = not estimate.converged and estimate.iterations > 0
    has_outlier = warn_of_outliers(
        design, names, estimate.infinite | np.isnan(estimate.beta) | unfinished
    )
    warn_of_infinite(names, estimate.infinite & ~has_outlier)
    if unfinished and not estimate.infinite.any():
        warn(
            f"crr() did not converge in {counted(estimate.iterations, 'iteration')}; "
            "raise maxiter= or give another init="
        )
