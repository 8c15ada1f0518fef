"""`frailty` terms: a random effect for each level of a variable."""

import numpy as np

from survformula.design.coding import match_levels
from survformula.design.crossing import grouping, used_levels
from survformula.design.penalties.terms import Frailty, Penalized, Tuning, read_tuning
from survformula.errors import SurvformulaError
from survformula.language.deparser import deparse
from survformula.language.limits import check_size
from survformula.language.scope import Scope
from survformula.language.syntax import Arguments
from survformula.language.tree import Call

# For each distribution: the prefix of its coefficients' names, and its own way to estimate theta.
DISTRIBUTIONS = {"gamma": ("gamma", "em"), "gaussian": ("gauss", "reml"), "t": ("t", "aic")}
_SETTINGS = "sparse theta df eps method tdf init caic trace"
_MOST_DENSE_BY_DEFAULT = 5
_MOST_DENSE = 5000


def frailty(call: Call, scope: Scope, distribution: str | None = None) -> Penalized:
    """`frailty(x, distribution)`, or with `distribution` given, `frailty.gamma(x)` and its like."""
    given = Arguments(call, scope, ("x " if distribution else "x distribution ") + _SETTINGS)
    distribution = distribution or given.option("distribution", tuple(DISTRIBUTIONS))
    if "tdf" in given and distribution != "t":
        raise SurvformulaError("tdf applies only to distribution = 't'")
    value, label = given["x"], deparse(given.node("x"))
    if call in scope.state:
        groups = match_levels(value, scope.state[call]["levels"], label)
    else:
        groups = used_levels(grouping(value, label))
        scope.state[call] = {"levels": groups.levels}
    count = len(groups.levels)
    if count < 2:
        raise SurvformulaError(f"{label} has fewer than two groups, so they cannot differ")
    sparse = given.flag("sparse", count > _MOST_DENSE_BY_DEFAULT)
    tuning, tdf = _tuning(given, distribution, count), given.number("tdf", 5, above=2)
    term = Frailty(tuning, distribution, groups.levels, sparse, len(groups), tdf)
    codes = np.where(groups.codes < 0, np.nan, groups.codes)[:, None]
    if sparse:
        return Penalized(codes, None, term)
    if count > _MOST_DENSE:
        raise SurvformulaError(f"{count:,} groups need sparse = TRUE; the limit is {_MOST_DENSE:,}")
    check_size(len(codes) * count, scope.rows)
    names = tuple(f"{DISTRIBUTIONS[distribution][0]}:{level}" for level in groups.levels)
    return Penalized((codes == np.arange(count)) + 0 * codes, names, term, own_names=True)


def _tuning(given: Arguments, distribution: str, count: int) -> Tuning:
    if "theta" in given and "df" in given:
        raise SurvformulaError("give theta or df, not both")
    df, usual = given.number("df", 0, at_least=0, below=count), DISTRIBUTIONS[distribution][1]
    implied = "fixed" if "theta" in given else "df" if df else "aic" if "df" in given else None
    method = implied or usual
    if "method" in given:
        method = given.option("method", tuple(dict.fromkeys((usual, "aic", "df", "fixed"))))
        if implied is None and method in ("fixed", "df"):
            raise SurvformulaError(
                f"method = {method!r} needs {'df' if method == 'df' else 'theta'}"
            )
        if implied not in (None, method):
            raise SurvformulaError(f"method = {method!r} cannot go with a given theta or df")
    return read_tuning(given, method, given.number("theta", 0, at_least=0), df)
