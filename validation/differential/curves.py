"""Draws for survfit, with one state or several, and for survdiff."""

import pandas as pd

from validation.differential import samples
from validation.differential.draw import Dice, Draw

CONF_TYPES = ("log-log", "plain", "logit", "arcsin", "none")
_GROUPS = ("1", "1", "arm", "stage", "sex + arm", "flag", "I(age > 60)", "strata(site)")
_SIZES = (6, 12, 25, 40, 60)


def draw_survfit(dice: Dice) -> Draw:
    data, times = samples.subjects(dice, sizes=_SIZES), "time"
    options = samples.row_options(dice)
    has_states = dice.chance(0.35)
    if dice.chance(0.4):
        data, times = samples.with_episodes(dice, data), "entry, time"
        if has_states or dice.chance(0.6):
            # Leaving out single rows would tear gaps in a subject's path.
            options = options.replace("-(1:3)", "id > 3")
            options += ", id=`id`" + dice.option("entry", True)
    draw = Draw({"d": data if "id=" in options else samples.with_gaps(dice, data, "stage", "time")})

    options += dice.option("conf.type", *CONF_TYPES, chance=0.5) + dice.option("conf.int", 0.8)
    options += dice.option("cluster", "`family`", chance=0.15)
    with_influence = ("id=" in options or times == "time") and dice.chance(0.15)
    options += ", influence=TRUE" if with_influence else dice.option("se.fit", False, chance=0.05)
    options += dice.option("start.time", data["time"].quantile(0.2), chance=0.15)
    if has_states:
        options += dice.option("istate", "`origin`", chance=0.1 if times == "time" else 0.4)
        draw.frames["d"] = _with_states(dice, draw.frames["d"])
    else:
        options += _estimator_options(dice, options)
    status = "state" if has_states else "status"
    draw.add(f"fit <- survfit(`Surv({times}, {status}) ~ {dice.pick(*_GROUPS)}`, data=d{options})")

    draw.add_fields("fit", "n n.id strata time n.risk n.event n.censor n.enter")
    draw.add_fields("fit", "cumhaz std.err std.chaz lower upper")
    draw.add_fields("fit", "pstate p0 states transitions" if has_states else "surv")
    if with_influence and not has_states and "~ 1" in draw.steps[0]:
        draw.add_fields("fit", "influence.surv influence.chaz")
    add_curve_methods(dice, draw, "fit", has_states=has_states)
    return draw


def _estimator_options(dice: Dice, chosen: str) -> str:
    options = dice.option("stype", 1, 2) + dice.option("ctype", 1, 2)
    options = options or dice.option(
        "type", "kaplan-meier", "fleming-harrington", "fh2", chance=0.2
    )
    if "cluster" not in chosen and "influence" not in chosen:
        options += dice.option("robust", False, *[True] * ("id=" in chosen), chance=0.2)
    return options + dice.option("conf.lower", "peto", "modified", chance=0.15)


def _with_states(dice: Dice, data: pd.DataFrame) -> pd.DataFrame:
    """`state` is where a row ends, and `origin` where it begins. Cause 4 is falling ill."""
    names = ["none", "relapse", "death", "other", "ill"]
    fell_ill = data["id"].map(data[data["cause"] == 4].set_index("id")["time"]) <= data["entry"]
    begins_frail = (data["id"] % 3 == 0) & dice.chance(0.6)
    origin = begins_frail.map({True: "frail", False: "well"}).mask(fell_ill, "ill")
    return data.assign(
        state=pd.Categorical.from_codes(data["cause"], names).remove_unused_categories()
        if dice.chance(0.7) and (data["cause"] == 0).any()
        else pd.Categorical.from_codes(data["cause"], names),
        origin=pd.Categorical(origin, ["well", "frail", "ill"]).remove_unused_categories(),
    )


def add_curve_methods(dice: Dice, draw: Draw, curves: str, *, has_states: bool = False) -> None:
    """Printouts, summaries, means and quantiles of the curves that have this name."""
    data = draw.frames["d"]
    rmean = dice.option("rmean", "common", "individual", data["time"].quantile(0.7), chance=0.5)
    scale = dice.option("scale", 7, 0.5, chance=0.15)
    draw.add(f"print({curves}{rmean}{scale})")

    options = dice.option("times", samples.some_times(dice, data), chance=0.6)
    options += dice.option("extend", True) if options else dice.option("censored", True)
    draw.add(f"listing <- summary({curves}{options}{rmean}{scale})", "print(listing)")
    draw.add_fields("listing", "table time n.risk n.event cumhaz std.err lower upper")
    draw.add_fields("listing", "pstate" if has_states else "surv n.censor")
    if not has_states:
        probs = dice.option("probs", 0.5, [0.1, 0.4, 0.6], [0.2, 0.9], chance=0.5)
        draw.add(f"quantile({curves}{probs}{dice.option('conf.int', False)}{scale})")


def draw_survdiff(dice: Dice) -> Draw:
    data = samples.subjects(dice, sizes=_SIZES)
    draw = Draw({"d": samples.with_gaps(dice, data, "stage", "time", "site")})
    right = dice.pick("arm", "stage", "sex + arm", "flag", "dose", "cut(age, c(0, 55, 65, 200))")
    right += dice.pick("", "", " + strata(site)", " + strata(site, count > 1)")
    if dice.chance(0.1):
        right = f"offset(exp(-time / {data['time'].mean():.3g}))"
    options = samples.row_options(dice, weights=False) + dice.option(
        "rho", 1, 0.5, 2, -1, chance=0.5
    )
    draw.add(f"fit <- survdiff(`Surv(time, status) ~ {right}`, data=d{options})", "print(fit)")
    draw.add_fields("fit", "n obs exp var chisq pvalue" + " strata" * ("strata" in right))
    return draw
