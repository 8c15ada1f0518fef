"""The p-value that `ggsurvplot` writes beside its curves."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, number
from survformula.errors import SurvformulaError
from survformula.figures import layers
from survformula.figures.aesthetics import POINTS_PER_MM
from survformula.figures.count_tables import TimeAxis
from survformula.figures.curve_set import CurveSet
from survformula.figures.lazy import Parts
from survformula.figures.survplot.options import SurvplotOptions
from survformula.inference.display.curve_tables import surv_pvalue
from survformula.models.captions import pvalue_note
from survformula.models.competing.curves import CumulativeIncidence
from survformula.models.curves.base import Curves
from survformula.plots.style import pair


def pvalue_rows(fit: object, o: SurvplotOptions) -> pd.DataFrame:
    """A row with the `label` and the `method` of the p-value, if there is one to show."""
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
    return pd.DataFrame([(label, method)] * bool(label), columns=["label", "method"])


def pvalue_texts(
    notes: pd.DataFrame,
    shown: CurveSet,
    o: SurvplotOptions,
    axis: TimeAxis,
    ylim: tuple[float, float],
) -> Parts:
    """At the left, below curves that fall and above curves that rise."""
    if notes.empty:
        return []
    (start, end), (low, high) = axis.ends, ylim
    rises = sum(np.nansum(np.diff(curve.y)) for curve in shown.chart.curves) > 0
    x = start + (axis.scale == "identity") * (end - start) / 50
    y = low + (0.88 if rises else 0.1) * (high - low)
    columns = {"pval": "label"}
    if flag("pval_method", o.pval_method):
        columns["pval_method"] = "method"
    texts: Parts = []
    for name, column in columns.items():
        if (place := getattr(o, f"{name}_coord")) is not None:
            x, y = pair(f"{name}_coord", place)
        size = number(f"{name}_size", getattr(o, f"{name}_size") or o.pval_size, above=0)
        rows = notes.assign(time=x, surv=y, label=notes[column])
        texts.append(layers.text_at(rows, POINTS_PER_MM * size, **o.family))
        y += 0.1 * (high - low)  # the test's name stands above its p-value
    return texts
