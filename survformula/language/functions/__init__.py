"""The built-in functions. Each module adds its own to `registry.BUILTINS`."""

from survformula.language.functions import (
    applying,
    bases,
    casts,
    cutting,
    dates,
    factors,
    formulaic,
    maths,
    matrices,
    summaries,
    text,
    vectors,
)

__all__ = [
    "applying",
    "bases",
    "casts",
    "cutting",
    "dates",
    "factors",
    "formulaic",
    "maths",
    "matrices",
    "summaries",
    "text",
    "vectors",
]
