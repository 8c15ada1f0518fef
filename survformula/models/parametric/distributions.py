"""R's table of distributions: a family for the errors, and a transformation of time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from survformula.arguments import listed, match_option, number, suggestion
from survformula.arrays import FloatArray
from survformula.engines.parametric.families import (
    Family,
    Gaussian,
    Gumbel,
    Logistic,
    StudentT,
    Tabulated,
)
from survformula.errors import SurvformulaError
from survformula.models.call import Portable
from survformula.models.elementwise import probabilities
from survformula.typing import Numbers

Function = Callable[[FloatArray], FloatArray]
Dist = str | Mapping[str, object]
"""A distribution's name, or a dict in the format of `survreg_distributions`."""
Parms = Numbers | Mapping[str, float] | None


@dataclass(frozen=True)
class Distribution:
    """transform(T) = η + sigma·Z, where Z has the law `family`."""

    name: str
    family: Family
    transform: Function = np.positive
    slope: Function = np.ones_like
    """The derivative of the transformation."""
    inverse: Function = np.positive
    scale: float | None = None
    parms: dict[str, float] | None = None

    def standardise(self, time: FloatArray, eta: FloatArray, scale: FloatArray) -> FloatArray:
        """Z at these times; a time before the start of time comes before every other."""
        return (self.transform(np.maximum(time, self.start)) - eta) / scale

    def density(self, time: FloatArray, eta: FloatArray, scale: FloatArray) -> FloatArray:
        z = self.standardise(time, eta, scale)
        value = np.exp(self.family.log_density(z).value) * self.slope(time) / scale
        if self.is_log and (time == 0).any():
            # Where f(z) falls off like e^z, the density near zero is a power of t; take its limit.
            far = self.family.log_density(np.array([-600.0]))
            power = far.slope / scale - 1
            limit = np.exp(far.value + 600 * far.slope - eta) / scale
            at_zero = np.where(power > 0, 0, np.where(power < 0, np.inf, limit))
            return np.where(time == 0, at_zero, np.where(np.isinf(z), 0, value))
        return np.where(np.isinf(z), 0, value)

    def probability(self, time: FloatArray, eta: FloatArray, scale: FloatArray) -> FloatArray:
        return np.exp(self.family.log_cdf(self.standardise(time, eta, scale)).value)

    def quantile(self, p: FloatArray, eta: FloatArray, scale: FloatArray) -> FloatArray:
        return self.inverse(eta + scale * self.family.quantile(probabilities(p)))

    @property
    @np.errstate(all="ignore")
    def start(self) -> float:
        """The least possible time: zero for a logarithm, and -inf for time itself."""
        least = float(self.inverse(np.array([-np.inf]))[0])
        return least if least < np.inf else -np.inf

    @property
    def is_log(self) -> bool:
        return self.transform is np.log


@dataclass(frozen=True, eq=False)
class UserFunction(Portable):
    parms: tuple[object, ...] = ()

    def __call__(self, values: FloatArray) -> FloatArray:
        return np.asarray(self.value(values, *self.parms), dtype=float)


_FAMILIES: dict[str, Callable[..., Family]] = {
    "extreme": Gumbel,
    "logistic": Logistic,
    "gaussian": Gaussian,
    "t": StudentT,
}


def _on_log_scale(name: str, parent: str, **fixed: float) -> dict[str, object]:
    functions = {"trans": np.log, "dtrans": np.reciprocal, "itrans": np.exp}
    return {"name": name, "dist": parent, **functions, **fixed}


_ENTRIES: dict[str, dict[str, object]] = {
    "extreme": {"name": "Extreme value", "dist": "extreme"},
    "logistic": {"name": "Logistic", "dist": "logistic"},
    "gaussian": {"name": "Gaussian", "dist": "gaussian"},
    "weibull": _on_log_scale("Weibull", "extreme"),
    "exponential": _on_log_scale("Exponential", "extreme", scale=1.0),
    "rayleigh": _on_log_scale("Rayleigh", "extreme", scale=0.5),
    "loggaussian": _on_log_scale("Log Normal", "gaussian"),
    "lognormal": _on_log_scale("Log Normal", "gaussian"),
    "loglogistic": _on_log_scale("Log logistic", "logistic"),
    "t": {"name": "Student-t", "dist": "t"},
}
survreg_distributions = MappingProxyType({k: MappingProxyType(v) for k, v in _ENTRIES.items()})

