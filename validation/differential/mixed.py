"""Draws for coxme."""

from validation.differential import samples
from validation.differential.draw import Dice, Draw
from validation.differential.rules import Detour

DETOURS = (
    Detour("coxme: the search stops early", r"^fit <- (.*)", r"fit <- coxme_at_maximum(\1)"),
)


def draw_coxme(dice: Dice) -> Draw:
    data = samples.subjects(dice, sizes=(60, 90), family_effect=1.0)
    data["time"] = data["time"].round(6)  # R's coxme does not tie times that differ by rounding
    response = "Surv(time, status)"
    if dice.chance(0.3):
        data, response = samples.with_episodes(dice, data), "Surv(entry, time, status)"
    draw = Draw({"d": samples.with_gaps(dice, data, "x", "age")})
    terms = [dice.pick("x", "x + sex", "arm + log(age)", "x * arm", "stage")]
    terms += dice.some(("strata(batch)", "offset(shift)"), dice.pick(0, 0, 1, 2))
    random, variances = dice.pick(
        *[("(1 | family)", "")] * 3,
        ("(1 | family)", f", vfixed={dice.pick(0.1, 0.5, 2)}"),
        ("(1 | site/family)", ", vfixed=c(0.4, 0.1)"),
        ("(1 | family) + (1 | site)", ", vfixed=list(0.3, 0.2)"),
    )
    options = variances + samples.row_options(dice) + dice.option("ties", "breslow")
    draw.add(f"fit <- coxme(`{response} ~ {' + '.join(terms)} + {random}`, data=d{options})")
    draw.add("fixef(fit)", "unname(as.matrix(vcov(fit)))", "unname(unlist(VarCorr(fit)))")
    draw.add("unname(unlist(ranef(fit)))", "AIC(fit)")
    draw.add_fields("fit", "loglik df n penalty")
    return draw
