"""P-values and significance stars, as R writes them."""

import math
import sys

import numpy as np
from numpy.typing import ArrayLike

from survformula.rounding import format_number, format_numbers

EPSILON = sys.float_info.epsilon
STAR_LEGEND = (
    "---",
    "Signif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1",
)
_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."), (math.inf, " "))


def format_pvalues(
    values: ArrayLike, digits: int = 5, *, eps: float = EPSILON, na: str = "NA"
) -> list[str]:
    """R's `format.pval`: small values are formatted apart from large ones, and tiny ones as <eps.

    >>> format_pvalues([0.1, 0.0001, 1e-27], 3)
    ['1e-01', '1e-04', '<2e-16']
    """
    p = np.asarray(values, dtype=float).ravel()
    texts = np.full(len(p), na, dtype=object)
    tiny, shown = p < eps, p >= eps
    with np.errstate(all="ignore"):
        large = np.floor(np.log10(p)) >= (-4 if digits > 1 else -3)
    for group in (shown & large, shown & ~large):
        texts[group] = format_numbers(p[group], digits)
    if tiny.any():
        texts[tiny] = _less_than(eps, digits, max(map(len, texts[shown]), default=None))
    return list(texts)


def format_pvalue(value: float, digits: int = 5, *, eps: float = EPSILON) -> str:
    """One p-value as R's `format.pval` writes it."""
    return format_pvalues([value], digits, eps=eps)[0]


def paper_pvalue(value: float) -> str:
    """A p-value as journals print it: to three decimals, or as "<0.001".

    >>> paper_pvalue(0.0132), paper_pvalue(2e-9)
    ('0.013', '<0.001')
    """
    if math.isnan(value):
        return "NA"
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def _less_than(eps: float, digits: int, room: int | None) -> str:
    """`< eps`, shortened to suit the width of the other p-values."""
    digits = max(1, digits - 2)
    if room is not None and digits + 6 > room:
        digits = max(1, room - 7)
    tight = digits == 1 and (room is None or room <= 6)
    return ("<" if tight else "< ") + format_number(eps, digits)


def stars(values: ArrayLike) -> list[str]:
    """The significance code of each p-value, and nothing for a missing one."""
    p_values = np.asarray(values, dtype=float).ravel()
    return [next((code for limit, code in _STARS if p <= limit), "") for p in p_values]
