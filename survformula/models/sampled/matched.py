"""Conditional logistic regression: a Cox model in which each matched set is one risk set."""

import re
from dataclasses import dataclass
from typing import Any, NoReturn

from survformula.arguments import match_option, refuses_unknown
from survformula.design import as_formula
from survformula.design.design import needs_rows
from survformula.design.tables import is_dask
from survformula.errors import SurvformulaError, warn
from survformula.language.deparser import deparse
from survformula.language.tree import Binary
from survformula.models.call import Call
from survformula.models.cox.coxph import coxph
from survformula.models.cox.result import CoxFit
from survformula.models.fit import EffectScale
from survformula.models.penalized.cox_result import PenalizedCoxFit
from survformula.models.recasting import recast
from survformula.typing import Data, Env, PerRow

_TIES = {"exact": "exact", "approximate": "breslow", "efron": "efron", "breslow": "breslow"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConditionalLogisticFit(CoxFit):
    """The result of `clogit`: a Cox fit whose effects are odds ratios, and which has no curves."""

    model_name = "conditional logistic model"
    effect_scale = EffectScale("Odds ratio", "OR", is_ratio=True)

    def cumulative_hazard(self, *arguments: object, **options: object) -> NoReturn:
        raise self.refusal("a predicted curve", "matched sets say nothing of absolute risk")

    def survfit(self, *arguments: object, **options: object) -> NoReturn:
        """Refused, as in R."""
        self.cumulative_hazard()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PenalizedConditionalFit(ConditionalLogisticFit, PenalizedCoxFit):  # type: ignore[misc]
    """The result of `clogit` with a pspline, ridge or frailty term."""

    model_name = "penalised conditional logistic model"


@refuses_unknown
def clogit(
    formula: str,
    data: Data | None = None,
    weights: PerRow | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    method: str = "exact",
    *,
    env: Env | None = None,
    **options: Any,
) -> ConditionalLogisticFit:
    """Conditional logistic regression, for matched case-control studies.

    Parameters
    ----------
    formula
        Such as "case ~ exposure + strata(set)", where the response is 1 or True for a case.
    data, weights, subset, na_action, env
        As for `coxph`. The exact method ignores weights, with a warning.
    method
        "exact", "efron", or "breslow" (also called "approximate"). They agree if no set has more
        than one case.
    **options
        Other arguments of `coxph`, such as `iter_max` or `cluster`.

    Returns
    -------
    ConditionalLogisticFit
        With the fields and methods of a Cox fit. `exp(coef)` is an odds ratio.

    References
    ----------
    Gail, Lubin and Rubinstein (1981), Biometrika 68, 703-707.

    Examples
    --------
    >>> from survformula import clogit
    >>> pairs = {"set": [1, 1, 2, 2, 3, 3], "case": [1, 0] * 3, "x": [1, 0, 1, 0, 0, 1]}
    >>> clogit("case ~ x + strata(set)", pairs).coef.round(3).tolist()
    [0.693]
    """
    ties = _TIES[match_option("method", method, tuple(_TIES))]
    if is_dask(data):
        raise needs_rows("clogit()")
    if "ties" in options:
        raise SurvformulaError("clogit() calls its handling of ties method=, not ties=")
    if weights is not None and ties == "exact":
        warn("the exact method ignores weights, as in R; use method='efron' to apply them")
        weights = None
    given = as_formula(formula)
    # A refit hands back the response that is written below.
    case = re.sub(r"^Surv\(1 \+ 0 \* \(?(.+)\)?, \1\)$", r"\1", given.response_label)
    if not case or case.startswith("Surv("):
        raise SurvformulaError(
            f"clogit() needs a case indicator, as in 'case ~ x + strata(set)', not {given.text!r}"
        )
    right = deparse(given.right_side)
    factor = f"({case})" if isinstance(as_formula(f"{case} ~ 1").response, Binary) else case
    rows: dict[str, Any] = {"weights": weights, "subset": subset, "na_action": na_action}
    as_cox = f"Surv(1 + 0 * {factor}, {case}) ~ {right}"
    fit = coxph(as_cox, data, ties=ties, env=env, **rows, **options)
    shown = as_formula(f"{case} ~ {deparse(fit.design.formula.right_side)}")
    call = Call.of(clogit, shown, fit.design.source, **rows, method=method, **options)
    kind = PenalizedConditionalFit if isinstance(fit, PenalizedCoxFit) else ConditionalLogisticFit
    return recast(fit, kind, call=call)
