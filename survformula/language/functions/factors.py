"""Making and recoding factors."""

from dataclasses import replace
from typing import Any

import numpy as np

from survformula.arguments import match_option, suggestion
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language import tree
from survformula.language.coercion import as_factor, as_strings, factor_like, refuse_unseen, relabel
from survformula.language.contrasts import KINDS, contrast_matrix
from survformula.language.conversion import as_matrix, from_python
from survformula.language.evaluator import evaluate
from survformula.language.limits import check_labels
from survformula.language.matching import match_arguments, one_integer, one_text
from survformula.language.operators import cross, match
from survformula.language.recycling import as_vector
from survformula.language.registry import RowDependence, builtin
from survformula.language.scope import Scope
from survformula.language.values import (
    Coded,
    Factor,
    Logical,
    Matrix,
    RList,
    Strings,
    is_missing,
    number_label,
)

State = dict[str, Any]
_NA = Logical(np.array([np.nan]))


def remembered(factor: Factor, state: State, key: str = "factor") -> Factor:
    """A factor whose levels came from the data. New data gets the same levels."""
    if key in state:
        return factor_like(factor.drop_unused(), state[key])
    state[key] = replace(factor, codes=np.empty(0, np.intp))
    return factor


@builtin("as.factor", RowDependence.LEVELS)
def as_factor_(x: Any, *, state: State) -> Factor:
    return x if isinstance(x, Factor) and not state else remembered(as_factor(x), state)


@builtin("factor", RowDependence.LEVELS)
def factor(
    x: Any,
    levels: Any = None,
    labels: Any = None,
    exclude: Any = _NA,
    ordered: bool | None = None,
    *,
    state: State,
) -> Factor:
    x = as_vector(x)
    if ordered is None:
        ordered = isinstance(x, Factor) and x.ordered
    excluded = as_strings(exclude)
    if levels is not None:
        result = _with_given_levels(x, as_strings(levels), excluded)
    elif exclude is _NA:
        result = remembered(as_factor(x).drop_unused(), state)
    else:
        found = as_factor(x).drop_unused()
        present = Strings.of([*found.levels, *[None][: int(is_missing(found).any())]])
        result = remembered(_with_given_levels(found, present, excluded), state)
    if labels is not None:
        result = _with_labels(result, as_strings(labels))
    return replace(result, ordered=ordered, contrast=None)


def _with_given_levels(x: Any, levels: Strings, excluded: Strings) -> Factor:
    check_labels(len(levels), len(x))
    kept = levels[match(levels, excluded) < 0].values.tolist()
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
    x: Any, levels: Any = None, labels: Any = None, exclude: Any = _NA, *, state: State
) -> Factor:
    return factor(x, levels, labels, exclude, True, state=state)


@builtin("as.ordered", RowDependence.LEVELS)
def as_ordered(x: Any, *, state: State) -> Factor:
    return x if isinstance(x, Factor) and x.ordered and not state else ordered_(x, state=state)


@builtin("droplevels", RowDependence.LEVELS)
def droplevels(x: Any, *, state: State) -> Factor:
    return remembered(as_factor(x).drop_unused(), state)


@builtin("addNA", RowDependence.LEVELS)
def add_na(x: Any, ifany: bool = False, *, state: State) -> Factor:
    coded = as_factor(x)
    missing = is_missing(coded)
    if "NA" not in coded.levels and (missing.any() or not ifany):
        codes = np.where(missing, len(coded.levels), coded.codes)
        coded = Factor(codes, (*coded.levels, "NA"), coded.ordered)
    return remembered(coded, state)


@builtin("relevel", RowDependence.LEVELS)
def relevel(x: Any, ref: Any, *, state: State) -> Factor:
    if not isinstance(x, Coded) and not state:
        raise SurvformulaError(
            'only a factor or text has levels; write relevel(factor(x), ref = "2")'
        )
    coded = as_factor_(x, state=state)
    if coded.ordered:
        raise SurvformulaError(
            "an ordered factor has no reference level; wrap it in factor(x, ordered = FALSE)"
        )
    first = _level_position(coded, ref, "ref")
    levels = (coded.levels[first], *coded.levels[:first], *coded.levels[first + 1 :])
    return Factor(coded.codes_in(levels), levels, unseen=coded.unseen)


def _level_position(coded: Factor, wanted: Any, name: str) -> int:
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
def levels_(x: Any) -> Strings | None:
    return Strings.of(as_factor(x).levels) if isinstance(x, Coded) else None


