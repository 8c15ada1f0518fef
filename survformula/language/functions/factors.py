"""Making and recoding factors."""

from dataclasses import replace

import numpy as np

from survformula.arguments import suggestion
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_factor, as_strings, factor_like, refuse_unseen, relabel
from survformula.language.conversion import from_python
from survformula.language.limits import check_labels
from survformula.language.matching import one_integer, one_text
from survformula.language.operators import cross, match
from survformula.language.registry import RowDependence, State, builtin
from survformula.language.scope import Scope
from survformula.language.values import (
    NO_ROWS,
    Coded,
    Factor,
    Logical,
    RList,
    Strings,
    Vector,
    is_missing,
)

_NA = Logical(np.array([np.nan]))


def remembered(factor: Factor, state: State) -> Factor:
    """A factor whose levels came from the data. New data gets the same levels."""
    if state:
        return factor_like(factor.drop_unused(), state["factor"])
    state["factor"] = factor[NO_ROWS]
    return factor


@builtin("as.factor", RowDependence.LEVELS)
def as_factor_(x: object, *, state: State) -> Factor:
    return x if isinstance(x, Factor) and not state else remembered(as_factor(x), state)


@builtin("factor", RowDependence.LEVELS)
def factor(
    x: Vector,
    levels: object = None,
    labels: object = None,
    exclude: object = _NA,
    ordered: bool | None = None,
    *,
    state: State,
) -> Factor:
    if ordered is None:
        ordered = isinstance(x, Factor) and x.ordered
    if levels is not None:
        result = _with_given_levels(x, as_strings(levels), exclude)
    elif exclude is _NA:
        result = remembered(as_factor(x).drop_unused(), state)
    else:
        found = as_factor(x).drop_unused()
        present = Strings.of([*found.levels, *[None][: int(is_missing(found).any())]])
        result = remembered(_with_given_levels(found, present, exclude), state)
    if labels is not None:
        result = _with_labels(result, as_strings(labels))
    return replace(result, ordered=ordered, contrast=None)


def _with_given_levels(x: Vector, levels: Strings, exclude: object) -> Factor:
    check_labels(len(levels), len(x))
    kept = levels[match(levels, as_strings(exclude)) < 0].values.tolist()
    names = tuple("NA" if level is None else level for level in kept)
    if len(set(names)) < len(names):
        twice = names[int(np.argmax(Strings.of(names).codes != np.arange(len(names))))]
        raise SurvformulaError(f"the level {twice!r} is given twice")
    return Factor(as_strings(x).codes_in(kept), names)


def _with_labels(coded: Factor, labels: Strings) -> Factor:
    refuse_unseen(coded)
    names, count = labels.values.tolist(), len(coded.levels)
    if len(names) == 1 and count != 1:
        names = [f"{names[0]}{position + 1}" for position in range(count)]
    if len(names) != count:
        raise SurvformulaError(
            f"there are {len(names)} labels for the {count} levels {list(coded.levels[:10])}"
        )
    merged = relabel(coded.codes, names)
    return Factor(merged.codes, merged.levels)


@builtin("ordered", RowDependence.LEVELS)
def ordered_(
    x: Vector, levels: object = None, labels: object = None, exclude: object = _NA, *, state: State
) -> Factor:
    return factor(x, levels, labels, exclude, True, state=state)


@builtin("as.ordered", RowDependence.LEVELS)
def as_ordered(x: Vector, *, state: State) -> Factor:
    return x if isinstance(x, Factor) and x.ordered and not state else ordered_(x, state=state)


@builtin("droplevels", RowDependence.LEVELS)
def droplevels(x: Factor, *, state: State) -> Factor:
    return remembered(x.drop_unused(), state)


@builtin("addNA", RowDependence.LEVELS)
def add_na(x: Factor, ifany: bool = False, *, state: State) -> Factor:
    is_wanted = "NA" not in x.levels and (is_missing(x).any() or not ifany)
    return remembered(x.with_missing_level() if is_wanted else x, state)


@builtin("relevel", RowDependence.LEVELS)
def relevel(x: object, ref: object, *, state: State) -> Factor:
    if not isinstance(x, Coded) and not state:
        raise SurvformulaError(
            'only a factor or text has levels; write relevel(factor(x), ref = "2")'
        )
    coded = as_factor_(x, state=state)
    if coded.ordered:
        raise SurvformulaError(
            "an ordered factor has no reference level; wrap it in factor(x, ordered = FALSE)"
        )
    first = level_position(coded, ref, "ref")
    levels = (coded.levels[first], *coded.levels[:first], *coded.levels[first + 1 :])
    return Factor(coded.codes_in(levels), levels, unseen=coded.unseen)


def level_position(coded: Factor, wanted: object, name: str) -> int:
    """The position, from 0, of a level given by its name or its number."""
    if not isinstance(wanted, Coded):
        number = one_integer(wanted, name)
        if not 1 <= number <= len(coded.levels):
            example = f', as in "{number}"' if str(number) in coded.levels else ""
            raise SurvformulaError(
                f"{name} = {number} is no position among {len(coded.levels)} levels; "
                f"positions count from 1, and a level's name goes in quotes{example}"
            )
        return number - 1
    level = one_text(wanted, name)
    if level not in coded.levels:
        raise SurvformulaError(
            f"{name} = {level!r} is not among the levels "
            f"{list(coded.levels[:10])}{suggestion(level, coded.levels[:1000])}"
        )
    return coded.levels.index(level)


@builtin("levels", RowDependence.SUMMARY)
def levels_(x: object) -> Strings | None:
    return Strings.of(as_factor(x).levels) if isinstance(x, Coded) else None


@builtin("nlevels", RowDependence.SUMMARY)
def nlevels(x: object) -> FloatArray:
    return np.array([len(levels_(x) or ())], dtype=float)


@builtin("interaction", RowDependence.LEVELS)
def interaction(
    *parts: object,
    drop: bool = False,
    sep: str = ".",
    lex_order: bool = False,
    scope: Scope,
    state: State,
) -> Factor:
    if len(parts) == 1 and isinstance(parts[0], RList):
        parts = tuple(map(from_python, parts[0].items))
    if not parts:
        raise SurvformulaError("at least one factor is needed")
    result, *others = map(as_factor, parts)
    for other in others:
        slow, fast = (result, other) if lex_order else (other, result)
        result = cross(slow, fast, sep, scope, fast_first=not lex_order)
        result = result.drop_unused() if drop else result
    if drop:
        result = Factor(result.codes, result.levels).drop_unused()
    return remembered(replace(result, ordered=False), state)