_TRANSFORMS = ("trans", "dtrans", "itrans")
# R needs the last three; here starting values and deviances follow from the density.
_KEYS = ("name", "dist", *_TRANSFORMS, "scale", "density", "quantile", "parms")
_UNNEEDED_KEYS = ("init", "variance", "deviance")


def find_distribution(dist: object, parms: object = None, argument: str = "dist") -> Distribution:
    """The distribution that a name or a dict in R's format stands for."""
    if not isinstance(dist, Mapping):
        given = dist.lower() if isinstance(dist, str) else dist
        dist = _ENTRIES[match_option(argument, given, list(_ENTRIES))]
    for key in dist.keys() - {*_KEYS, *_UNNEEDED_KEYS}:
        raise SurvformulaError(f"{argument} has an unknown entry {key!r}{suggestion(key, _KEYS)}")
    if not isinstance(name := dist.get("name"), str):
        raise SurvformulaError(f"{argument} needs an entry 'name' that is text")
    found = _derived(dist, parms, argument) if "dist" in dist else _tabulated(dist, parms, argument)
    if any(key in dist for key in _TRANSFORMS):
        transform, slope, inverse = _functions(dist, _TRANSFORMS, argument)
        found = replace(found, transform=transform, slope=slope, inverse=inverse)
    scale = dist.get("scale")
    scale = found.scale if scale is None else number(f"{argument}['scale']", scale, above=0)
    return replace(found, name=name, scale=scale)


def _derived(entry: Mapping[str, Any], parms: object, argument: str) -> Distribution:
    parent = entry["dist"]
    if not isinstance(parent, str) or parent not in _FAMILIES:
        return find_distribution(parent, parms, argument)
    values = _parameters(entry["name"], {"df": 4.0} if parent == "t" else None, parms)
    if values and "parms" in entry and parms is None:
        values = _parameters(entry["name"], values, entry["parms"])
    if values:
        number("parms (the degrees of freedom)", values["df"], above=0)
    return Distribution(entry["name"], _FAMILIES[parent](**(values or {})), parms=values)


def _tabulated(entry: Mapping[str, Any], parms: object, argument: str) -> Distribution:
    _functions(entry, ("density", "quantile"), argument)
    defaults = entry.get("parms")
    if defaults is not None and not isinstance(defaults, Mapping):
        raise SurvformulaError(f"{argument}['parms'] must be a dict of names and default values")
    values = _parameters(entry["name"], defaults, parms)
    family = Tabulated(*(UserFunction(entry[key], (values,)) for key in ("density", "quantile")))
    shape = family.columns(np.linspace(-1, 1, 3)).shape
    if shape != (3, 5):
        raise SurvformulaError(
            f"{argument}['density'] must give a row for each value, with the five columns "
            f"F, 1 - F, f, f'/f and f''/f; for 3 values it gave the shape {shape}"
        )
    return Distribution(entry["name"], family, parms=values)


def _functions(entry: Mapping[str, object], keys: tuple[str, ...], argument: str) -> list[Function]:
    for key in keys:
        if not callable(entry.get(key)):
            raise SurvformulaError(f"{argument} needs an entry {key!r} that is a function")
    return [f if isinstance(f := entry[key], np.ufunc) else UserFunction(f) for key in keys]


def _parameters(
    name: str, defaults: Mapping[str, float] | None, given: object
) -> dict[str, float] | None:
    """The defaults, with those that are given by name or in order replaced."""
    if given is None:
        return None if defaults is None else dict(defaults)
    if not defaults:
        raise SurvformulaError(f"the {name} distribution has no parameters; leave out parms")
    if not hasattr(given, "items"):
        values = listed(given)
        if len(values) != len(defaults):
            raise SurvformulaError(f"parms must give {', '.join(defaults)}, not {given!r}")
        given = dict(zip(defaults, values, strict=True))
    chosen = {match_option("parms", k, list(defaults)): v for k, v in given.items()}
    return {key: number(f"parms[{key!r}]", value) for key, value in {**defaults, **chosen}.items()}
