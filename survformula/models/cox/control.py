"""The numerical settings of a Cox fit."""

import math
from collections.abc import Sequence

import numpy as np

from survformula.arguments import flag, match_option, number, refuses_unknown, whole_number
from survformula.engines.linear import SINGULAR_TOLERANCE
from survformula.engines.newton import NewtonControl
from survformula.models.control import Control
from survformula.models.curves.paths import FAULTS

ALIASES = {"maxiter": "iter_max"}


@refuses_unknown
def coxph_control(
    eps: float = 1e-9,
    toler_chol: float = SINGULAR_TOLERANCE,
    iter_max: int = 20,
    toler_inf: float | None = None,
    outer_max: int = 10,
    timefix: bool = True,
    survcheckallow: str | Sequence[str] = (),
) -> Control:
    """Checked settings for `coxph(control=)`. Each can also be given to `coxph` itself.

    Parameters
    ----------
    eps
        Stop when the log-likelihood changes by less than this fraction.
    toler_chol
        A column with less than this share of information of its own is aliased.
    iter_max
        The most Newton steps. With 0, the model is evaluated at `init`.
    toler_inf
        Warn of an infinite coefficient if, at the end, the next step is still this large a part of
        it. The default is the square root of `eps`.
    outer_max
        The most rounds of the search for a penalty's weight.
    timefix
        Whether times that differ only by rounding are tied.
    survcheckallow
        The faults in a subject's rows that a multi-state model accepts: any of "gap" (R's default),
        "overlap", "jump" and "teleport". See `survcheck`.

    Returns
    -------
    dict
        The settings, by name.

    Examples
    --------
    >>> from survformula import coxph_control
    >>> coxph_control(iter_max=50)["iter_max"]
    50
    """
    eps = number("eps", eps, above=0)
    toler_inf = math.sqrt(eps) if toler_inf is None else toler_inf
    allowed = survcheckallow if np.ndim(survcheckallow) else [survcheckallow]
    return {
        "eps": eps,
        "toler_chol": number("toler_chol", toler_chol, above=0, below=1),
        "iter_max": whole_number("iter_max", iter_max),
        "toler_inf": number("toler_inf", toler_inf, above=0),
        "outer_max": whole_number("outer_max", outer_max, at_least=1),
        "timefix": flag("timefix", timefix),
        "survcheckallow": [match_option("survcheckallow", each, FAULTS) for each in allowed],
    }


def newton_control(control: Control) -> NewtonControl:
    return NewtonControl(control["iter_max"], control["eps"], control["toler_chol"])
