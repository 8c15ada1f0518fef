"""When models that are near a Cox fit can be fitted in a batch."""

import numpy as np

from survformula.engines.cox.batch import Batch
from survformula.models.cox.control import coxph_control
from survformula.models.cox.coxph import coxph
from survformula.models.cox.result import CoxFit


def batch_of(fit: object) -> Batch | None:
    """The fit's rows and estimable columns, unless its likelihood or its search is unusual."""
    if type(fit) is not CoxFit or fit.call.function is not coxph or fit.chosen_by is not None:
        return None
    design, control, usual = fit.design, fit.settings.control, coxph_control()
    if design.is_partitioned or design.tt_terms or fit.method not in ("efron", "breslow"):
        return None
    is_thorough = control["iter_max"] >= usual["iter_max"] and all(
        control[name] <= usual[name] for name in ("eps", "toler_chol")
    )
    if not (is_thorough and fit.nevent and fit.converged) or fit.estimate.infinite.any():
        return None
    kept = ~np.isnan(fit.beta)
    return Batch.of(fit.fitted_model.rows(), kept, fit.beta, efron=fit.method == "efron")
