"""`icfit`: survival curves from interval-censored times."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from survformula.arguments import (
    allow_only,
    confidence_level,
    dimensions,
    flag,
    keywords_of,
    match_option,
    number,
    numbers,
    random_generator,
    refuses_unknown,
    settings_dict,
    whole_number,
    with_underscores,
)
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design import Design, ModelRules, Surv
from survformula.design.formula import is_formula
from survformula.design.surv import INTERVAL_CENSORED, LEFT_CENSORED, interval_status, unwrap_surv
from survformula.engines.curves.turnbull import Intervals, TurnbullEstimate, turnbull
from survformula.engines.ranking import merge_near_ties
from survformula.errors import SurvformulaError, warn
from survformula.models.call import Call
from survformula.models.interval.curves import IntervalCurve, IntervalCurves
from survformula.models.vectors import data_argument, design_of_arrays, design_of_formula
from survformula.progress import Bar, progress
from survformula.typing import Column, Data, Env, PerRow, Settings

_RULES = ModelRules(
    "icfit", responses=("interval", "right", "left"), specials=("strata",), matrix=False
)
_MOST_GROUPS = 5000


@dataclass(frozen=True)
class _Control:
    """The settings of R's `icfitControl`."""

    epsilon: float = 1e-8
    maxit: int = 10_000
    conf_level: float = 0.95
    B: int = 200
    confMethod: str = "modboot"
    seed: object = 19439101

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "_Control":
        allow_only("icfit", given, cls.__annotations__, hints=keywords_of(icfit))
        raw = cls(**given)
        return cls(
            number("epsilon", raw.epsilon, above=0, below=1),
            whole_number("maxit", raw.maxit, at_least=1),
            confidence_level("conf_level", raw.conf_level),
            whole_number("B", raw.B, at_least=11),
            match_option("confMethod", raw.confMethod, ["modboot"]),
            raw.seed,
        )

    def fit(self, observed: Intervals, weight: FloatArray) -> TurnbullEstimate:
        return turnbull(observed, weight, self.epsilon, self.maxit)


@refuses_unknown
def icfit(
    L: PerRow | Surv,
    R: Column | Data | None = None,
    *,
    data: Data | None = None,
    weights: PerRow | None = None,
    subset: PerRow | None = None,
    Lin: PerRow | None = None,
    Rin: PerRow | None = None,
    conf_int: bool = False,
    control: Settings | None = None,
    na_action: str = "na.omit",
    env: Env | None = None,
    **settings: object,
) -> IntervalCurves:
    """Turnbull's estimate of survival from interval-, left- and right-censored and exact times.

    Parameters
    ----------
    L
        A formula such as "Surv(left, right, type='interval2') ~ group", a `Surv`, or the left ends
        of the intervals.
    R
        The right ends, infinite or missing for right-censored times.
    data
        The data of a formula.
    weights
        How many subjects each row stands for, as R text or an array.
    subset
        The rows to use, likewise.
    Lin
        Whether an interval holds its left end, for all rows or for each. By default only an exact
        time does.
    Rin
        Whether it holds its right end. By default it does.
    conf_int
        Whether to find confidence intervals, by the bootstrap.
    control
        A dict of the settings below.
    na_action
        What to do with rows that have missing values.
    env
        The variables that a formula may use, in place of the caller's.
    **settings
        `conf_level` (0.95), `B` (200 bootstrap samples), `seed` (fixed unless None), `epsilon`
        (1e-8, how closely the optimality conditions must hold) and `maxit` (10000).

    Returns
    -------
    IntervalCurves
        The probabilities `pf` of the intervals `intmap`, with `strata`, `n`, `loglik` and
        `converge`. Give it to `summary`, `quantile`, `median`, `tidy` or `plot`.

    References
    ----------
    Turnbull (1976), Journal of the Royal Statistical Society B 38, 290-295.

    Examples
    --------
    >>> from survformula import icfit
    >>> icfit([0, 1, 3, 4], [2, 2, 5, float("inf")])
      Interval Probability
    1    (1,2]         0.5
    2    (4,5]         0.5
    """
    rules = _Control.of(
        settings_dict("control", control, "{'B': 500}") | with_underscores(settings)
    )
    ends = {name: v for name, v in {"Lin": Lin, "Rin": Rin}.items() if v is not None}
    per_row = {name: v for name, v in ends.items() if dimensions(v) or isinstance(v, str)}
    shared = {"weights": weights, "subset": subset, "na_action": na_action}
    design = _design(L, R, data, **shared, extras=per_row, env=env)
    closed = ((name, design.extras.get(name, given)) for name, given in ends.items())
    observed = intervals_of(design.y, timefix=True, **{k: _closed(k, v) for k, v in closed})
    weight = design.row_weights
    resamples = rules.B if flag("conf_int", conf_int) else 0
    if resamples and (weight % 1).any():
        raise SurvformulaError(
            f"the bootstrap needs whole-number weights, not {weight[weight % 1 > 0][0]:g}"
        )
    groups, generator = rows_by_group(design, weight), random_generator(rules.seed)
    with progress("icfit", len(groups) * (resamples + 1)) as bar:
        curves = {
            label: _curve(observed[rows], weight[rows], rules, resamples, generator, bar)
            for label, rows in groups.items()
        }
    options = {**shared, **ends, "conf_int": conf_int, "control": control, **settings}
    call = Call.of(icfit, design.formula, design.source, **options)
    fit = IntervalCurves.of(curves, rules.conf_level if resamples else None, call, design.n_missing)
    if not all(each.converged for c in curves.values() for each in (c.estimate, *c.resamples)):
        warn(f"icfit() did not reach the maximum in maxit={rules.maxit} iterations; raise maxit")
    return fit


