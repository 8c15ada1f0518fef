"""When the likelihoods of two fits can be compared, and what one gains over the other."""

import numpy as np

from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.design.tables import to_pandas
from survformula.errors import SurvformulaError
from survformula.language.deparser import deparse
from survformula.language.tree import Name, names_in
from survformula.models.fit import Likelihood
from survformula.models.regression import RegressionFit, outcomes
from survformula.models.statistics import LogLik

_ROUNDING = 1e-9


def require_likelihood(fit: RegressionFit, wanted: str) -> Likelihood:
    if fit.likelihood is None:
        raise fit.refusal(wanted, "it maximises no likelihood, so use local_test()")
    if fit.likelihood.kind == "pseudo":
        remedy = "it maximises no true likelihood, so use local_test() or drop1(fit, test='Wald')"
        raise fit.refusal(wanted, remedy)
    return fit.likelihood


def has_ratio_test(fit: RegressionFit) -> bool:
    """Whether twice a gain in the log-likelihood can be read as chi-squared."""
    return fit.likelihood is not None and fit.likelihood.kind != "pseudo" and not fit.is_robust


def conditions_on_strata(fit: RegressionFit) -> bool:
    """Whether strata change what the likelihood is of, so that it cannot judge them."""
    return fit.likelihood is not None and fit.likelihood.kind != "full"


def gain_over(smaller: LogLik, larger: LogLik) -> tuple[float, float]:
    """Twice the gain in log-likelihood, and the gain in degrees of freedom.

    One model in two forms gains only rounding error, which would pass for a result.
    """
    gain, df = 2 * (larger - smaller), larger.df - smaller.df
    if abs(df) > _ROUNDING:
        # An aliased column counts in survreg's degrees of freedom, but gains nothing.
        return (gain if abs(gain) > 1e-12 * abs(smaller) else 0.0), df
    return (gain if abs(gain) > _ROUNDING * abs(smaller) else 0.0), 0.0


def require_comparable(first: RegressionFit, other: RegressionFit) -> None:
    """Refuse likelihoods of different kinds, data, methods for ties or strata."""
    ours, theirs = (require_likelihood(fit, "anova()") for fit in (first, other))
    if ours.family != theirs.family:
        raise SurvformulaError(
            f"the likelihoods of {first.call.function.__name__}() and "
            f"{other.call.function.__name__}() cannot be compared; give fits of one kind"
        )
    require_same_rows(first, other)
    if ours.ties != theirs.ties:
        raise SurvformulaError(
            f"the models treat ties differently, by {ours.ties!r} and {theirs.ties!r}; "
            "refit them with the same ties="
        )
    if conditions_on_strata(first) and first.stratum_sizes != other.stratum_sizes:
        raise SurvformulaError(
            f"{first.formula} and {other.formula} do not have the same strata, so their "
            "partial likelihoods cannot be compared; give both the same strata()"
        )


def require_same_rows(first: RegressionFit, second: RegressionFit) -> None:
    """Refuse two fits whose likelihoods are of different data."""
    if first.design.n != second.design.n:
        small, large = sorted((first, second), key=lambda fit: fit.design.n)
        raise SurvformulaError(
            f"the models were fitted to different rows: {first.design.n} for {first.formula}, and "
            f"{second.design.n} for {second.formula}; {_remedy(small, large)}"
        )
    if not _same_outcomes(first, second):
        raise SurvformulaError(
            f"{first.formula} and {second.formula} both have {first.design.n} rows, but not "
            "the same times, events and weights; fit them to the same rows with the same response"
        )


def _remedy(small: RegressionFit, large: RegressionFit) -> str:
    own, other = (names_in(fit.design.formula.right_side) for fit in (small, large))
    data = small.design.source.frame
    data = None if data is None else to_pandas(data, own)
    with_gaps = () if data is None else data.columns[data.isna().any()]
    gappy = [deparse(Name(name)) for name in own if name not in other and name in with_gaps]
    if not gappy:
        return "fit both to the same rows, with any missing values left out first"
    subset = f"complete.cases({', '.join(gappy)})"
    return f"leave out the rows with missing values first, as with subset={subset!r}"


def _same_outcomes(first: RegressionFit, second: RegressionFit) -> bool:
    if isinstance(first.design, Design) and isinstance(second.design, Design):
        return all(map(_same_values, outcomes(first.design), outcomes(second.design)))
    return np.allclose(first.outcome_sums, second.outcome_sums, 1e-11, 0, equal_nan=True)


def _same_values(first: FloatArray, second: FloatArray) -> bool:
    """Whether two columns are equal, in any order of the rows."""
    return np.array_equal(first, second) or np.allclose(np.sort(first), np.sort(second), 1e-12, 0)
