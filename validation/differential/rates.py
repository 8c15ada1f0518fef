"""Draws for person-years, expected survival and Poisson intervals."""

import re

import pandas as pd

from validation.differential import samples
from validation.differential.comparing import unlike_lines
from validation.differential.draw import Dice, Draw
from validation.differential.rules import Allowance, Case, Detour
from validation.differential.running import Printout

_GROUPS = ("1", "arm", "stage", "sex + arm", "I(x > 0)")
_MOVING = (
    "tcut(days, c(0, 55, 60, 70, 120) * 365.25)",
    "tcut(days, c(58, 61, 64) * 365.25, c('younger', 'older'))",
    "tcut(0 * days, c(0, 100, 1000, 5000))",
    "tcut(day, 4)",
    "cut(days / 365.25, c(0, 60, 200))",
)

DETOURS = (
    Detour("pyears: the summary prints itself", r"print\(summ", "printed_already(summ", "pyears"),
    Detour("rates: the indent of Minnesota's match", r"survexp\.mn", "indented_mn()"),
    Detour(
        "survexp: Hakulinen's curve falls to 0",
        r"survexp\(",
        "survexp_level(",
        fit="hakulinen.*rmap",
    ),
    Detour("survexp: a model's curve ends in NaN", r"^fit\$surv", r"level_after(\g<0>)", "coxph"),
    Detour("cipoisson: no lower end at 0", r"cipoisson\(", "cipoisson_from_0(", "anscombe"),
)


def _same_cells(case: Case) -> bool:
    if not isinstance(case.ours, Printout) or not isinstance(case.theirs, Printout):
        return False
    # Runs of spaces and rules become one space, and a line of nothing else is then blank.
    texts = (
        re.sub(r"(?m)^[-=+ ]+$|^[ |]*|[ |]+", " ", each.text) for each in (case.ours, case.theirs)
    )
    return not unlike_lines(*map(Printout, texts))


ALLOWANCES = (Allowance("pyears: the widths of a summary", "summary", _same_cells, "pyears"),)


def draw_rates(dice: Dice) -> Draw:
    return dice.pick(_pyears, _pyears, _pyears, _survexp, _survexp, _survexp, _cipoisson)(dice)


def _cohort(dice: Dice) -> pd.DataFrame:
    """Follow-up and ages in days, and `day` of entry, also outside the years of the tables."""
    data = samples.subjects(dice, sizes=(8, 25, 60))
    unit, youngest = dice.pick(300, 4000, 15_000) / data["time"].max(), dice.pick(1, 1, 1, 0.02)
    return data.assign(
        entry=(data["entry"].round(6) * unit).round(),
        time=(data["time"].round(6) * unit).round() + 1,
        days=[round(age * 365.25 * youngest + 400 * dice.random()) for age in data["age"]],
        day=[round(32_000 * dice.random() - 12_000) for _ in data.index],
    )


def _population(dice: Dice) -> str:
    table = dice.pick("us", "us", "mn", "usr")
    sex = dice.pick("sex + 1", "ifelse(sex == 1, 'F', 'm')", "'female'")
    race = ", race = ifelse(flag, 'white', 'black')" if table == "usr" else ""
    rmap = f"list(age = days, sex = {sex}, year = as.Date('1970-01-01') + day{race})"
    return f", rmap=`{rmap}`, ratetable=survexp.{table}"


def _pyears(dice: Dice) -> Draw:
    draw = Draw({"d": samples.with_gaps(dice, _cohort(dice), "x", "days")})
    response = dice.pick("time", "Surv(time, status)", "Surv(entry, time, status)")
    terms = " + ".join([dice.pick(*_GROUPS), *dice.some(_MOVING, dice.pick(0, 1, 1, 2))])
    options = samples.row_options(dice) + dice.option("scale", 1, 30.5)
    if dice.chance(0.6):
        # R's expected years ignore the deaths before a subject reaches the first band.
        options += _population(dice) + dice.option("expect", "pyears") * ("younger" not in terms)
    draw.add(f"fit <- pyears(`{response} ~ {terms}`, data=d{options})", "print(fit)")
    tables = ["pyears", "n", *["event"] * (response != "time"), *["expected"] * ("rmap" in options)]
    field = "unname(fit${})" if terms.count("+") > 1 else "fit${}"  # arrays have no labels
    draw.add("fit$offtable", *map(field.format, tables))
    flags = ("rate", "ci.r", "ci.rr", "totals", "vline")
    shown = "".join(dice.option(name, True) for name in flags) + dice.option("vertical", False)
    shown += dice.option("scale", 1000) + dice.option("digits", 3) + dice.option("conf.level", 0.9)
    if terms != "1" and terms.count("+") < 3:  # R fails, or numbers the levels of its layers
        draw.add(f"print(summary(fit{shown}))")
    return draw


def _survexp(dice: Dice) -> Draw:
    data = _cohort(dice)
    draw, of_model = Draw({"d": samples.with_gaps(dice, data, "days")}), dice.chance(0.3)
    method = dice.pick("ederer", "hakulinen", "conditional", "individual.h", "individual.s")
    is_individual = method.startswith("individual")
    times = [round(data["time"].median() * share) for share in (0.1, 0.5, 1, 1.5)]
    # R ignores weights with a rate table, and fails on a subset of a model's individuals.
    options = "" if of_model and is_individual else samples.row_options(dice, weights=of_model)
    scale = dice.pick(1, 1, 365.25)
    options += dice.option("times", times, [0, *times], chance=1 if method == "ederer" else 0.6)
    cox = ", ratetable=coxph(`Surv(time, status) ~ x + sex`, data=d)"
    options += cox if of_model else _population(dice)
    formula = f"{'' if method == 'ederer' else 'time'} ~ {dice.pick(*_GROUPS)}"
    call = f'survexp(`{formula}`, data=d, method="{method}", scale={scale}{options})'
    if is_individual:
        return Draw(draw.frames, [f"unname({call})"])
    draw.add(f"fit <- {call}", "fit$time", "fit$surv")
    # R's printouts do not mention missing rows, and fail for a model's censored cohort.
    prints = (method == "ederer") if of_model else draw.frames["d"]["days"].notna().all()
    if prints:
        asked = ((times[0] + 0.5) / scale, times[2] / scale)
        draw.add("fit$n.risk", "print(fit)", f"print(summary(fit, times=c{asked}))")
    return draw


def _cipoisson(dice: Dice) -> Draw:
    counts = [dice.pick(0, 1, 2, 7, 40, 2.5, 10_000) for _ in range(dice.pick(1, 3))]
    options = dice.option("time", 0.01, [dice.pick(0, 3, 250.5) for _ in counts], chance=0.7)
    options += dice.option("p", 0.5, 0.999) + dice.option("method", "anscombe")
    return Draw({"d": pd.DataFrame({"k": counts})}, [f"unname(cipoisson(d$k{options}))"])
