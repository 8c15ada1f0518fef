"""Draws for survreg and what follows a parametric fit."""

import pandas as pd

from validation.differential import samples
from validation.differential.draw import Dice, Draw
from validation.differential.selection import add_model_comparisons

_FIXED_SCALE = ("exponential", "rayleigh")
_FREE_SCALE = (
    "weibull",
    "weibull",
    "lognormal",
    "loglogistic",
    "extreme",
    "gaussian",
    "logistic",
    "t",
)
_RESIDUALS = "response deviance dfbeta dfbetas working ldcase ldresp ldshape matrix"
_RESPONSES = (
    *["Surv(time, status)"] * 3,
    "Surv(time, status, type = 'left')",
    "Surv(lower, upper, type = 'interval2')",
)


def draw_survreg(dice: Dice) -> Draw:
    data = _with_intervals(dice, samples.subjects(dice))
    data = samples.with_gaps(dice, data, "z", "age", "stage")
    draw = Draw({"d": data, "new": samples.new_rows(dice, data.drop(columns=["lower", "upper"]))})

    dist = dice.pick(*_FREE_SCALE, *_FIXED_SCALE)
    terms = samples.covariate_terms(dice) if dice.chance(0.93) else ["1"]
    options = samples.row_options(dice) + dice.option("na.action", "na.exclude", chance=0.2)
    options += dice.pick("", "", "", "", ", cluster=`family`", ", robust=TRUE")
    if dist in _FREE_SCALE and dice.chance(0.25):
        terms.append(dice.pick("strata(site)", "strata(count > 1)"))
    elif dist.startswith(("weibull", "log")) and dist != "logistic":
        options += dice.option("scale", 0.8, 1.5, chance=0.15)
    if dist == "t":
        options += dice.option("parms", 3, 8)
    if dice.chance(0.2):
        terms.append("offset(shift)")
    if terms[0] != "1" and "stage" in terms and dice.chance(0.3):
        terms.append("0")
    formula = f"`{dice.pick(*_RESPONSES)} ~ {' + '.join(terms)}`"
    draw.add(f'fit <- survreg({formula}, data=d, dist="{dist}"{options})')

    draw.add_fields("fit", "coefficients scale var naive.var loglik icoef linear.predictors")
    draw.add_fields("fit", "df idf df.residual means")
    draw.add("print(fit)", "print(summary(fit))", "summary(fit)$table", "vcov(fit)")
    draw.add("confint(fit)", "logLik(fit)", "AIC(fit)", "BIC(fit)", "extractAIC(fit)")
    for kind in dice.some(_RESIDUALS.split(), 4):
        draw.add(f'residuals(fit, type="{kind}"{dice.option("weighted", True)})')
    _add_predictions(dice, draw, with_terms=terms[0] != "1")
    if terms[0] != "1":
        add_model_comparisons(dice, draw)
    if "type =" not in formula and terms[0] != "1":
        draw.add("pairs <- concordance(fit)")
        draw.add_fields("pairs", "concordance count var")
    return draw


def _with_intervals(dice: Dice, data: pd.DataFrame) -> pd.DataFrame:
    """Each event is exact, left-censored or within an interval."""
    lower = data["time"] * [dice.pick(1, 1, float("nan"), 0.5, 0.8) for _ in data.index]
    seen = data["status"] == 1
    return data.assign(lower=lower.where(seen, data["time"]), upper=data["time"].where(seen))


def _add_predictions(dice: Dice, draw: Draw, *, with_terms: bool) -> None:
    for kind in dice.some(("response", "lp", "quantile", "uquantile", *["terms"] * with_terms), 3):
        options = dice.pick("", ", newdata=new") + dice.option("se.fit", True, chance=0.5)
        if "quantile" in kind:
            options += dice.option("p", 0.5, [0.1, 0.25, 0.8], chance=0.6)
        draw.add(f'predict(fit, type="{kind}"{options})')
