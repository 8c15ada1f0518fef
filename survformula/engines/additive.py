"""Sums over rows that add up across pieces of a data set."""

from typing import Self


class Additive:
    """Lets a dataclass of sums be added to another, field by field."""

    def __add__(self, other: Self) -> Self:
        sums = {name: value + getattr(other, name) for name, value in vars(self).items()}
        return type(self)(**sums)
