"""The formula functions that make penalised terms."""

from functools import partial

from survformula.design.penalties.frailty import DISTRIBUTIONS, frailty
from survformula.design.penalties.smoothers import pspline, ridge
from survformula.language.registry import Builtin, RowDependence

_FUNCTIONS = {"pspline": pspline, "ridge": ridge, "frailty": frailty} | {
    f"frailty{joint}{name}": partial(frailty, distribution=name)
    for name in DISTRIBUTIONS
    for joint in "._"
}
PENALTY_FUNCTIONS = {
    name: Builtin(function, RowDependence.FITTED, syntax=True)
    for name, function in _FUNCTIONS.items()
}
