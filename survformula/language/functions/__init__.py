"""The built-in functions. Each module adds its own to `registry.BUILTINS`."""

from survformula.language.functions import (  # noqa: F401
    applying,
    bases,
    casts,
    contrasts,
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
