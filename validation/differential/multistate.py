"""Draws for multi-state Cox models."""

import pandas as pd

from validation.differential import samples
from validation.differential.draw import Dice, Draw
from validation.differential.rules import Detour

DETOURS = (Detour("survfit: refuses its own hazards", r"survfit\(", "survfit_by_exponentials("),)


def draw_multistate(dice: Dice) -> Draw:
    data = samples.subjects(dice, sizes=(120, 160))
    response, lines = "Surv(time, state)", ["1:2 ~ z", "0:0 ~ z / common", "1:2 + 1:3 ~ 1 / shared"]
    if dice.chance(0.5):
        data, response = samples.with_episodes(dice, data), "Surv(entry, time, state)"
    causes = data["cause"].replace({3: 2, 4: 3})
    states = pd.Index(["none", "relapse", "death", "ill"])[: causes.max() + 1]
    data = data.assign(state=pd.Categorical.from_codes(causes, states))
    draw = Draw({"d": data, "new": samples.new_rows(dice, data)})
    strata = dice.pick("", "", " + strata(batch)")
    formula = f"{response} ~ {dice.pick('x', 'x + sex', 'arm + log(age)')}{strata}"
    if dice.chance(0.5):
        formula = f"list({formula}, {dice.pick(*lines)})"
    options = dice.option("weights", "`share`") + dice.option("ties", "efron")
    draw.add(f"fit <- coxph(`{formula}`, data=d, id=`id`{options})", "coef(fit)", "vcov(fit)")
    draw.add_fields("fit", "loglik cmap smap score rscore concordance")
    draw.add(f"curves <- survfit(fit, new, ctype=1{dice.option('stype', 1)})")
    draw.add_fields("curves", "time pstate cumhaz")
    return draw
