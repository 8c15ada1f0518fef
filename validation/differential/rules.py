"""A family of draws, and the two ways in which it knows a documented difference from R."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from validation.differential.comparing import TOLERANCE
from validation.differential.draw import Dice, Draw


@dataclass(frozen=True)
class Detour:
    """Another way to put a question to R, which avoids one of R's faults.

    It excuses nothing: our answer must then be the one that R gives by the detour.
    """

    name: str
    pattern: str
    replacement: str
    fit: str = ""
    """A pattern that the draw's first step must contain."""

    def applied(self, step: str, draw: Draw) -> str:
        if not re.search(self.fit, draw.steps[0]):
            return step
        return re.sub(self.pattern, self.replacement, step)


@dataclass(frozen=True)
class Case:
    """A step on which the two sides differ."""

    step: str
    ours: Any
    theirs: Any
    draw: Draw
    all_ours: dict[str, Any]
    """Our values by step, and by name for assignments."""
    all_theirs: dict[str, Any]


@dataclass(frozen=True)
class Allowance:
    """A difference that no detour removes, with the test that tells it from any other."""

    name: str
    pattern: str
    holds: Callable[[Case], bool]
    fit: str = ""
    """A pattern that the draw's first step must contain."""
    checks: bool = True
    """False if the test says nothing of some of our numbers."""

    def covers(self, case: Case) -> bool:
        applies = re.search(self.fit, case.draw.steps[0]) and re.search(self.pattern, case.step)
        return bool(applies) and self.holds(case)


@dataclass(frozen=True)
class Family:
    """A kind of random analysis, with all that the judge needs to know of it."""

    name: str
    make: Callable[[Dice], Draw]
    share: float
    """Its part of the draws, relative to that of the other families."""
    detours: Sequence[Detour] = ()
    allowances: Sequence[Allowance] = ()
    packages: tuple[str, ...] = ()
    """What R attaches besides survival and splines."""
    tolerance: float = TOLERANCE
    rscript_variable: str = "RSCRIPT"
    """The environment variable that names its Rscript, if it needs another installation."""

    def draw(self, seed: int, number: int) -> Draw:
        """It depends on nothing else, so adding a family leaves the others' draws as they are."""
        return self.make(Dice(f"{seed} {self.name} {number}"))
