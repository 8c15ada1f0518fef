"""`pyears`: time at risk and events, tabulated by groups that may change with time."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import exprel

from survformula.arguments import check_table_size, flag, match_option, number, refuses_unknown
from survformula.arrays import FloatArray
from survformula.design import Design
from survformula.design.crossing import grouping
from survformula.engines.lexis import Clock, pieces
from survformula.errors import SurvformulaError, warn
from survformula.language.coercion import as_numbers
from survformula.language.conversion import from_python
from survformula.language.functions.cutting import time_cut
from survformula.language.values import CutTime, Factor, TimeCut
from survformula.models.call import Call
from survformula.models.notes import counted
from survformula.models.rates.cohort import RateMap, follow_up, read_cohort
from survformula.models.rates.person_years import PersonYears
from survformula.models.rates.ratetable import MatchedRates, RateTable
from survformula.typing import Data, Env, PerRow


@refuses_unknown
def tcut(
    x: ArrayLike, breaks: ArrayLike, labels: Sequence[str] | None = None, scale: float = 1
) -> pd.Series:
    """Groups that subjects move through during follow-up, such as bands of age, for `pyears`.

    Parameters
    ----------
    x
        Each subject's value at time zero: numbers or dates.
    breaks
        The ends of the groups, or their number.
    labels
        The names of the groups.
    scale
        Multiplies `x` and `breaks`, to bring them to the units of the follow-up.

    Returns
    -------
    A column of numbers that remember their breaks. `tcut()` also works inside a formula.

    Examples
    --------
    >>> from survformula import pyears, tcut
    >>> cohort = {"years": [10, 4], "band": tcut([55, 62], [50, 60, 70], ["50s", "60s"])}
    >>> pyears("years ~ band", cohort, scale=1).pyears.to_dict()
    {'50s': 5.0, '60s': 9.0}
    """
    ends, factor = as_numbers(from_python(breaks, "breaks")), number("scale", scale)
    cut = time_cut(
        from_python(x, "x"), ends, None if labels is None else from_python(labels), factor
    )
    return pd.Series(CutTime.of(cut), x.index if isinstance(x, pd.Series) else None, dtype=object)


@refuses_unknown
def pyears(
    formula: str,
    data: Data | None = None,
    weights: PerRow | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    rmap: RateMap | None = None,
    ratetable: Data | None = None,
    scale: float = 365.25,
    expect: str = "event",
    model: bool = False,
    x: bool = False,
    y: bool = False,
    data_frame: bool = False,
    *,
    year_changes: str | None = None,
    env: Env | None = None,
) -> PersonYears:
    """Person-years and events by group, and the events that a life table leads one to expect.

    Parameters
    ----------
    formula
        A `Surv` or a time of follow-up, against the groups. Subjects move through those of `tcut`.
    data, weights, subset, na_action, env
        As in `coxph`.
    rmap, ratetable, year_changes
        As for `survexp`. With a ratetable, all times are in days.
    scale
        Divides the times; 365.25 turns days into years.
    expect
        Whether `expected` is the number of "event"s or the "pyears".
    model, x, y, data_frame
        Accepted as in R. The fields of these names, and `data`, are always there.

    Returns
    -------
    PersonYears
        `pyears`, `n`, `event` and `expected` have an axis for each term, and `data` has them as a
        row for each occupied cell. `offtable` is the time that lay outside the breaks of a `tcut`.

    References
    ----------
    Berry (1983), Biometrics 39, 173-184.

    Examples
    --------
    >>> from survformula import load_dataset, pyears
    >>> table = pyears("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> (table.event / table.pyears).round(2).tolist()
    [1.05, 0.63]
    """
    table = None if ratetable is None else RateTable(ratetable, year_changes)
    rows = {"weights": weights, "subset": subset, "na_action": na_action, "env": env}
    design = read_cohort("pyears", formula, data, rmap, table.names if table else (), **rows)
    for name, value in {"model": model, "x": x, "y": y, "data_frame": data_frame}.items():
        flag(name, value)
    in_years = match_option("expect", expect, ("event", "pyears")) == "pyears"
    rates = table.match(design) if table else None
    margins = {label: design.variables[label] for label in design.group_labels()}
    margins = {k: v if isinstance(v, TimeCut) else grouping(v, k) for k, v in margins.items()}
    sums, offtable = _tabulate(design, list(margins.values()), rates, in_years)
    for name in ("pyears", "expected") if rates and in_years else ("pyears",):
        sums[name] /= number("scale", scale, above=0)
    options = {"rmap": rmap, "ratetable": ratetable, "scale": scale, "expect": expect}
    return PersonYears(
        call=Call.of(pyears, design.formula, design.source, **rows, **options),
        design=design,
        sums=sums,
        dimnames={label: list(margin.levels) for label, margin in margins.items()},
        offtable=offtable / scale,
        tcut=any(isinstance(margin, TimeCut) for margin in margins.values()),
        matches=rates.summary if rates else None,
    )


def _tabulate(
    design: Design, margins: list[TimeCut | Factor], rates: MatchedRates | None, in_years: bool
) -> tuple[dict[str, FloatArray], float]:
    """The sums in each cell, and the time outside all cells."""
    if (times := follow_up(design)) is None:
        raise SurvformulaError("pyears() needs the follow-up, as in 'Surv(time, status) ~ group'")
    start, stop, status = times
    if status is not None and (instant := int(status[stop == start].sum())):
        warn(f"{counted(instant, 'observation')} with an event and no follow-up inflate the rates")
    shape = [len(margin.levels) for margin in margins]
    check_table_size(size := math.prod(shape), 4, "use fewer groups")
    names = ["pyears", "n", *["expected"] * bool(rates), *["event"] * (status is not None)]
    sums = {name: np.zeros(size + 1) for name in names}  # the last cell is off the table
    clocks = [Clock(m.values, m.breaks) for m in margins if isinstance(m, TimeCut)]
    latest, hazard = np.full(design.n, -1), np.zeros(design.n)
    for rows, since, until, passed in pieces(start, stop, clocks + (rates.clocks if rates else [])):
        weight, length, moving = design.row_weights[rows], until - since, iter(passed)
        cell, inside = np.zeros(len(rows), dtype=np.intp), np.ones(len(rows), dtype=bool)
        for margin, count in zip(margins, shape, strict=True):
            code = next(moving) - 1 if isinstance(margin, TimeCut) else margin.codes[rows]
            cell, inside = cell * count + code, inside & (code >= 0) & (code < count)
        cell[~inside] = size
        parts = {"pyears": weight * length, "n": (length > 0) & (cell != latest[rows])}
        latest[rows] = np.where(length > 0, cell, latest[rows])
        if status is not None:
            parts["event"] = weight * status[rows] * (until == stop[rows])
        if rates:
            step = rates.at(rows, list(moving)) * length
            # A matched person's expected time in the stretch is ∫ exp(-H(t)) dt.
            lived = np.exp(-hazard[rows]) * length * exprel(-step)
            parts["expected"] = weight * (lived if in_years else step)
            hazard[rows] += step
        for name, values in parts.items():
            np.add.at(sums[name], cell, values.astype(float))
    return {k: v[:-1].reshape(shape) for k, v in sums.items()}, float(sums["pyears"][-1])
