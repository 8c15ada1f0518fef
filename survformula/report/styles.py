"""How gtsummary's tables round estimates, ratios, percentages and p-values."""

import math

from survformula.arguments import flag, refuses_unknown, whole_number


def _fixed(x: float, decimals: int) -> str:
    """Halves go away from zero, as readers of a paper expect."""
    return f"{x * (1 + 1e-12):z,.{decimals}f}".replace("inf", "Inf")


@refuses_unknown
def style_sigfig(x: float, digits: int = 2) -> str:
    """A number to `digits` significant digits, but whole if large and with no more decimals.

    Parameters
    ----------
    x
        The number.
    digits
        How many digits to keep.

    Returns
    -------
    str

    Examples
    --------
    >>> from survformula import style_sigfig
    >>> [style_sigfig(x) for x in (0.0123, 1.234, 9.99, 1234.5)]
    ['0.01', '1.2', '10', '1,235']
    """
    digits = whole_number("digits", digits, at_least=1, at_most=15)
    fitting = (d for d in range(digits, 0, -1) if round(abs(x), d) < 10 ** (digits - d))
    return "" if math.isnan(x) else _fixed(x, next(fitting, 0))


@refuses_unknown
def style_ratio(x: float, digits: int = 2) -> str:
    """A ratio with `digits` decimals on both sides of 1, and fewer from 10 on.

    Parameters
    ----------
    x
        The number.
    digits
        How many digits to keep.

    Returns
    -------
    str

    Examples
    --------
    >>> from survformula import style_ratio
    >>> [style_ratio(x) for x in (0.123, 0.999, 1.234, 12.34)]
    ['0.12', '1.00', '1.23', '12.3']
    """
    digits = whole_number("digits", digits, at_least=1, at_most=14)
    return _fixed(x, digits) if abs(x) < 1 else style_sigfig(x, digits + 1)


@refuses_unknown
def style_pvalue(x: float, digits: int = 1, prepend_p: bool = False) -> str:
    """A p-value as journals print it, with three decimals if it is small.

    Parameters
    ----------
    x
        The p-value.
    digits
        The decimals of a large one, from 1 to 3.
    prepend_p
        Whether to begin with "p=", "p<" or "p>".

    Returns
    -------
    str

    Examples
    --------
    >>> from survformula import style_pvalue
    >>> [style_pvalue(p) for p in (0.95, 0.34, 0.123, 0.0123, 0.0001)]
    ['>0.9', '0.3', '0.12', '0.012', '<0.001']
    >>> style_pvalue(0.34, digits=2, prepend_p=True)
    'p=0.34'
    """
    digits = whole_number("digits", digits, at_least=1, at_most=3)
    if not 0 <= x <= 1:
        return ""
    if x < 0.001 or x > 1 - 10**-digits:
        text = "<0.001" if x < 0.001 else ">0." + "9" * digits
    else:
        text = _fixed(x, max(digits, 1 if round(x, 1) >= 0.2 else 2 if round(x, 2) >= 0.1 else 3))
    return ("p=" if text[0] == "0" else "p") * flag("prepend_p", prepend_p) + text


def percent(share: float) -> str:
    """A whole percentage, or one with a decimal below 10%."""
    return "<0.1%" if 0 < share < 0.001 else _fixed(100 * share, int(0 < share < 0.1)) + "%"
