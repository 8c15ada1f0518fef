"""Plots of the tables of cumulative incidence that a Fine-Gray model predicts."""

from typing import Any

import numpy as np
import pandas as pd

from survformula.plots.calls import PLOT_CRR_PREDICTION, r_arguments
from survformula.plots.chart import INCIDENCE, Chart, Curve
from survformula.plots.curves import draw_curves
from survformula.plots.layout import Drawn, Target

PREDICTION_ATTRS = {"quantity": INCIDENCE}


def is_prediction(table: pd.DataFrame) -> bool:
    return table.attrs == PREDICTION_ATTRS and table.index.name == "time"


@r_arguments(PLOT_CRR_PREDICTION)
def plot_prediction(predicted: pd.DataFrame, *, ax: Target = None, **options: Any) -> Drawn:
    """Draw a table that has a row for each time and a column for each curve."""
    times = predicted.index.to_numpy(dtype=float)
    x, is_alone = np.append(min(times[0], 0), times), predicted.shape[1] == 1
    curves = [
        Curve("" if is_alone else str(name), x, np.append(0, column.to_numpy()))
        for name, column in predicted.items()
    ]
    return draw_curves(Chart(curves, INCIDENCE, "Fine-Gray model", is_model=True), ax, options)
