"""Two arms compared by their restricted mean survival times."""

from survformula.models.rmst.rmst2 import rmst2

__all__ = ["rmst2"]
