"""Draws for sampled designs, Aalen's model, and what is derived from curves and Cox fits."""

import pandas as pd

from validation.differential import samples
from validation.differential.draw import Dice, Draw
from validation.differential.rules import Detour

_TERMS = ("x", "x + sex", "arm + log(age)", "x * arm", "stage + z")

DETOURS = (
    Detour(
        "cch: a case with nobody of the subcohort at risk",
        r"(cch\(`?Surv\((entry, )?time.*), d, ",
        r"\1, without_lone_cases(with(d, Surv(\2time, status))), ",
        fit=r'Prentice|"I\.Borgan',
    ),
)


def _follow_up(dice: Dice, data: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    if dice.chance(0.3):
        return samples.with_episodes(dice, data), "entry, time"
    return data, "time"


def draw_clogit(dice: Dice) -> Draw:
    data = samples.subjects(dice, sizes=(60, 90))
    draw = Draw({"d": samples.with_gaps(dice, data, "x", "age")})
    method = dice.option("method", "efron", "approximate", chance=0.5)
    options = method + samples.row_options(dice, weights=bool(method))
    terms = f"{dice.pick(*_TERMS)} + strata({dice.pick('family', 'site, batch')})"
    draw.add(f"fit <- clogit(`{dice.pick('flag', 'cause == 1')} ~ {terms}`, data=d{options})")
    draw.add("coef(fit)", "unname(vcov(fit))", "fit$loglik", "unname(residuals(fit))")
    return draw


def draw_cch(dice: Dice) -> Draw:
    data = samples.subjects(dice, sizes=(90,))
    data["status"] = (data["cause"] == 1).astype(int)
    data["time"] = data["time"].round(6)
    data["drawn"] = [int(not case or dice.chance(0.4)) for case in data["status"]]
    method = dice.pick("Prentice", "SelfPrentice", "LinYing", "I.Borgan", "II.Borgan")
    options = "stratum=`~batch`, cohort.size=c(300, 500)" if "B" in method else "cohort.size=700"
    options += dice.option("robust", True) if method == "LinYing" else ""
    model = f"Surv({dice.pick('time', 'entry, time')}, status) ~ {dice.pick(*_TERMS)}"
    draw = Draw({"d": data})
    draw.add(f'fit <- cch(`{model}`, d, `~drawn`, `~id`, method="{method}", {options})')
    draw.add("unname(coef(fit))", "unname(fit$var)")
    return draw


def draw_aareg(dice: Dice) -> Draw:
    data = samples.subjects(dice, sizes=(40, 90))
    data["time"] = data["time"].round(6)
    data, times = _follow_up(dice, data)
    options = samples.row_options(dice) + dice.option("taper", [1, 2, 3]) + dice.option("nmin", 12)
    options += dice.option("test", "nrisk") + dice.option("cluster", "`family`")
    model = f"Surv({times}, status) ~ {dice.pick('x + z', 'x * log(age)', 'age')}"
    draw = Draw({"d": samples.with_gaps(dice, data, "x", "age")})
    draw.add(f"fit <- aareg(`{model}`, data=d{options})", "summary(fit)$table")
    draw.add_fields("fit", "n times nrisk")
    return draw


def draw_pseudo(dice: Dice) -> Draw:
    data, times = _follow_up(dice, samples.subjects(dice))
    options = samples.row_options(dice) + (", id=`id`" if times != "time" else "")
    options = options.replace("-(1:3)", "id > 3") + dice.option("stype", 2, chance=0.2)
    model = f"Surv({times}, status) ~ {dice.pick('1', 'sex')}"
    early, late = data["time"].quantile([0.4, 0.7]).round(4) + 1e-5
    asked = f'fit, c({early}, {late}), "{dice.pick("pstate", "cumhaz", "rmst")}"'
    draw = Draw({"d": data})
    draw.add(f"fit <- survfit(`{model}`, data=d{options})")
    draw.add(f"unname(residuals({asked}))", f"unname(pseudo({asked}))")
    return draw
