"""Draws for survSplit, tmerge, finegray and msprep."""

import pandas as pd

from validation.differential import samples
from validation.differential.draw import Dice, Draw
from validation.differential.rules import Detour

DETOURS = (
    Detour(
        "finegray: weights with strata",
        r"^fit <- (finegray.*strata.*weights.*)",
        r"fit <- with_own_weights(\1)",
    ),
    Detour("msprep: the last subject at risk is dropped", r"msprep\(", "msprep_in_company("),
)


def draw_reshaping(dice: Dice) -> Draw:
    data = samples.subjects(dice, sizes=(6, 12, 25))
    data["state"] = pd.Categorical.from_codes(data["cause"], ["none", "relapse", "death", "other"])
    draw = dice.pick(_split, _merge, _merge, _fine_gray, _transitions)(dice, data)
    draw.add("as.data.frame(fit)")
    return draw


def _split(dice: Dice, data: pd.DataFrame) -> Draw:
    response = f"Surv({dice.pick('time', 'entry, time')}, {dice.pick('status', 'state')})"
    cuts = [time for time in samples.some_times(dice, data) if time > 0]
    options = dice.option("cut", dice.some(cuts, len(cuts)), chance=1)
    options += dice.option("episode", "period") + dice.option("added", "is_cut")
    options += dice.option("end", "until", chance=0.1) + dice.option("zero", -1, chance=0.1)
    options += dice.option("subset", "`age > 48`", chance=0.2)
    right = dice.pick("x", "x + stage", "id + arm + flag")
    draw = Draw({"d": samples.with_gaps(dice, data, "x", "stage")})
    draw.add(f"fit <- survSplit(`{response} ~ {right}`, data=d{options})")
    return draw


def _merge(dice: Dice, data: pd.DataFrame) -> Draw:
    """Visits fall before, within, at the ends of and after follow-up, and some coincide."""
    data = data[["id", "entry", "time", "status", "arm"]].round(6)
    visits = [
        {
            "id": row.id,
            "day": dice.pick(row.entry, row.time, *dice.some([*data["time"], -1], 4)),
            "level": dice.pick(1.5, 2, 7, 0.25, float("nan")),
            "count": dice.pick(1, 2, 3),
        }
        for row in data.itertuples()
        for _ in range(dice.pick(0, 1, 2, 4))
    ]
    draw = Draw({"d": data, "visits": pd.DataFrame(visits or [{"id": 1, "day": 1}])})
    span = dice.pick("", ", tstart=`entry`, tstop=`time`")
    draw.add(f"fit <- tmerge(d, d, id=`id`, death=`event(time, status)`{span})")
    operations = (
        "tdc(day)",
        "tdc(day, level)",
        "tdc(day, level, 0)",
        "cumtdc(day)",
        "cumtdc(day, count)",
        "event(day)",
        "event(day, count)",
        "cumevent(day, count)",
    )
    added = [f"v{place}=`{text}`" for place, text in enumerate(dice.some(operations, 2))]
    draw.add(f"more <- tmerge(fit, visits, id=`id`, {', '.join(added)})")
    draw.add("as.data.frame(more)", "counts.of(more)")
    return draw


def _fine_gray(dice: Dice, data: pd.DataFrame) -> Draw:
    times = dice.pick("time", "time", "entry, time")
    options = ", id=`id`" * ("entry" in times) + dice.option("etype", "death")
    options += dice.option("count", "added") + dice.option("prefix", "cr", chance=0.1)
    right = "x + stage + share" + dice.pick("", "", " + strata(arm)")
    if "prefix" not in options:
        options += dice.option("weights", "`share`")
    draw = Draw({"d": data})
    draw.add(f"fit <- finegray(`Surv({times}, state) ~ {right}`, data=d{options})")
    return draw


def _transitions(dice: Dice, data: pd.DataFrame) -> Draw:
    """An illness-death model, in which the ill fall ill halfway through their follow-up."""
    ill = [int(dice.chance(0.4)) for _ in data.index]
    draw = Draw({"d": data.assign(ill=ill, onset=data["time"] / [1 + each for each in ill])})
    trans = dice.pick("trans.illdeath()", "trans.comprisk(2)")
    options = dice.option("keep", ["x", "stage"], ["arm", "age"], chance=0.6)
    columns = 'time=c(NA, "onset", "time"), status=c(NA, "ill", "status")'
    draw.add(f'fit <- msprep({columns}, data=d, trans={trans}, id="id"{options})')
    return draw
