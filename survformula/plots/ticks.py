"""Ticks at round numbers in other units than the data's. Importing this loads Matplotlib."""

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, Locator, LogLocator, MaxNLocator, NullFormatter


class _RoundTicks(Locator):
    def __init__(self, factor: float, is_log: bool) -> None:
        self.factor, self.is_log = factor, is_log

    def __call__(self) -> list[float]:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        low, high = sorted((vmin * self.factor, vmax * self.factor))
        assert self.axis is not None
        room = int(np.clip(self.axis.get_tick_space() - 1, 2, 7))
        locator: Locator = MaxNLocator(room, steps=[1, 2, 5, 10])
        if self.is_log and high > 5 * low > 0:
            fits_three = 3 * np.log10(high / low) < max(room + 1, 4)
            locator = LogLocator(subs=(1, 2, 5) if fits_three else (1,), numticks=room + 2)
        ticks = np.asarray(locator.tick_values(low, high)) / self.factor
        return list(ticks[ticks > 0] if self.is_log else ticks)

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        if not self.is_log:
            return super().nonsingular(v0, v1)
        locator = LogLocator()
        locator.set_axis(self.axis)
        return locator.nonsingular(v0, v1)


class _PlainNumbers(Formatter):
    def __init__(self, factor: float) -> None:
        self.factor = factor

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{x * self.factor + 0.0:g}")


def label_ticks(axis: Axis, factor: float = 1) -> None:
    """Show the data times `factor`, in plain numbers even on a log scale."""
    axis.set_major_locator(_RoundTicks(factor, axis.get_scale() == "log"))
    axis.set_major_formatter(_PlainNumbers(factor))
    axis.set_minor_formatter(NullFormatter())
    axis.set_tick_params(which="minor", size=0)
