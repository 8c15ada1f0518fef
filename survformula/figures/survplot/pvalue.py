"""The p-value that `ggsurvplot` writes beside its curves."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, number
from survformula.errors import SurvformulaError
from survformula.figures import layers
from survformula.figures.aesthetics import POINTS_PER_MM
from survformula.figures.count_tables import TimeAxis, letters
from survformula.figures.curve_set import CurveSet
from survformula.figures.lazy import Parts
from survformula.figures.survplot.options import SurvplotOptions
from survformula.inference.display.curve_tables import surv_pvalue
from survformula.models.captions import pvalue_note
from survformula.models.competing.curves import CumulativeIncidence
from survformula.models.curves.base import Curves
from survformula.plots.style import pair


def pvalue_rows(fit: object, o: SurvplotOptions) -> pd.DataFrame:
    """A row with the texts of the p-value and of its test, if there is one to show."""
    label, method = "", ""
    if isinstance(o.pval, Real) and not isinstance(o.pval, int):
        label = f"p = {number('pval', o.pval, at_least=0, at_most=1):g}"
    elif not isinstance(o.pval, int | np.bool_) or not flag("pval", o.pval):
        label = pvalue_note(o.pval, str)
    elif isinstance(fit, CumulativeIncidence):
        label = fit._gray_note()
    elif not isinstance(fit, Curves) or fit.sample is None or fit.moves is not None:
        raise SurvformulaError(
            "pval=True is the test of one fit of Kaplan-Meier curves or of cuminc(); give pval "
            "a result of survdiff(), a number or a text"
        )
    else:
        test: Any = surv_pvalue(fit, method=o.log_rank_weights, test_for_trend=o.test_for_trend)
        label, method = test["pval_txt"][0], test["method"][0]
    return pd.DataFrame([(label, method)] * bool(label), columns=["_pval", "_pval_method"])


def pvalue_texts(
    notes: pd.DataFrame,
    shown: CurveSet,
    o: SurvplotOptions,
    axis: TimeAxis,
    ylim: tuple[float, float],
) -> Parts:
    """The texts of `notes`, where `o` puts them or else in a free corner."""
    if notes.empty:
        return []
    x, y = _free_corner(shown, axis, ylim)
    usual = o.pval_size or min(5, 170 / letters(notes["_pval"]))  # long texts are smaller
    texts: Parts = []
    for name in ("pval", "pval_method") if flag("pval_method", o.pval_method) else ("pval",):
        if (place := getattr(o, f"{name}_coord")) is not None:
            x, y = pair(f"{name}_coord", place)
        size = number(f"{name}_size", getattr(o, f"{name}_size") or usual, above=0)
        rows = notes.assign(time=x, surv=y)
        texts.append(layers.text_at(rows, notes[f"_{name}"], POINTS_PER_MM * size, **o.family))
        y += 0.1 * (ylim[1] - ylim[0])  # the test's name stands above its p-value
    return texts


def _free_corner(shown: CurveSet, axis: TimeAxis, ylim: tuple[float, float]) -> tuple[float, float]:
    """Left of the curves, unless they rise or fall through that corner and leave another free."""
    along = (np.linspace if axis.scale == "identity" else np.geomspace)(*axis.ends, 51)
    curves, (low, high) = shown.chart.curves, ylim

    def is_free(corner: tuple[int, float]) -> bool:
        times = along[corner[0] : corner[0] + 13]
        heights = (np.array([curve.at(times) for curve in curves]) - low) / (high - low)
        gaps = heights - corner[1]
        return not ((gaps > -0.04).any(axis=1) & (gaps < 0.06).any(axis=1)).any()

    rises = sum(np.nansum(np.diff(curve.y)) for curve in curves) > 0
    corners = [(1, 0.88), (35, 0.1)] if rises else [(1, 0.1), (35, 0.85)]
    start, height = next(filter(is_free, corners), corners[0])
    return along[start], low + height * (high - low)
