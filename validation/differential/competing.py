"""Draws for crr and cuminc, called as in cmprsk."""

from validation.differential import samples
from validation.differential.draw import Dice, Draw

_IN_TIME = ("function(t) log(t + 1)", "function(t) t / (1 + t)")


def draw_crr(dice: Dice) -> Draw:
    data = samples.with_gaps(dice, samples.subjects(dice, sizes=(30, 50, 80)), "z", "time")
    new = samples.new_rows(dice, data)
    columns = dice.some(("x", "z", "age", "sex", "dose"), dice.pick(1, 2, 3))
    draw = Draw({"d": data, "fixed": data[columns], "new": new[columns]})
    options = dice.option("failcode", 2) + dice.option("cencode", 3, chance=0.1)
    options += dice.pick("", "", ", cengroup=d$arm", ", cengroup=d$site")
    options += dice.pick("", "", "", ", subset=d$age > 48")
    new_columns = "cov1=as.matrix(new)"
    if dice.chance(0.25):
        draw.frames |= {"varying": data[columns[:1]], "later": new[columns[:1]]}
        options += f", cov2=varying, tf=`{dice.pick(*_IN_TIME)}`"
        new_columns += ", cov2=as.matrix(later)"
    draw.add(f"fit <- crr(ftime=d$time, fstatus=d$cause, cov1=fixed{options})")
    draw.add_fields("fit", "coef var loglik loglik.null inf invinf res uftime bfitj n n.missing")
    draw.add("print(fit)", f"report <- summary(fit{dice.option('conf.int', 0.9)})", "print(report)")
    draw.add_fields("report", "coef conf.int logtest")
    draw.add(f"with.times(predict(fit, {new_columns}))")
    return draw


def draw_cuminc(dice: Dice) -> Draw:
    data = samples.with_gaps(dice, samples.subjects(dice, sizes=(12, 25, 50, 80)), "stage", "time")
    draw = Draw({"d": data})
    options = dice.pick("", ", group=d$arm", ", group=d$stage", ", group=d$dose")
    if options:
        options += dice.pick("", ", strata=d$site") + dice.option("rho", 1, 0.5, -1)
    options += dice.option("cencode", 3, chance=0.1) + dice.pick("", "", ", subset=d$age > 48")
    draw.add(f"fit <- cuminc(ftime=d$time, fstatus=d$cause{options})", "fit$Tests", "print(fit)")
    draw.add(f"timepoints(fit{dice.option('times', samples.some_times(dice, data), chance=1)})")
    return draw
