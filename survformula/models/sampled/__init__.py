"""Cox models for sampled data: matched sets and case-cohort studies."""

from survformula.models.sampled.case_cohort import cch
from survformula.models.sampled.matched import clogit

__all__ = ["cch", "clogit"]
