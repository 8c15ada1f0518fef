"""The built-in functions. Each module adds its own to `registry.BUILTINS`."""

from survformula.language.functions import (
    bases,
    casts,
    cutting,
    dates,
    factors,
    maths,
    matrices,
    summaries,
    text,
    vectors,
)

__all__ = [
    "bases",
    "casts",
    "cutting",
    "dates",
    "factors",
    "maths",
    "matrices",
    "summaries",
    "text",
    "vectors",
]
