"""Sums over rows that add up across pieces of a data set."""

from dataclasses import fields, replace
from typing import Any, Self


class Additive:
    """Lets a dataclass of sums be added to another, field by field."""

    def __add__(self, other: Self) -> Self:
        this: Any = self
        names = [field.name for field in fields(this)]
        return replace(this, **{name: getattr(this, name) + getattr(other, name) for name in names})
