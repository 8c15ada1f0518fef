"""Measures of how far a Cox model's risk scores lie apart."""

import numpy as np
import pandas as pd
from scipy import special

from survformula.arguments import flag, refuses_unknown
from survformula.arrays import FloatArray
from survformula.design import Design
from survformula.errors import SurvformulaError
from survformula.models.cox.coxph import coxph
from survformula.models.cox.result import CoxFit, require_cox
from survformula.typing import Data

_KAPPA = np.sqrt(8 / np.pi)
_GUMBEL_VARIANCE = np.pi**2 / 6
# Past this gap in log risk the order of a pair is certain, to within rounding.
_CERTAIN = 36.0


@refuses_unknown
def royston(
    fit: CoxFit, newdata: Data | None = None, ties: bool = True, adjust: bool = False
) -> pd.Series:
    """Royston and Sauerbrei's D, with measures of explained variation.

    Parameters
    ----------
    fit
        A Cox model.
    newdata
        Validation data, with the response.
    ties
        Whether tied risk scores share the mean of their normal scores, or that of their mean rank.
    adjust
        Whether to shrink D for the number of coefficients. As in R, `R.D` is then on the probit
        scale, so it is not comparable with the unadjusted value.

    Returns
    -------
    Series
        `D`, the log hazard ratio between the halves at higher and lower risk, and `se(D)`; the R²
        of D (`R.D`), of Kent and O'Quigley (`R.KO`) and, without `newdata`, of Nagelkerke (`R.N`);
        and Gönen and Heller's concordance `C.GH`.

    References
    ----------
    Royston and Sauerbrei (2004), Statistics in Medicine 23, 723-748. Gönen and Heller (2005),
    Biometrika 92, 965-970.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, royston
    >>> fit = coxph("Surv(time, status) ~ age + sex", load_dataset("lung"))
    >>> royston(fit)[["D", "C.GH"]].round(3).tolist()
    [0.519, 0.587]
    """
    fit = require_cox("royston", fit)
    design, risk, _ = fit.risk_scores(newdata)
    if design.strata is not None:  # as in R, scores are centred within each stratum
        predicted = np.asarray(fit.predict(newdata))
        risk = predicted[~np.isnan(predicted)] if newdata is None else predicted[design.rows]
    if np.ptp(risk) == 0:
        raise SurvformulaError("royston() needs risk scores that differ; add a covariate")
    on_scores = _regression(design, _normal_scores(risk, flag("ties", ties)))
    slope, error = on_scores.beta[0], on_scores.standard_errors[0]
    explained = slope**2 / (_GUMBEL_VARIANCE + slope**2)
    if flag("adjust", adjust):
        inflation = fit.nevent / (fit.nevent - len(fit.beta))
        square = (1 + slope**2) / inflation - 1
        shrunk = np.sign(slope * square) * np.sqrt(abs(square))
        slope, error = shrunk, error * abs(slope / shrunk) / inflation
        explained = square / (1 + square)
    if newdata is not None:
        risk = risk * _regression(design, risk).beta[0]
    spread = risk.var(ddof=1)
    values = {"D": slope * _KAPPA, "se(D)": error * _KAPPA, "R.D": explained}
    values["R.KO"] = spread / (_GUMBEL_VARIANCE + spread)
    if newdata is None:
        null, fitted = 2 * fit.loglik[[0, -1]] / fit.n
        values["R.N"] = np.expm1(null - fitted) / np.expm1(null)
    return pd.Series(values | {"C.GH": _gonen_heller(risk)})


def _regression(design: Design, score: FloatArray) -> CoxFit:
    return coxph("y ~ score", env={"y": design.y, "score": score})


def _normal_scores(risk: FloatArray, ties: bool) -> FloatArray:
    """Blom's approximation to the expected normal order statistics."""
    _, group, counts = np.unique(risk, return_inverse=True, return_counts=True)
    shares, firsts = (np.arange(len(risk)) + 5 / 8) / (len(risk) + 1 / 4), counts.cumsum() - counts
    if ties:
        return np.asarray(np.add.reduceat(special.ndtri(shares), firsts) / counts)[group]
    return np.asarray(special.ndtri(np.add.reduceat(shares, firsts) / counts))[group]


def _gonen_heller(risk: FloatArray) -> float:
    """The mean over pairs of 1/(1 + exp(-|gap|)) = (1 + tanh(|gap|/2))/2, without forming them.

    tanh(d/2) = ∫ 2 sin(ωd)/sinh(πω) dω, for which the midpoint rule is exact to rounding; and at
    each ω the sum of sin(ωd) over ordered pairs takes one running sum.
    """
    values, counts = np.unique(risk, return_counts=True)
    places = np.diff(values, prepend=values[0]).clip(max=_CERTAIN).cumsum()
    step, total = np.pi / (places[-1] + _CERTAIN), 0.0
    wave, turn = counts * np.exp(0.5j * step * places), np.exp(1j * step * places)
    for omega in np.arange(step / 2, _CERTAIN / np.pi, step):
        total += 2 * step / np.sinh(np.pi * omega) * np.vdot(wave.cumsum(), wave).imag
        wave *= turn
    return float(0.5 + total / (len(risk) * (len(risk) - 1)))
