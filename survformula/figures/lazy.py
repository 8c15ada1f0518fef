"""plotnine as `p9`, imported on first use so that the package loads without it."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["p9"]

if TYPE_CHECKING:
    import plotnine as p9
else:

    class _Plotnine:
        def __getattr__(self, name: str) -> object:
            if name.startswith("_"):  # such as doctest and inspect look for
                raise AttributeError(name)
            return getattr(import_module("plotnine"), name)

    p9 = _Plotnine()