@builtin("nlevels", RowDependence.SUMMARY)
def nlevels(x: Any) -> FloatArray:
    return np.array([len(levels_(x) or ())], dtype=float)


@builtin("interaction", RowDependence.LEVELS)
def interaction(
    *parts: Any,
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
    return remembered(
        Factor(result.codes, result.levels).drop_unused()
        if drop
        else replace(result, ordered=False),
        state,
    )


def _level_names(n: Any) -> list[str]:
    if isinstance(n, Coded) or len(as_vector(n)) != 1:
        check_labels(len(as_vector(n)))
        return list(map(str, as_strings(n).values))
    return [number_label(level + 1.0) for level in range(check_labels(one_integer(n, "n")))]


@builtin("contr.treatment")
def contr_treatment(n: Any, base: int = 1) -> Matrix:
    return contrast_matrix("treatment", _level_names(n), base=base)


@builtin("contr.poly")
def contr_poly(n: Any, scores: FloatArray | None = None) -> Matrix:
    return contrast_matrix("poly", _level_names(n), scores=scores)


for _kind in ("sum", "helmert", "SAS"):
    builtin(f"contr.{_kind}")(
        (lambda kind: lambda n: contrast_matrix(kind, _level_names(n)))(_kind)
    )


@builtin("C", RowDependence.LEVELS, syntax=True)
def with_contrast(call: tree.Call, scope: Scope) -> Factor:
    """R's `C(f, contr.sum)`, and Python's `C(x)` and `C(x, Treatment("b"))`."""
    given, _ = match_arguments(call, ("object", "contr", "how.many", "base", "levels"))
    if "object" not in given:
        raise SurvformulaError("C() needs a variable")
    extra = (given["levels"],) if "levels" in given else ()
    maker = tree.Name("factor" if extra else "as.factor")
    coded = evaluate(tree.Call(maker, (given["object"], *extra), (None,) * (1 + len(extra))), scope)
    if coded.unseen or not given.keys() - {"object", "levels"}:
        return coded
    contrast = _contrast(coded, given, scope)
    wanted = len(coded.levels) - 1
    if "how.many" in given:
        wanted = min(wanted, one_integer(evaluate(given["how.many"], scope), "how.many"))
    rows, columns = contrast.values.shape
    if (
        rows != len(coded.levels)
        or not 1 <= wanted <= columns
        or not np.isfinite(contrast.values).all()
    ):
        raise SurvformulaError(
            f"the contrasts must be {len(coded.levels)} by {max(wanted, 1)} finite numbers, "
            f"not {rows} by {columns}; for fewer columns, give how.many"
        )
    names = contrast.columns or tuple(map(str, range(1, columns + 1)))
    return replace(coded, contrast=Matrix(contrast.values[:, :wanted], names[:wanted]))


def _is_pythons_contrast(call: tree.Call) -> bool:
    """R's functions need the levels, or their number. Those of Python take at most a level."""
    if call.name == "contr.treatment" and len(call.args) == 1:
        return call.names == ("base",) or isinstance(call.args[0], tree.Text)
    is_bare = not call.args and str(call.name).removeprefix("contr.") in KINDS[:4]
    return is_bare or call.name in ("Treatment", "Sum", "Poly")


def _contrast(coded: Factor, given: dict[str, tree.Node], scope: Scope) -> Matrix:
    node = given.get("contr", tree.Name("poly" if coded.ordered else "treatment"))
    base = (
        _level_position(coded, evaluate(given["base"], scope), "base") if "base" in given else None
    )
    if isinstance(node, tree.Call) and _is_pythons_contrast(node):
        parameters = {"Treatment": ("reference",), "contr.treatment": ("base",)}
        reference, _ = match_arguments(node, parameters.get(str(node.name), ()))
        for name, level in reference.items():
            base = _level_position(coded, as_strings(evaluate(level, scope)), name)
        node = tree.Name(str(node.name).lower())
    word = (
        node.name
        if isinstance(node, tree.Name)
        else node.value
        if isinstance(node, tree.Text)
        else ""
    )
    kind = word.removeprefix("contr.")
    kind = kind.lower() if kind in ("Treatment", "Sum", "Poly") else kind
    if base is not None and kind != "treatment":
        raise SurvformulaError("base applies only to contr.treatment")
    if kind in KINDS or isinstance(node, tree.Text):
        return contrast_matrix(
            match_option("contr", kind, KINDS), coded.levels, base=(base or 0) + 1
        )
    return as_matrix(evaluate(node, scope))
