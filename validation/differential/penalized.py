"""Draws for pspline, ridge and frailty terms, with theta given or searched for."""

from validation.differential import detours, samples
from validation.differential.draw import Dice, Draw
from validation.differential.rules import Detour

_EARLY = "penalties: the search stops early"
_MORE_STEPS = "iter.max=500, eps=1e-13, toler.chol=1e-14"

DETOURS = (
    Detour(_EARLY, r"(df = [1-9][\d.]*)\)", r"\1, eps = 1e-8)"),
    Detour(_EARLY, r"(gamma\(family)\)", r"\1, eps = 1e-11)"),
    Detour(_EARLY, r"(gaussian\(family)\)", r"\1, eps = 1e-7)"),
    Detour(_EARLY, r"^(fit <- coxph(?!.*iter.max).*)\)", rf"\1, outer.max=100, {_MORE_STEPS})"),
    Detour(_EARLY, r"^fit <- (.*\(family, eps.*)", r"fit <- with_vanished_frailty(\1)"),
    Detour(
        _EARLY,
        r"^(fit <- survreg.*)\)",
        r"\1, outer.max=100, rel.tolerance=1e-11, maxiter=100)",
    ),
    Detour(
        "penalties: stratified martingale residuals",
        r"^fit <- (.*coxph.*strata.*)",
        r"fit <- with_plain_residuals(\1)",
    ),
    *detours.PREDICTIONS,
)


def draw_given_theta(dice: Dice) -> Draw:
    term = dice.pick(
        f"pspline(age, theta = {dice.pick(0.3, 0.7, 0.95)}, nterm = {dice.pick(4, 6, 10)})",
        f"pspline(age, theta = 0.6, nterm = 5, degree = {dice.pick(1, 2)})",
        f"ridge(age, z, theta = {dice.pick(0.5, 5, 40)}{dice.option('scale', False)})",
        f"frailty.{dice.pick('gamma', 'gaussian')}(site, theta = {dice.pick(0.1, 0.5, 2)})",
    )
    # One Newton step more on R's side alone would show in the sixth digit of a small coefficient.
    return _draw(dice, term, f", {_MORE_STEPS}")


def draw_tuned(dice: Dice) -> Draw:
    """A sparse frailty belongs here at any theta, since R's steps for it converge only linearly."""
    term = dice.pick(
        f"pspline(age, df = {dice.pick(2, 3, 4)})",
        f"ridge(age, z, dose, df = {dice.pick(1, 1.5, 2.5)})",
        f"frailty.{dice.pick('gamma', 'gaussian')}(family, df = {dice.pick(2, 5)})",
        f"frailty.{dice.pick('gamma', 'gaussian')}(family)",
        f"frailty.{dice.pick('gamma', 'gaussian')}(family, theta = {dice.pick(0.1, 0.5, 2)})",
    )
    return _draw(dice, term)


def _draw(dice: Dice, penalty: str, cox_control: str = "") -> Draw:
    """Leaves out what R gets wrong with no way around: see the page on penalised terms."""
    data = samples.subjects(dice, sizes=(60, 90), family_effect=1.0)
    is_cox = "frailty" in penalty or dice.chance(0.7)
    is_sparse, response = "family" in penalty, "Surv(time, status)"
    if is_cox and dice.chance(0.3):
        data, response = samples.with_episodes(dice, data), "Surv(entry, time, status)"
    data = samples.with_gaps(dice, data, "x", "age")
    draw = Draw({"d": data, "new": samples.new_rows(dice, data)})
    terms = [dice.pick("x", "x + sex", "I(x^2)", *["arm", "x * arm"] * (not is_sparse)), penalty]
    options = samples.row_options(dice, weights=not is_sparse)
    if is_cox:
        terms += dice.some(("strata(batch)", "offset(shift)"), dice.pick(0, 0, 1, 2))
        # With weights on start-stop rows, R's penalised Efron likelihood is not its plain one.
        needs_breslow = "entry" in response and "weights" in options
        options += dice.option("ties", "breslow", chance=1 if needs_breslow else 0.3) + cox_control
    else:
        options += dice.option("dist", "lognormal", "loglogistic", "exponential", chance=0.6)
    model = "coxph" if is_cox else "survreg"
    draw.add(f"fit <- {model}(`{response} ~ {' + '.join(terms)}`, data=d{options})")
    draw.add("unname(fit$coefficients)", "fit$loglik", "unname(fit$df)", "extractAIC(fit)")
    draw.add("unname(fit$var)", "unname(fit$var2)", "unname(fit$linear.predictors)")
    if is_sparse:
        draw.add_fields("fit", "frail fvar")
    if is_cox:
        draw.add("unname(fit$residuals)")
    if "frailty" not in penalty:
        kind = dice.pick("lp", "risk") if is_cox else dice.pick("lp", "response", "quantile")
        draw.add(f'predict(fit, type="{kind}", newdata=new, se.fit=TRUE)')
    return draw
