"""A draw is a small R script with its data. The porting rule turns it into Python."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from random import Random
from typing import Any, TypeVar

import pandas as pd

Choice = TypeVar("Choice")


class Dice(Random):
    """Python's generator, whose `random()` gives the same stream in every version."""

    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def pick(self, *choices: Choice) -> Choice:
        return choices[int(self.random() * len(choices))]

    def some(self, choices: Sequence[Choice], count: int) -> list[Choice]:
        return sorted(choices, key=lambda _: self.random())[:count]

    def option(self, name: str, *values: Any, chance: float = 0.3) -> str:
        """Now and then ", name=value" for one of the values, and otherwise nothing."""
        return f", {name}={_literal(self.pick(*values))}" if self.chance(chance) else ""


def _literal(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, list):
        return f"c({', '.join(map(_literal, value))})"
    return f'"{value}"' if isinstance(value, str) and not value.startswith("`") else str(value)


@dataclass
class Draw:
    """Each step is an assignment, a printout or a value to compare. The first one makes `fit`.

    Steps are R, with backticks around whatever R evaluates in the data.
    """

    frames: dict[str, pd.DataFrame]
    steps: list[str] = field(default_factory=list)

    def add(self, *steps: str) -> None:
        self.steps.extend(steps)

    def add_fields(self, owner: str, names: str) -> None:
        self.add(*(f"{owner}${name}" for name in names.split()))


def assigned_name(step: str) -> str | None:
    name, arrow, _ = step.partition(" <- ")
    return name if arrow else None


def in_r(step: str) -> str:
    return step.replace("`", "")


def in_python(step: str) -> str:
    """The step's expression: dots become underscores, `$` a dot, and backticks quotes."""

    def ported(match: re.Match[str]) -> str:
        token = match.group()
        if token[0] in '`"':
            return repr(token[1:-1])
        special = {"$": ".", "TRUE": "True", "FALSE": "False", "global": "global_"}
        special |= {"NA": "None"}
        return special.get(token, token.replace(".", "_"))

    return re.sub(r'`[^`]*`|"[^"]*"|\$|[A-Za-z][\w.]*', ported, step.rpartition(" <- ")[2])
