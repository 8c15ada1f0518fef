"""Draws for coxph and what follows a Cox fit."""

from validation.differential import samples
from validation.differential.curves import CONF_TYPES, add_curve_methods
from validation.differential.draw import Dice, Draw
from validation.differential.selection import add_model_comparisons

_RESIDUALS = "martingale deviance partial score schoenfeld dfbeta dfbetas scaledsch"


def draw_coxph(dice: Dice) -> Draw:
    data, response = samples.subjects(dice), "Surv(time, status)"
    if dice.chance(0.4):
        data, response = samples.with_episodes(dice, data), "Surv(entry, time, status)"
    data = samples.with_gaps(dice, data, "z", "age", "stage")
    draw = Draw({"d": data, "new": samples.new_rows(dice, data)})

    ties = dice.pick("efron", "efron", "efron", "breslow", "breslow", "exact")
    # R's exact method takes exponential time in the ties of start-stop rows.
    if ties == "exact" and "entry" in response and data["time"].value_counts().max() > 4:
        ties = "efron"
    terms = samples.covariate_terms(dice) if dice.chance(0.95) else ["1"]
    if dice.chance(0.35):
        terms.append(dice.pick("strata(site)", "strata(site)", "strata(site, batch)"))
    elif terms[0] != "1" and dice.chance(0.05):
        terms.append("I(z^3):strata(site)")
    if dice.chance(0.25):
        terms.append("offset(shift)")
    options = samples.row_options(dice, weights=ties != "exact")
    options += dice.option("na.action", "na.exclude", chance=0.2)
    if ties != "exact" and terms[0] != "1":
        options += dice.pick("", "", "", "", ", cluster=`family`", ", id=`id`", ", robust=FALSE")
    varies = ties != "exact" and terms[0] != "1" and dice.chance(0.08)
    if varies:
        terms.append("tt(shift)")
        options += dice.option("tt", "`function(x, t, ...) x * log(t + 1)`", chance=0.7)
    formula = f"`{response} ~ {' + '.join(terms)}`"
    draw.add(f'fit <- coxph({formula}, data=d, ties="{ties}"{options})')

    draw.add("print(fit)", "logLik(fit)", "AIC(fit)")
    if varies:
        _add_summaries(dice, draw)
        return draw
    draw.add_fields("fit", "loglik n nevent linear.predictors residuals")
    _add_curves(dice, draw, with_covariates=terms[0] != "1")
    if terms[0] != "1":
        _add_summaries(dice, draw)
        add_model_comparisons(dice, draw)
        _add_residuals(dice, draw, with_scores=ties != "exact")
        _add_predictions(dice, draw)
        _add_concordance(dice, draw, f"`{response} ~ z`")
        if ties != "exact":
            _add_proportionality(dice, draw)
            _add_detail(dice, draw)
    return draw


def _add_summaries(dice: Dice, draw: Draw) -> None:
    draw.add_fields("fit", "coefficients var naive.var means score wald.test rscore concordance")
    draw.add("vcov(fit)", "confint(fit)", "BIC(fit)", "extractAIC(fit)")
    draw.add(f"report <- summary(fit{dice.option('conf.int', 0.9, 0.99)})", "print(report)")
    draw.add_fields("report", "coefficients conf.int logtest sctest waldtest robscore rsq")


def _add_residuals(dice: Dice, draw: Draw, *, with_scores: bool) -> None:
    for kind in dice.some(_RESIDUALS.split()[: None if with_scores else 3], 4):
        options = dice.option("weighted", True, False)
        if kind not in ("schoenfeld", "scaledsch", "partial") and _keeps_all_rows(draw):
            options += dice.pick("", "", ", collapse=d$family")
        draw.add(f'residuals(fit, type="{kind}"{options})')


def _keeps_all_rows(draw: Draw) -> bool:
    return "subset" not in draw.steps[0] and not draw.frames["d"].isna().any(axis=None)


def _add_predictions(dice: Dice, draw: Draw) -> None:
    for kind in dice.some(("lp", "risk", "terms", "expected", "survival"), 3):
        options = dice.pick("", ", newdata=new") + dice.option("se.fit", True, chance=0.5)
        if kind not in ("expected", "survival"):
            options += dice.option("reference", "strata", "sample", "zero")
        draw.add(f'predict(fit, type="{kind}"{options})')


def _add_curves(dice: Dice, draw: Draw, *, with_covariates: bool) -> None:
    options = ""
    if with_covariates:
        draw.frames["anywhere"] = draw.frames["new"].drop(columns=["site", "batch"])
        options = dice.pick("", ", newdata=new", ", newdata=anywhere")
    options += dice.option("stype", 1, 2) + dice.option("ctype", 1, 2)
    options += dice.option("conf.type", *CONF_TYPES) + dice.option("conf.int", 0.9, chance=0.1)
    options += dice.option("censor", False, chance=0.1) + dice.option("se.fit", False, chance=0.1)
    options += dice.option("start.time", draw.frames["d"]["time"].quantile(0.2), chance=0.1)
    draw.add(f"curves <- survfit(fit{options})")
    draw.add_fields(
        "curves", "n strata time n.risk n.event n.censor surv cumhaz std.err lower upper"
    )
    add_curve_methods(dice, draw, "curves")
    draw.add(f"basehaz(fit{dice.option('centered', False, chance=0.5)})")


def _add_proportionality(dice: Dice, draw: Draw) -> None:
    options = dice.option("transform", "rank", "identity", "log", chance=0.6)
    options += dice.option("terms", False) or dice.option("singledf", True)
    draw.add(f"test <- cox.zph(fit{options}{dice.option('global', False, chance=0.1)})")
    draw.add_fields("test", "table x time y var")
    draw.add("print(test)")


def _add_detail(dice: Dice, draw: Draw) -> None:
    if dice.chance(0.3):
        draw.add("detail <- coxph.detail(fit)")
        draw.add_fields("detail", "time nevent nrisk hazard varhaz means score imat")


def _add_concordance(dice: Dice, draw: Draw, rival: str) -> None:
    weights = ("S", "I") if "entry" in rival else ("S", "S/G", "n/G2", "I")
    options = dice.option("timewt", *weights, chance=0.4)
    options += dice.option("ymax", draw.frames["d"]["time"].quantile(0.8), chance=0.2)
    subject = "fit"
    if dice.chance(0.25):
        subject = f"{rival}, data=d{samples.row_options(dice)}{dice.option('reverse', True)}"
    elif _keeps_all_rows(draw) and dice.chance(0.4):
        draw.add(draw.steps[0].replace("fit <-", "rival <-").replace(" ~ ", " ~ I(z^2) + "))
        subject = "fit, rival"
    draw.add(f"pairs <- concordance({subject}{options})", "print(pairs)")
    draw.add_fields("pairs", "concordance count n var cvar")
