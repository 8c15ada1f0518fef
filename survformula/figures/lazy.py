"""plotnine as `p9`, imported on first use so that the package loads without it."""

from importlib import import_module
from typing import TYPE_CHECKING, TypeAlias

__all__ = ["Parts", "p9"]

if TYPE_CHECKING:
    import plotnine as p9
    from plotnine.ggplot import PlotAddable
else:

    class _Plotnine:
        def __getattr__(self, name: str) -> object:
            if name.startswith("_"):  # such as doctest and inspect look for
                raise AttributeError(name)
            return getattr(import_module("plotnine"), name)

    p9 = _Plotnine()

Parts: TypeAlias = "list[PlotAddable]"
"""Layers, scales, themes and whatever else `+` adds to a plot."""
