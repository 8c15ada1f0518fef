"""Factors that cross several variables, as strata and groups do."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import flag
from survformula.arrays import IntArray
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_factor
from survformula.language.conversion import columns_of, from_python, to_python
from survformula.language.values import (
    Coded,
    Factor,
    RList,
    describe,
    is_missing,
    is_vector,
    is_wide,
)
from survformula.typing import Data


@dataclass(frozen=True, eq=False)
class CrossedLevels(Sequence[str]):
    """R's labels for combinations of levels, written only if they are asked for.

    `positions[v][k]` is the level of variable `v` in combination `k`. Without `names`, the labels
    are short.
    """

    parts: tuple[Sequence[str], ...]
    positions: tuple[IntArray, ...]
    names: tuple[str, ...] | None
    separator: str

    @cached_property
    def _labels(self) -> tuple[str, ...]:
        parts = [list(levels) for levels in self.parts]
        for place, name in enumerate(self.names or ()):
            # R pads the levels of every variable but the first to one width.
            width = max(map(len, parts[place]), default=0) if place else 0
            parts[place] = [f"{name}={level.ljust(width)}" for level in parts[place]]
        return self._joined(parts, self.separator)

    @cached_property
    def keys(self) -> tuple[str, ...]:
        """Labels that do not depend on which other levels the data has."""
        return self._joined([level_keys(levels) for levels in self.parts], "\0")

    def _joined(self, parts: Sequence[Sequence[str]], separator: str) -> tuple[str, ...]:
        pairs = zip(parts, self.positions, strict=True)
        columns = [np.array(list(levels), dtype=object)[places] for levels, places in pairs]
        return tuple(map(separator.join, zip(*columns, strict=True)))

    def __len__(self) -> int:
        return len(self.positions[0])

    def __getitem__(self, position: int | slice) -> Any:
        return self._labels[position]

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and tuple(self) == tuple(other)

    def __repr__(self) -> str:
        return repr(self._labels)


def level_keys(levels: Sequence[str]) -> Sequence[str]:
    """What identifies each level when new data is matched to a fit."""
    return levels.keys if isinstance(levels, CrossedLevels) else levels


def cross(factors: Sequence[Factor], names: Sequence[str] | None, separator: str = ", ") -> Factor:
    """The combinations that occur, with the first variable changing slowest."""
    codes, first = _compress(factors[0].codes, len(factors[0].levels))
    positions = [first]
    for factor in factors[1:]:
        count = max(len(factor.levels), 1)
        combined = codes * count + factor.codes
        combined[(codes < 0) | (factor.codes < 0)] = -1
        codes, distinct = _compress(combined, len(positions[0]) * count)
        positions = [*(places[distinct // count] for places in positions), distinct % count]
    parts = tuple(factor.levels for factor in factors)
    labelled = None if names is None else tuple(names)
    return Factor(codes, CrossedLevels(parts, tuple(positions), labelled, separator))


def _compress(codes: IntArray, count: int) -> tuple[IntArray, IntArray]:
    """Renumber codes below `count` to leave no gaps, and list the old ones. -1 stays."""
    codes = codes.astype(np.intp, copy=False)
    if count > 4 * len(codes) + 1000:
        distinct, inverse = np.unique(codes, return_inverse=True)
        gap = int(len(distinct) > 0 and distinct[0] < 0)
        return inverse - gap, distinct[gap:]
    present = np.zeros(count + 1, dtype=bool)
    present[codes] = True
    distinct = present[:-1].nonzero()[0]
    if len(distinct) == count:
        return codes, distinct
    renumbered = np.cumsum(present) - 1
    renumbered[-1] = -1
    return renumbered.take(codes), distinct


def used_levels(factor: Factor) -> Factor:
    """The factor without the levels that no row has. Labels stay unwritten."""
    levels = factor.levels
    if not isinstance(levels, CrossedLevels):
        return factor.drop_unused()
    codes, used = _compress(factor.codes, len(levels))
    return Factor(codes, replace(levels, positions=tuple(p[used] for p in levels.positions)))


def grouping(value: object, label: str) -> Factor:
    """One variable as a factor."""
    if not is_vector(value) or is_wide(value):
        raise SurvformulaError(f"{label} must have one value for each row, not {describe(value)}")
    return as_factor(value)


def make_strata(
    variables: Sequence[tuple[str, object]],
    any_named: bool,
    na_group: bool,
    shortlabel: bool | None,
    sep: str,
) -> Factor:
    """R's `strata` of labelled values."""
    if len(variables) == 1 and isinstance(table := variables[0][1], RList):
        variables, any_named = columns_of(table), True
    if not variables:
        raise SurvformulaError("strata() needs at least one variable")
    factors = [grouping(value, label) for label, value in variables]
    for (label, _), factor in zip(variables, factors, strict=True):
        if len(factor) != len(factors[0]):
            raise SurvformulaError(
                f"in strata(), {variables[0][0]} has {len(factors[0])} values "
                f"but {label} has {len(factor)}"
            )
    if shortlabel is None:
        shortlabel = not any_named and all(isinstance(value, Coded) for _, value in variables)
    if na_group:
        factors = [f.with_missing_level() if is_missing(f).any() else f for f in factors]
    return cross(factors, None if shortlabel else [label for label, _ in variables], sep)


def strata(
    *variables: ArrayLike | Data,
    na_group: bool = False,
    shortlabel: bool | None = None,
    sep: str = ", ",
    **named: ArrayLike,
) -> pd.Categorical:
    """One level for each combination of the variables that occurs, labelled as in R.

    Parameters
    ----------
    *variables, **named
        Columns of one length, or one data frame. A Series lends its name to the labels, and so does
        a keyword: `strata(sex=values)`.
    na_group
        Whether missing values form a level of their own.
    shortlabel
        Whether to leave the names out of the labels. By default they are left out when every
        variable is categorical or text and none is given by keyword.
    sep
        The text between the variables in a label.

    Returns
    -------
    Categorical
        The stratum of each row.

    Examples
    --------
    >>> from survformula import strata
    >>> list(strata(arm=[1, 2, 2], sex=["f", "f", "m"]))
    ['arm=1, sex=f', 'arm=2, sex=f', 'arm=2, sex=m']
    """
    given = [(getattr(v, "name", None) or f"X{at + 1}", v) for at, v in enumerate(variables)]
    labelled = [(str(name), from_python(v, name)) for name, v in [*given, *named.items()]]
    short = None if shortlabel is None else flag("shortlabel", shortlabel)
    if not isinstance(sep, str):
        raise SurvformulaError(f"sep must be text, not {sep!r}")
    factor = make_strata(labelled, bool(named), flag("na_group", na_group), short, sep)
    if len(set(factor.levels)) < len(factor.levels):
        raise SurvformulaError(f"two strata have the same label; choose another sep than {sep!r}")
    return to_python(Factor(factor.codes.copy(), tuple(factor.levels)))