def _design(left: object, right: object, data: object, **options: Any) -> Design:
    if is_formula(left):
        return design_of_formula(left, data_argument("R", right, data), _RULES, **options)
    if right is not None:
        response, arrays = "Surv(L, R, type='interval2')", {"L": left, "R": right}
        return design_of_arrays(response, arrays, _RULES, data, **options)
    if not isinstance(unwrap_surv(left), Surv):
        raise SurvformulaError("icfit() needs R, the intervals' right ends, or a formula or a Surv")
    return design_of_arrays("L", {"L": left}, _RULES, data, **options)


def _closed(name: str, given: object) -> BoolArray:
    values = numbers(name, getattr(given, "values", given))
    if not np.isin(values, (0, 1)).all():
        raise SurvformulaError(f"{name} must be True or False, for all rows or for each")
    return values == 1


def intervals_of(
    y: Surv, Lin: BoolArray | bool = False, Rin: BoolArray | bool = True, *, timefix: bool
) -> Intervals:
    """Where each time is known to lie. An exact time's interval holds just that time."""
    status = interval_status(y)
    second = y.time if y.time2 is None else np.where(status == INTERVAL_CENSORED, y.time2, y.time)
    first, second = merge_near_ties(y.time, second) if timefix else (y.time, second)
    origin = 0.0 if first.min() >= 0 and (second > 0).all() else -np.inf
    left = np.where(status == LEFT_CENSORED, origin, first)
    right = np.where(status == 0, np.inf, second)
    exact = left == right
    return Intervals(
        left, right, exact | (Lin & np.isfinite(left)), exact | (Rin & (right < np.inf))
    )


def rows_by_group(design: Design, weight: FloatArray) -> dict[str | None, IntArray]:
    """The rows that have weight, by the label of their group; None labels the only group."""
    rows = np.flatnonzero(weight > 0)
    groups = design.groups(with_strata=True)
    if groups is None:
        return {None: rows}
    if len(groups.levels) > _MOST_GROUPS:
        raise SurvformulaError(
            f"the right side of {design.formula} makes {len(groups.levels):,} groups, and the "
            f"limit is {_MOST_GROUPS:,}; merge some, or group the values with cut()"
        )
    rows = rows[np.argsort(groups.codes[rows], kind="stable")]
    codes, firsts = np.unique(groups.codes[rows], return_index=True)
    return dict(zip((groups.levels[c] for c in codes), np.split(rows, firsts[1:]), strict=True))


def _curve(
    observed: Intervals,
    weight: FloatArray,
    rules: _Control,
    resamples: int,
    generator: np.random.Generator,
    bar: Bar,
) -> IntervalCurve:
    subjects, fits = float(weight.sum()), []
    for draw in range(resamples + 1):
        counts = generator.multinomial(int(subjects), weight / subjects) if draw else weight
        fits.append(rules.fit(observed, counts.astype(float)))
        bar.update()
    return IntervalCurve(fits[0], tuple(fits[1:]), subjects)
