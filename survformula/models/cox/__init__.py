"""Cox's proportional hazards model."""

from survformula.models.cox.control import coxph_control
from survformula.models.cox.coxph import coxph

__all__ = ["coxph", "coxph_control"]
