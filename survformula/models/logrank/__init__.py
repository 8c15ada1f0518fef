"""Log-rank tests of whether survival curves differ."""

from survformula.models.logrank.pairwise import pairwise_survdiff
from survformula.models.logrank.survdiff import survdiff

__all__ = ["pairwise_survdiff", "survdiff"]
