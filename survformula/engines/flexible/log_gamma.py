"""The log-gamma law of Prentice (1974): W = log(Q²·G)/Q, where G is gamma with shape 1/Q².

It is normal at Q = 0, where the incomplete gamma function loses its digits. Near there the tails
come from the uniform expansion of Temme (1979), so they are smooth in Q.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from survformula.arrays import FloatArray
from survformula.engines.flexible.jets import Jet, chain
from survformula.engines.parametric.families import Taylor, tail_area

_NEARLY_NORMAL = 0.01
_EXCESS = 1 / special.factorial(np.arange(2, 12))
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
_TEMME = (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835), (-1 / 540, -1 / 288, 1 / 378)
# Five-point differences: the offsets, and the weights of the first and second derivatives.
_OFFSETS = np.arange(-2, 3)
_DIFFERENCES = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) / 12


def _excess(u: FloatArray) -> FloatArray:
    """(e^u - 1 - u) / u²."""
    return np.where(np.abs(u) < 0.1, polyval(u, _EXCESS), (special.exprel(u) - 1) / u)


def log_density(w: FloatArray, q: FloatArray) -> Taylor:
    """log f = -log √(2π) - (Stirling's remainder at 1/Q²) - (e^Qw - 1 - Qw)/Q²."""
    a, u, root = 1 / (q * q), q * w, np.log(2 * np.pi) / 2
    exact = special.gammaln(a) - (a - 0.5) * np.log(a) + a
    constant = np.where(a > 16, root + polyval(q**4, _STIRLING) / a, exact)
    return Taylor(-constant - w * w * _excess(u), -w * special.exprel(u), -np.exp(u))


def log_survival(w: FloatArray, q: FloatArray) -> Taylor:
    density, (w, q) = log_density(w, q), np.broadcast_arrays(w, q)
    value, near = np.empty(w.shape), np.abs(q) < _NEARLY_NORMAL
    value[near], value[~near] = _near_normal(w[near], q[near]), _gamma_tail(w[~near], q[~near])
    return tail_area(value, density, -1)


def log_cdf(w: FloatArray, q: FloatArray) -> Taylor:
    return log_survival(-w, -q).mirrored()


def quantile(log_tail: FloatArray, q: FloatArray) -> FloatArray:
    """The w whose log survival is given. Newton's steps on the smaller tail polish a guess."""
    sign = np.where(log_tail < -np.log(2), 1.0, -1.0)
    target, q = np.where(sign > 0, log_tail, np.log(-np.expm1(log_tail))), sign * q
    a, tail = 1 / (q * q), np.exp(target).clip(1e-300)
    x = np.where(q > 0, special.gammainccinv(a, tail), special.gammaincinv(a, tail))
    log_x = np.where(x > 1e-200, np.log(x), np.where(q > 0, np.log1p(-tail), target) / a)
    w = np.where(np.abs(q) < _NEARLY_NORMAL, -special.ndtri_exp(target), (log_x - np.log(a)) / q)
    for _ in range(30):
        curve = log_survival(w, q)
        step = np.nan_to_num((target - curve.value) / curve.slope)
        w = w + step
        if not (np.abs(step) > 1e-12 * (1 + np.abs(w))).any():
            break
    return sign * np.where(target == -np.inf, np.inf, w)


def _near_normal(w: FloatArray, q: FloatArray) -> FloatArray:
    """S = Φ(-r) + φ(r)·Q·(c₀ + c₁Q²), where r is the signed root of the deviance."""
    r = w * np.sqrt(2 * _excess(q * w))
    eta = q * r
    c0 = np.where(np.abs(eta) < 0.05, polyval(eta, _TEMME[0]), 1 / np.expm1(q * w) - 1 / eta)
    c1 = np.where(np.abs(eta) < 1, polyval(eta, _TEMME[1]), 0)
    hazard = np.sqrt(2 / np.pi) / special.erfcx(r / np.sqrt(2))
    correction = np.log1p(hazard * q * (c0 + c1 * q * q))
    return np.asarray(special.log_ndtr(-r) + np.where(np.isfinite(correction), correction, 0))


def _gamma_tail(w: FloatArray, q: FloatArray) -> FloatArray:
    """The log of G's upper tail at x = e^Qw/Q² for a positive Q, and else of its lower tail."""
    a = 1 / (q * q)
    log_x = q * w + np.log(a)
    x, kernel = np.exp(log_x), a * log_x - special.gammaln(a)
    # Only the smaller tail is computed. Where it underflows, its continued fraction takes over.
    is_upper = log_x > np.where(a < 1, -np.log(2) / a, np.log(a))
    is_upper &= x > 1e-300
    tail = np.empty(x.shape)
    tail[is_upper] = special.gammaincc(a[is_upper], x[is_upper])
    tail[~is_upper] = special.gammainc(a[~is_upper], x[~is_upper])
    upper = x + 1 - a + (a - 1) / (x + 3 - a + 2 * (a - 2) / (x + 5 - a))
    lower = a - a * x / (a + 1 + x / (a + 2 - (a + 1) * x / (a + 3)))
    far = kernel - x - np.log(np.where(is_upper, upper, lower))
    log_tail = np.where((tail < 1e-300) | (x <= 1e-300), far, np.log(tail))
    return np.where(is_upper == (q > 0), log_tail, np.log1p(-np.exp(log_tail)))


def with_derivatives(curve: Callable[[FloatArray, FloatArray], Taylor], w: Jet, q: Jet) -> Jet:
    """The derivatives in w are exact. Those in Q have no closed form, and are differences."""
    if not q.first:
        return w.through(curve(w.value, q.value))
    step = 2e-3 * np.maximum(1, np.abs(q.value) / 4)
    curves = [curve(w.value, q.value + offset * step) for offset in _OFFSETS]
    in_q, twice = np.tensordot(_DIFFERENCES, np.array([each.value for each in curves]), 1)
    crossed = np.tensordot(_DIFFERENCES[0], np.array([each.slope for each in curves]), 1) / step
    value, slope, curvature = curves[2]
    second = {(0, 0): curvature, (0, 1): crossed, (1, 0): crossed, (1, 1): twice / step**2}
    return chain(value, (w, q), (slope, in_q / step), dict(second))
