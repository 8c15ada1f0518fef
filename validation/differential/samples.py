"""Random data sets, and formulas to go with them."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from validation.differential.draw import Dice

# Terms of one group would be collinear, so a formula takes at most one from each.
_TERMS = (
    ("x", "x", "x", "I(x^2)", "poly(x, 2)", "I(x > 0)", "scale(x)", "x * arm", "x:arm"),
    ("age", "age", "log(age)", "I(age / 10)", "cut(age, c(0, 55, 65, 200))", "ns(age, df = 2)"),
    ("sex", "factor(sex)", "sex * z", "z", "sex + z + I(sex - z)"),
    ("stage", "stage", "flag", "ordered(stage)", "relevel(stage, 'II')", "flag:dose", "dose"),
)


def subjects(
    dice: Dice, *, sizes: tuple[int, ...] = (25, 40, 60, 90), family_effect: float = 0.0
) -> pd.DataFrame:
    """One row for each subject. Times have no ties, a few or many, in units large or small."""
    jitter = dice.pick(0, 0, 0, 0, 0, 1e-13)  # rounding error, which must not break ties
    unit, ticks = dice.pick(1, 1, 1, 30, 0.1), dice.pick(4, 12, 50, 10_000)
    censoring, delay = dice.pick(0, 0.2, 0.3, 0.5), dice.pick(0, 0.7, 0.7)
    rows = []
    for number in range(1, dice.pick(*sizes) + dice.pick(0, 1, 2, 3) + 1):
        row = _covariates(dice) | {"id": number}
        wait = -math.log(1 - dice.random()) * math.exp(-0.4 * row["x"] - 0.3 * row["sex"])
        wait *= math.exp(family_effect * (row["family"] % 3 - 1))
        end = math.ceil(wait**0.8 * ticks)
        cause = 0 if dice.chance(censoring) else dice.pick(1, 1, 1, 2, 2, 3)
        entry = int(dice.random() * end * dice.pick(0, 0, delay))
        scale = unit if ticks < 100 else unit / 1000
        times = {"entry": round(entry * scale, 6), "time": round(end * scale, 6)}
        times["time"] *= 1 + jitter * dice.pick(-1, 0, 1)
        rows.append(row | times | {"status": int(cause > 0), "cause": cause})
    return _frame(rows)


def _covariates(dice: Dice) -> dict[str, Any]:
    def normal() -> float:
        return NormalDist().inv_cdf(dice.random())

    return {
        "x": round(normal(), 2),
        "z": round(normal(), 3),
        "age": round(60 + 9 * normal()),
        "dose": dice.pick(0.5, 1, 2, 4),
        "sex": dice.pick(0, 1),
        "flag": dice.chance(0.5),
        "arm": dice.pick("control", "Drug"),
        "stage": dice.pick("I", "II", "III"),
        "site": dice.pick("north", "South", "west"),
        "batch": dice.pick(1, 2),
        "family": dice.pick(*range(1, 13)),
        "shift": round(0.3 + 0.3 * normal(), 2),
        "count": dice.pick(1, 1, 2, 3),
        "share": dice.pick(0.4, 0.75, 1, 1.3, 2.1),
    }


def _frame(rows: Any) -> pd.DataFrame:
    """Rows are numbered from one, so that their labels are R's."""
    frame = pd.DataFrame(rows)
    frame["stage"] = pd.Categorical(frame["stage"], ["I", "II", "III"])
    return frame.set_axis(range(1, len(frame) + 1))


def with_episodes(dice: Dice, data: pd.DataFrame) -> pd.DataFrame:
    """Some subjects' follow-up cut in two. `z` changes at the cut, where an event may happen."""
    recurrence, rows = dice.pick(0, 0.4), []
    for row in data.to_dict("records"):
        inside = [t for t in data["time"] if row["entry"] + 1e-7 < t < row["time"] - 1e-7]
        if inside and dice.chance(0.5):
            cut, event = dice.pick(*inside), int(dice.chance(recurrence))
            rows.append(row | {"time": cut, "status": event, "cause": 4 * event})
            row = row | {"entry": cut, "z": round(row["z"] + dice.random(), 3)}
        rows.append(row)
    return _frame(dice.some(rows, len(rows)) if dice.chance(0.5) else rows)


def with_gaps(dice: Dice, data: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Now and then, a missing value in each of the columns."""
    if dice.chance(0.3):
        return data.assign(
            **{c: data[c].mask(data.index == dice.pick(*data.index)) for c in columns}
        )
    return data


def new_rows(dice: Dice, data: pd.DataFrame) -> pd.DataFrame:
    """A few rows to predict for."""
    rows = dice.some(data.dropna().to_dict("records"), dice.pick(1, 2, 3, 3))
    return _frame([row | {"x": round(row["x"] / 2 + 0.1, 3)} for row in rows])


def some_times(dice: Dice, data: pd.DataFrame) -> list[float]:
    """Increasing times: some observed, some not, and perhaps one past the end."""
    observed = sorted(set(data["time"].dropna().round(6)))
    times = [*dice.some(observed, 2), round(float(np.median(observed)) * 0.77, 5)]
    return sorted({*times, *dice.some([0, observed[-1] * 2], dice.pick(0, 0, 1, 2))})


def covariate_terms(dice: Dice) -> list[str]:
    return [dice.pick(*group) for group in dice.some(_TERMS, dice.pick(1, 1, 2, 2, 3))]


def row_options(dice: Dice, *, weights: bool = True) -> str:
    options = dice.option("subset", "`age > 48`", "`family != 3`", "`-(1:3)`", chance=0.2)
    return options + (dice.option("weights", "`count`", "`share`", chance=0.35) if weights else "")
