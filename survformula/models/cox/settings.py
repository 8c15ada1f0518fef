"""The choices that a Cox fit is made with, once they are checked."""

from dataclasses import dataclass, field

import numpy as np

from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.engines.cox.problem import EFRON_HAZARD
from survformula.errors import SurvformulaError
from survformula.models.call import Portable
from survformula.models.control import Control
from survformula.models.cox.control import coxph_control
from survformula.models.requirements import require_positive_weights


@dataclass(frozen=True, eq=False)
class CoxSettings:
    ties: str = "efron"
    control: Control = field(default_factory=coxph_control)
    robust: bool = False
    singular_ok: bool = True
    uncentred: FloatArray = field(default_factory=lambda: np.array([-1.0, 0.0, 1.0]))
    """A column that has only these values has the reference value zero."""
    init: object = None
    """The starting values as they were given, since only the fit knows the columns of tt()."""
    tt: Portable = field(default_factory=Portable)

    @property
    def timefix(self) -> bool:
        return bool(self.control["timefix"])

    @property
    def allowed_faults(self) -> list[str]:
        return list(self.control.get("survcheckallow", ()))

    @property
    def has_efron_hazard(self) -> bool:
        return self.ties in EFRON_HAZARD


def check_weights(design: Design, ties: str) -> None:
    require_positive_weights(design)
    if ties in ("exact", "marginal") and (design.row_weights != 1).any():
        raise SurvformulaError(
            f"weights are not supported with ties={ties!r}; use ties='efron', or repeat the rows"
        )
