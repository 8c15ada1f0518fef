"""The partial likelihood at any point, and the points that Newton's method visited."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survformula.arguments import refuses_unknown
from survformula.errors import SurvformulaError
from survformula.models.cox.result import require_cox
from survformula.models.fit import Fit
from survformula.models.regression import coefficient_values
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import matrix_table
from survformula.rounding import format_number
from survformula.typing import Numbers


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodAtPoint(Printable):
    """The result of `partial_likelihood`."""

    _fields = "beta information loglik score"

    beta: pd.Series
    """The coefficients at which the rest is evaluated."""
    loglik: float
    """The log partial likelihood."""
    score: pd.Series
    """Its first derivatives."""
    information: pd.DataFrame
    """Minus its second derivatives."""

    def tidy(self) -> pd.DataFrame:
        """A row for each coefficient, with its value and its score."""
        table = pd.DataFrame({"beta": self.beta, "score": self.score})
        return table.rename_axis("term").reset_index()

    def _blocks(self, digits: int | None) -> list[Block]:
        digits = digits or 7
        return [
            Text(f"Log partial likelihood= {format_number(self.loglik, digits)}", ""),
            matrix_table(pd.DataFrame({"beta": self.beta, "score": self.score}), digits),
            Text("", "Information:"),
            matrix_table(self.information, digits),
        ]


@refuses_unknown
def partial_likelihood(
    fit: Fit, beta: Numbers | Mapping[str, float] | None = None
) -> LikelihoodAtPoint:
    """The log partial likelihood of a Cox model, with its `score` and `information`, at `beta`.

    Parameters
    ----------
    fit
        The result of `coxph`, which gives the data and the method for ties.
    beta
        A value for each coefficient, in order or by name. The default is the estimate.

    Returns
    -------
    LikelihoodAtPoint
        The fields `beta`, `loglik`, `score` and `information`.

    References
    ----------
    Cox (1975). Partial likelihood. Biometrika 62, 269-276.

    Examples
    --------
    >>> from survformula import coxph, partial_likelihood
    >>> data = {"time": [1, 2, 3], "status": [1, 1, 0], "x": [1, 0, 1]}
    >>> at_zero = partial_likelihood(coxph("Surv(time, status) ~ x", data), [0])
    >>> round(at_zero.loglik, 4), round(float(at_zero.score["x"]), 4)
    (-1.7918, -0.1667)
    """
    fit = require_cox("partial_likelihood", fit)
    values = fit.known_beta if beta is None else coefficient_values("beta", beta, fit.names)
    with np.errstate(all="ignore"):
        point = fit.fitted_model.problem().likelihood(values)
    if not point.is_finite():
        raise SurvformulaError(f"the partial likelihood overflows at beta={values.tolist()}")
    names = pd.Index(fit.names)
    return LikelihoodAtPoint(
        pd.Series(values, index=names),
        float(point.loglik),
        pd.Series(point.score, index=names),
        pd.DataFrame(point.information, index=names, columns=names),
    )


@refuses_unknown
def newton_iterates(fit: Fit) -> pd.DataFrame:
    """The coefficients and `loglik` at each Newton-Raphson iteration of a Cox fit.

    Row 0 is the start. A row whose `loglik` falls is a step that overshot and was then shortened.

    Parameters
    ----------
    fit
        The result of `coxph`, without penalised terms.

    Returns
    -------
    DataFrame
        A row for each iteration, with a column for each coefficient and `loglik`.

    Examples
    --------
    >>> from survformula import coxph, newton_iterates
    >>> data = {"time": [1, 2, 3], "status": [1, 1, 0], "x": [1, 0, 1]}
    >>> newton_iterates(coxph("Surv(time, status) ~ x", data)).head(2).round(4)
                    x  loglik
    iteration
    0          0.0000 -1.7918
    1         -0.3529 -1.7628
    """
    fit = require_cox("newton_iterates", fit)
    if fit.is_penalized:
        raise fit.refusal("newton_iterates()", "see fit.history")
    rows = [[*point.estimate, point.loglik] for point in fit.estimate.path]
    return pd.DataFrame(rows, columns=[*fit.names, "loglik"]).rename_axis("iteration")
