"""Contrast matrices, with formulaic's numbers and R's names, and `C()`, which sets one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from survformula.arguments import match_option
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_strings
from survformula.language.conversion import as_matrix
from survformula.language.evaluator import evaluate
from survformula.language.functions.bases import orthogonal_polynomials
from survformula.language.functions.factors import level_position
from survformula.language.limits import check_labels, check_size
from survformula.language.matching import one_integer
from survformula.language.registry import RowDependence, builtin
from survformula.language.scope import Scope
from survformula.language.syntax import Arguments
from survformula.language.tree import Call, Name, Text
from survformula.language.values import Coded, Factor, Matrix, Vector, number_label

PYTHONS_CONTRASTS = ("Treatment", "Sum", "Poly")
_KINDS = ("treatment", "sum", "helmert", "poly", "SAS")
_MOST_POLYNOMIAL_LEVELS = 95


def contrast_matrix(
    kind: str, levels: Sequence[str], *, base: int = 1, scores: FloatArray | None = None
) -> Matrix:
    """`contr.KIND(levels)`: a row for each level. Column names end the coefficients' names."""
    from formulaic.transforms import contrasts

    count = len(levels)
    if count < 2:
        raise SurvformulaError(f"contrasts need two or more levels, not {count}")
    check_size(count * count)
    if kind == "poly":
        return _polynomial(np.arange(1.0, count + 1) if scores is None else scores, count)
    if kind in ("sum", "helmert"):
        coding = contrasts.SumContrasts() if kind == "sum" else contrasts.HelmertContrasts()
        names = tuple(map(str, range(1, count)))
    else:
        base = count if kind == "SAS" else base
        if not 1 <= base <= count:
            raise SurvformulaError(f"base must be from 1 to {count}, not {base}")
        coding = contrasts.TreatmentContrasts(base=base - 1)
        names = (*levels[: base - 1], *levels[base:])
    return Matrix(np.array(coding.get_coding_matrix(list(range(count))), dtype=float), names)


def _polynomial(scores: FloatArray, count: int) -> Matrix:
    if count > _MOST_POLYNOMIAL_LEVELS:
        raise SurvformulaError(
            f"polynomial contrasts allow {_MOST_POLYNOMIAL_LEVELS} levels, not {count}; "
            "make the factor unordered"
        )
    if len(np.unique(scores[np.isfinite(scores)])) != count or len(scores) != count:
        raise SurvformulaError(f"scores must be {count} different numbers")
    names = (".L", ".Q", ".C", *(f"^{degree}" for degree in range(4, count)))
    return Matrix(orthogonal_polynomials(scores, count - 1, {}), names[: count - 1])


def _level_names(n: Vector) -> list[str]:
    if isinstance(n, Coded) or len(n) != 1:
        check_labels(len(n))
        return list(map(str, as_strings(n).values))
    return [number_label(level + 1.0) for level in range(check_labels(one_integer(n, "n")))]


@builtin("contr.treatment")
def contr_treatment(n: Vector, base: int = 1) -> Matrix:
    return contrast_matrix("treatment", _level_names(n), base=base)


@builtin("contr.poly")
def contr_poly(n: Vector, scores: FloatArray | None = None) -> Matrix:
    return contrast_matrix("poly", _level_names(n), scores=scores)


def _register(kind: str) -> None:
    @builtin(f"contr.{kind}")
    def contrast(n: Vector) -> Matrix:
        return contrast_matrix(kind, _level_names(n))


for _kind in ("sum", "helmert", "SAS"):
    _register(_kind)


def factor_of_c(call: Call, scope: Scope) -> tuple[Arguments, Call]:
    """The arguments of `C()`, and the call that makes its factor and records the levels."""
    given = Arguments(call, scope, "object contr how.many base levels")
    if "object" not in given:
        raise SurvformulaError("C() needs a variable")
    if "levels" in given:
        return given, Call(
            Name("factor"), (given.node("object"), given.node("levels")), (None, None)
        )
    return given, Call(Name("as.factor"), (given.node("object"),), (None,))


@builtin("C", RowDependence.LEVELS, syntax=True)
def with_contrast(call: Call, scope: Scope) -> Factor:
    """R's `C(f, contr.sum)`, and Python's `C(x)` and `C(x, Treatment("b"))`."""
    given, making = factor_of_c(call, scope)
    coded = evaluate(making, scope)
    if coded.unseen or not given.nodes.keys() - {"object", "levels"}:
        return coded
    contrast, levels = _contrast(coded, given), len(coded.levels)
    wanted = levels - 1
    if "how.many" in given:
        wanted = min(wanted, one_integer(given["how.many"], "how.many"))
    rows, columns = contrast.values.shape
    if rows != levels or not 1 <= wanted <= columns or not np.isfinite(contrast.values).all():
        raise SurvformulaError(
            f"the contrasts must be {levels} by {max(wanted, 1)} finite numbers, "
            f"not {rows} by {columns}; for fewer columns, give how.many"
        )
    names = contrast.columns or tuple(map(str, range(1, columns + 1)))
    return replace(coded, contrast=Matrix(contrast.values[:, :wanted], names[:wanted]))


def _is_pythons_contrast(call: Call) -> bool:
    """R's functions need the levels, or their number. Those of Python take at most a level."""
    if call.name == "contr.treatment" and len(call.args) == 1:
        return call.names == ("base",) or isinstance(call.args[0], Text)
    is_bare = not call.args and str(call.name).removeprefix("contr.") in _KINDS[:4]
    return is_bare or call.name in PYTHONS_CONTRASTS


def _contrast(coded: Factor, given: Arguments) -> Matrix:
    node = given.nodes.get("contr", Name("poly" if coded.ordered else "treatment"))
    base = level_position(coded, given["base"], "base") if "base" in given else None
    if isinstance(node, Call) and _is_pythons_contrast(node):
        parameter = {"Treatment": "reference", "contr.treatment": "base"}.get(str(node.name), "")
        if parameter in (own := Arguments(node, given.scope, parameter)):
            base = level_position(coded, as_strings(own[parameter]), parameter)
        node = node.function
    word = node.name if isinstance(node, Name) else node.value if isinstance(node, Text) else ""
    kind = word.removeprefix("contr.")
    kind = kind.lower() if kind in PYTHONS_CONTRASTS else kind
    if base is not None and kind != "treatment":
        raise SurvformulaError("base applies only to contr.treatment")
    if kind not in _KINDS and not isinstance(node, Text):
        return as_matrix(evaluate(node, given.scope))
    return contrast_matrix(match_option("contr", kind, _KINDS), coded.levels, base=(base or 0) + 1)
