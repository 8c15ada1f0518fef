"""The numerical settings of a parametric fit."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from survformula.arguments import number, refuse_unknown, refuses_unknown, whole_number
from survformula.errors import SurvformulaError


@refuses_unknown
def survreg_control(
    *,
    maxiter: int = 30,
    rel_tolerance: float = 1e-9,
    toler_chol: float = 1e-10,
    iter_max: int | None = None,
    debug: int = 0,
    outer_max: int = 10,
) -> dict[str, Any]:
    """Checked settings for `survreg(control=)`. Each can also be given to `survreg` itself.

    Args:
        maxiter: the most Newton steps. With 0, the model is evaluated at `init`.
        rel_tolerance: stop when the log-likelihood changes by less than this fraction.
        toler_chol: a column with less than this share of information of its own is aliased.
        iter_max: another name for `maxiter`, which takes precedence.
        debug: only 0 is supported.
        outer_max: the most rounds of the search for a penalty's weight.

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


_DEFAULTS = survreg_control()


def _completed(name: object) -> str:
    """The setting that `name` spells or uniquely begins, such as `iter` or `rel_tol`."""
    text = str(name).replace(".", "_")
    begun = [known for known in _DEFAULTS if known.startswith(text)]
    text = begun[0] if len(begun) == 1 and len(text) > 2 else text
    return "maxiter" if text == "iter_max" else text


def checked_control(
    function: Callable[..., Any], control: object, loose: Mapping[str, Any]
) -> dict[str, Any]:
    """The settings from `control=` and from `function`'s other keywords, which take precedence."""
    if not isinstance(control, Mapping | None):
        raise SurvformulaError(f"control must be a dict or a survreg_control(), not {control!r}")
    given = {_completed(k): v for part in (control or {}, loose) for k, v in part.items()}
    if unknown := {name: value for name, value in given.items() if name not in _DEFAULTS}:
        known = [*_DEFAULTS, *inspect.signature(function).parameters]
        refuse_unknown(function.__name__, unknown, known)
    return survreg_control(**given)
