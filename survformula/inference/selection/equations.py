"""Linear hypotheses written as text, such as "2 * age - sex = 1"."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from survformula.arguments import suggestion
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.parser import parse
from survformula.language.tree import Binary, Name, Node, Number, Paren, Unary, left_chain

_MARK = "coefficient..."


def read_equations(text: str, names: Sequence[str]) -> list[FloatArray]:
    """Each equation's weights and then its constant, where weights·β + constant = 0.

    Commas part the equations, and `a = b = c` is two.
    """
    equations, reader = list[FloatArray](), _LinearForms(text, names)
    for chain in _with_marks(text, names).split(","):
        sides = [reader.side(part) for part in re.split("==?", chain)]
        equations += [left - right for left, right in pairwise(sides)] or sides
    return equations


def _with_marks(text: str, names: Sequence[str]) -> str:
    """The text with a plain name in place of each label, since labels are seldom R code."""
    labels = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    pattern = rf"`({labels})`|(?<![\w.`])({labels})(?![\w.`])"
    return re.sub(pattern, lambda found: f"{_MARK}{names.index(found[1] or found[2])}", text)


@dataclass(frozen=True)
class _LinearForms:
    """Evaluates one side of an equation to its weights, followed by its constant."""

    text: str
    names: Sequence[str]

    def side(self, part: str) -> FloatArray:
        try:
            node = parse(part)
        except SurvformulaError:
            raise self._unreadable(part.strip()) from None
        with np.errstate(all="ignore"):
            form = self._form(node)
        if not np.isfinite(form).all():
            raise SurvformulaError(f"{self.text!r} has a weight that is not finite")
        return form

    def _form(self, node: Node) -> FloatArray:
        unit = np.zeros(len(self.names) + 1)
        match node:
            case Number(value):
                unit[-1] = value
                return unit
            case Name(name) if name.startswith(_MARK):
                unit[int(name.removeprefix(_MARK))] = 1
                return unit
            case Paren(inner) | Unary("+", inner):
                return self._form(inner)
            case Unary("-", inner):
                return -self._form(inner)
            case Binary():
                first, links = left_chain(node)
                form = self._form(first)
                for link in links:
                    form = self._combined(link.operator, form, self._form(link.right))
                return form
        raise self._unreadable(node.name if isinstance(node, Name) else "")

    def _combined(self, operator: str, left: FloatArray, right: FloatArray) -> FloatArray:
        if operator in ("+", "-"):
            return left + right if operator == "+" else left - right
        if operator in ("*", "/") and not right[:-1].any():
            return left * right[-1] if operator == "*" else left / right[-1]
        if operator == "*" and not left[:-1].any():
            return left[-1] * right
        raise self._unreadable("")

    def _unreadable(self, word: str) -> SurvformulaError:
        hint = "" if _MARK in word else suggestion(word, self.names)
        return SurvformulaError(
            f"{self.text!r} is not a linear equation in the coefficients, such as '2 * a - b = 0'"
            + (hint or f"; they are {', '.join(self.names)}")
        )
