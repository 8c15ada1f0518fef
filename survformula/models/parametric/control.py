"""The numerical settings of a parametric fit."""

from survformula.arguments import number, refuses_unknown, whole_number
from survformula.errors import SurvformulaError
from survformula.models.control import Control

ALIASES = {"iter_max": "maxiter"}


@refuses_unknown
def survreg_control(
    maxiter: int = 30,
    rel_tolerance: float = 1e-9,
    toler_chol: float = 1e-10,
    iter_max: int | None = None,
    debug: int = 0,
    outer_max: int = 10,
) -> Control:
    """Checked settings for `survreg(control=)`. Each can also be given to `survreg` itself.

    Parameters
    ----------
    maxiter
        The most Newton steps. With 0, the model is evaluated at `init`.
    rel_tolerance
        Stop when the log-likelihood changes by less than this fraction.
    toler_chol
        A column with less than this share of information of its own is aliased.
    iter_max
        Another name for `maxiter`, which takes precedence.
    debug
        Only 0 is supported.
    outer_max
        The most rounds of the search for a penalty's weight.

    Returns
    -------
    dict
        The settings, by name.

    Examples
    --------
    >>> from survformula import survreg_control
    >>> survreg_control(maxiter=50)["iter_max"]
    50
    """
    if whole_number("debug", debug) != 0:
        raise SurvformulaError(f"debug={debug!r} is not supported; leave it out")
    if iter_max is None:
        steps = whole_number("maxiter", maxiter)
    else:
        steps = whole_number("iter_max", iter_max)
    return {
        "iter_max": steps,
        "rel_tolerance": number("rel_tolerance", rel_tolerance, above=0),
        "toler_chol": number("toler_chol", toler_chol, above=0, below=1),
        "debug": 0,
        "maxiter": steps,
        "outer_max": whole_number("outer_max", outer_max, at_least=1),
    }
