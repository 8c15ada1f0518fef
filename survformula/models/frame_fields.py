"""R's fields that hand a fit's data back: `model`, `weights`, `x` and `y`."""

from collections.abc import Hashable

import pandas as pd

from survformula.design.design import Design
from survformula.design.surv import Surv
from survformula.language.conversion import to_python
from survformula.models.regression import RegressionFit


class FrameFields(RegressionFit):
    """R keeps these only on request. Here they are always there, and made on demand."""

    _fields = "model weights x y"

    @property
    def model(self) -> pd.DataFrame:
        """The model frame: the response and the variables, for the rows used."""
        return model_frame(self.design)

    @property
    def weights(self) -> pd.Series | None:
        """The case weights, or None."""
        weights = self.design.weights
        return None if weights is None else pd.Series(weights, index=self.design.index, copy=True)

    @property
    def x(self) -> pd.DataFrame:
        return self.model_matrix()

    @property
    def y(self) -> Surv:
        return self.design.y


def model_frame(design: Design) -> pd.DataFrame:
    """R's model frame: the response and every variable, for the kept rows."""
    others = {"weights": design.weights, "id": design.id, "cluster": design.cluster} | design.extras
    variables = design.variables | {f"({k})": v for k, v in others.items() if v is not None}
    columns: dict[Hashable, object] = dict(design.y.to_frame().items())
    for name, value in variables.items():
        values = to_python(value)
        if values.ndim == 1:
            columns[name] = values
        else:
            columns |= {f"{name}{place + 1}": column for place, column in enumerate(values.T)}
    return pd.DataFrame(columns).set_axis(design.index)
