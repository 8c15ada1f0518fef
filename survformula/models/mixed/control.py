"""The numerical settings of a mixed-effects Cox fit."""

from survformula.arguments import (
    allow_only,
    number,
    numbers,
    refuses_unknown,
    settings_dict,
    whole_number,
)
from survformula.engines.linear import SINGULAR_TOLERANCE
from survformula.errors import SurvformulaError
from survformula.models.control import Control
from survformula.typing import Numbers, Settings

_OPTPAR = '{"method": "BFGS", "control": {"reltol": 1e-8}}'


@refuses_unknown
def coxme_control(
    eps: float = 1e-8,
    toler_chol: float = SINGULAR_TOLERANCE,
    iter_max: int = 20,
    inner_iter: int | None = None,
    *,
    optpar: Settings | None = None,
    sparse: Numbers = (50, 0.02),
    varinit: Numbers = (0.0004, 0.01, 0.16, 0.64),
) -> Control:
    """Checked settings for `coxme(control=)`. Each can also be given to `coxme` itself.

    Parameters
    ----------
    eps
        Stop the final fit when its log-likelihood changes by less than this fraction.
    toler_chol
        A column with less than this share of information of its own is aliased.
    iter_max
        The most Newton steps of the final fit.
    inner_iter
        The most Newton steps at each trial of the variances. By default each trial runs to
        convergence.
    optpar
        Settings of the search for the variances, by default `{"method": "BFGS", "control":
        {"reltol": 1e-5, "maxit": 100}}`. It stops within about `reltol` standard errors of the
        maximum, or after `maxit` iterations.
    sparse
        The fewest groups that get the sparse approximation, and the largest share of the rows that
        such a group may have.
    varinit
        The variances to try first. The search starts from the best.

    Returns
    -------
    dict
        The settings, by name.

    Examples
    --------
    >>> from survformula import coxme_control
    >>> coxme_control(optpar={"control": {"reltol": 1e-8}})["optpar"]
    {'method': 'BFGS', 'control': {'reltol': 1e-08, 'maxit': 100}}
    """
    rule, starts = numbers("sparse", sparse, at_least=0), numbers("varinit", varinit, above=0)
    if rule.shape != (2,):
        raise SurvformulaError(
            f"sparse must be a number of groups and a share, such as (50, 0.02), not {sparse!r}"
        )
    if starts.size == 0:
        raise SurvformulaError("varinit must hold at least one variance")
    if inner_iter is not None:
        inner_iter = whole_number("inner_iter", inner_iter, at_least=1)
    return {
        "eps": number("eps", eps, above=0),
        "toler_chol": number("toler_chol", toler_chol, above=0, below=1),
        "iter_max": whole_number("iter_max", iter_max),
        "inner_iter": inner_iter,
        "optpar": _search_settings(settings_dict("optpar", optpar, _OPTPAR)),
        "sparse": tuple(rule.tolist()),
        "varinit": tuple(starts.ravel().tolist()),
    }


def _search_settings(optpar: Settings) -> Settings:
    allow_only("optpar", optpar, ("method", "control"))
    if (method := optpar.get("method", "BFGS")) != "BFGS":
        raise SurvformulaError(f"optpar does not support {method!r}; its only method is 'BFGS'")
    given = settings_dict("optpar's control", optpar.get("control"), '{"reltol": 1e-8}')
    allow_only("optpar's control", given, ("reltol", "maxit"))
    reltol = number("reltol", given.get("reltol", 1e-5), above=0)
    maxit = whole_number("maxit", given.get("maxit", 100))
    return {"method": method, "control": {"reltol": reltol, "maxit": maxit}}
