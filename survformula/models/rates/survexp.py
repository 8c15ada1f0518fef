"""`survexp`: the survival of a matched population, from a life table or a fitted model."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from survformula.arguments import flag, match_option, number, number_list, refuses_unknown
from survformula.arrays import FloatArray, IntArray
from survformula.datasets import load_dataset
from survformula.design import Design
from survformula.engines.blocks import batches
from survformula.engines.curves.event_table import ratio
from survformula.engines.risk_sets import Grid
from survformula.errors import SurvformulaError, warn
from survformula.language.conversion import to_python
from survformula.language.tree import names_in
from survformula.models.call import Call
from survformula.models.curves.base import Curves
from survformula.models.curves.fields import PerTime, as_matrix
from survformula.models.curves.indexing import read_times
from survformula.models.curves.summary import SummaryFields
from survformula.models.fit import Fit, OfTimes
from survformula.models.rates.cohort import RateMap, follow_up, mapped, read_cohort
from survformula.models.rates.ratetable import RateTable
from survformula.models.recasting import recast
from survformula.report.document import Block, Text
from survformula.report.tables import matrix_table
from survformula.typing import Data, Env, Numbers, PerRow

_METHODS = ("ederer", "hakulinen", "conditional", "individual.h", "individual.s")
_VALUES_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExpectedCurves(Curves):
    """R's `survexp` object, with a column for each group."""

    method: str
    """The name of the method."""
    summ: str = ""
    """How the subjects were matched to the ratetable."""
    at_risk: FloatArray
    is_summary: bool = False

    _fields = "call method n_missing n_risk summ surv time"

    surv = PerTime()
    """The expected survival at each time."""

    @property
    def n_risk(self) -> FloatArray | pd.DataFrame:  # type: ignore[override]
        """How many of the matched people are still followed."""
        if self.columns is None:
            return self.at_risk[:, 0].copy()
        return pd.DataFrame(self.at_risk, columns=self._column_index(), copy=True)

    def _take_columns(self, columns: IntArray) -> Self:
        return replace(super()._take_columns(columns), at_risk=self.at_risk[:, columns])

    @refuses_unknown
    def summary(  # type: ignore[override]
        self,
        times: Numbers | None = None,
        scale: float = 1,
        *,
        data_frame: bool = False,
        **options: Any,
    ) -> "ExpectedSummary | pd.DataFrame":
        """The curves at those of `times` that they reach, with the times divided by `scale`.

        The others, such as `extend` and `rmean`, are as for the curves of `survfit`.
        """
        counted = replace(self, values={**self.values, "n_risk": np.asarray(self.n_risk)})
        at = None if times is None else np.sort(read_times(times))
        common = Curves.summary(counted, at, scale=scale, **options)
        made = ExpectedSummary(**common.shared_fields(), method=self.method)
        return made.to_frame() if flag("data_frame", data_frame) else made

    def tidy(self) -> pd.DataFrame:
        """A row for each group and time."""
        return self.summary().tidy()  # type: ignore[operator]

    def _blocks(self, digits: int | None, scale: float = 1) -> list[Block]:
        names = ["n.risk", "survival"]
        if self.columns is not None:
            numbers = range(1, len(self.columns) + 1)
            groups = [f"survival{k}" for k in numbers] if self.is_summary else self.columns
            names = [*(f"nrisk{k}" for k in numbers), *groups]
        values = np.column_stack((self.time / scale, self.at_risk, as_matrix(self.values["surv"])))
        table = matrix_table(values, digits or 3, rows=[""] * len(values), columns=["time", *names])
        if self.is_summary:
            return [Text(*self._heading()), table]
        notes = [*self._heading()[2:], *self.summ.splitlines(), ""]
        return [Text("Call:", str(self.call), "", *notes), table]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExpectedSummary(SummaryFields):
    """Expected curves at chosen times, with a column for each group."""

    method: str
    """The name of the method."""

    _fields = "call method n_missing n_risk rmean_endtime surv table time"

    def _with_newdata(self, frame: pd.DataFrame, separator: str) -> pd.DataFrame:
        return super()._with_newdata(frame, separator).rename(columns={"curve": "strata"})

    def _blocks(self, digits: int | None, scale: float = 1) -> list[Block]:
        at_risk = as_matrix(self.values["n_risk"])
        return recast(self, ExpectedCurves, at_risk=at_risk, is_summary=True)._blocks(digits, scale)


@refuses_unknown
def survexp(
    formula: str,
    data: Data | None = None,
    weights: PerRow | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    rmap: RateMap | None = None,
    times: Numbers | None = None,
    method: str | None = None,
    cohort: bool = True,
    conditional: bool = False,
    ratetable: Data | Fit | None = None,
    scale: float = 1,
    se_fit: bool = False,
    *,
    year_changes: str | None = None,
    env: Env | None = None,
) -> ExpectedCurves | pd.Series:
    """The survival of people from the general population who match the subjects.

    Parameters
    ----------
    formula
        The groups, as in "~ arm". All methods but Ederer's need the days of follow-up on the left.
    data, weights, subset, na_action, env
        As in `coxph`.
    rmap
        What stands for the ratetable's columns: "list(age = age * 365.25, year = entry)".
        `age` is in days and `year` is the date of entry. Columns of the same name need no mention.
    times
        When to evaluate the curves. The default is the times of follow-up, or a model's own.
    method, cohort, conditional
        "ederer" follows the matched people for ever, and is the default without a response.
        "hakulinen" censors them at the subjects' potential follow-up, and "conditional" at the
        actual one. "individual.h" and "individual.s" give each subject's cumulative hazard or
        survival. `cohort=False` and `conditional=True` are older ways to choose.
    ratetable
        A frame like `load_dataset("survexp.us")`, the default, or a fitted model.
    scale
        Divides the reported times.
    se_fit
        Ignored, as in R.
    year_changes
        When a person moves to the next year's rates: on their "birthday", as in the US tables, or
        on the first of "january", the default for other tables.

    Returns
    -------
    ExpectedCurves
        `time`, `surv` and `n_risk`, with a column for each group; or a Series of individuals.

    References
    ----------
    Ederer, Axtell and Cutler (1961), National Cancer Institute Monograph 6, 101-121.
    Hakulinen (1982), Biometrics 38, 933-942. Verheul et al. (1993), Lancet 341, 872-875.

    Examples
    --------
    >>> from survformula import load_dataset, survexp
    >>> rmap = "list(sex = 'male', year = accept.dt, age = accept.dt - birth.dt)"
    >>> survexp("~ 1", load_dataset("jasa"), rmap=rmap, times=[365, 730]).surv.round(3)
    array([0.992, 0.983])
    """
    if flag("se_fit", se_fit):
        warn("as in R, se_fit is ignored: an expected curve has no standard error")
    source = load_dataset("survexp.us") if ratetable is None else ratetable
    table = source if isinstance(source, Fit) else RateTable(source, year_changes)
    wanted = _covariates(table) if isinstance(table, Fit) else table.names
    rows = {"weights": weights, "subset": subset, "na_action": na_action, "env": env}
    design = read_cohort("survexp", formula, data, rmap, wanted, **rows)
    stop = None if (followed := follow_up(design)) is None else followed[1]
    chosen = _method(method, flag("cohort", cohort), flag("conditional", conditional), design)
    at = stop if times is None else number_list("times", times, at_least=0)
    steps, summary = None, ""
    if isinstance(table, Fit):
        new = pd.DataFrame(
            {k: to_python(design.extras[mapped(k)]) for k in wanted}, range(design.n)
        )
        predicted = table.cumulative_hazard(new)
        hazard = predicted.at
        if predicted.steps is not None:
            steps = np.unique(predicted.steps.time)
            at = steps if times is None else at
    if at is None:
        raise SurvformulaError("give times=, or the follow-up on the left of the formula")
    if not isinstance(table, Fit):
        rates = table.match(design)
        end = np.full(design.n, at.max()) if stop is None or chosen == "ederer" else stop
        hazard, summary = rates.cumulative_hazard(end), rates.summary
    if stop is not None and chosen.startswith("individual"):
        own = hazard(stop[:, None])[:, 0]
        return design.per_row(own if chosen == "individual.h" else np.exp(-own))
    at, groups = np.unique(at), design.groups()
    surv, at_risk = _cohort_curves(
        design, hazard, at, None if chosen == "ederer" else stop, steps, chosen
    )
    options = {"rmap": rmap, "times": times, "method": method, "ratetable": ratetable}
    return ExpectedCurves(
        grid=Grid.of(at / number("scale", scale, above=0)),
        values={"surv": surv[:, 0] if groups is None else surv},
        columns=None if groups is None else list(groups.levels),
        at_risk=at_risk,
        method={"ederer": "Ederer", "hakulinen": "cohort"}.get(chosen, chosen),
        summ=summary,
        n_missing=design.n_missing,
        call=Call.of(survexp, design.formula, design.source, **rows, **options, scale=scale),
        model_name="matched population",
    )


def _covariates(fit: Fit) -> list[str]:
    """The variables that a model needs for new rows, apart from the caller's constants."""
    design = getattr(fit, "design", None)
    if design is None:
        raise fit.refusal("survexp()")
    plan = design.blueprint.plan
    nodes = [node for label, node in plan.expressions.items() if label != plan.cluster]
    names = dict.fromkeys(name for node in nodes for name in names_in(node))
    return [name for name in names if name not in design.source.constants()]


def _method(method: str | None, cohort: bool, conditional: bool, design: Design) -> str:
    has_response = design.formula.response is not None
    usual = "conditional" if conditional else "hakulinen" if has_response else "ederer"
    chosen = match_option("method", method or (usual if cohort else "individual.s"), _METHODS)
    if chosen != "ederer" and not has_response:
        raise SurvformulaError(f"method={chosen!r} needs the follow-up, as in 'futime ~ group'")
    if design.is_counting:
        raise SurvformulaError(
            "survexp() follows people from time zero; pyears() takes start-stop rows"
        )
    return chosen


@np.errstate(divide="ignore")
def _cohort_curves(
    design: Design,
    hazard: OfTimes,
    times: FloatArray,
    stop: FloatArray | None,
    steps: FloatArray | None,
    method: str,
) -> tuple[FloatArray, FloatArray]:
    """Times by groups: the expected survival, and the number still followed."""
    groups = design.groups()
    codes = np.zeros(design.n, dtype=np.intp) if groups is None else groups.codes
    member = csr_array((np.ones(design.n), (codes, np.arange(design.n))))
    weight = design.row_weights[:, None]
    end = np.full((design.n, 1), np.inf) if stop is None else stop[:, None]
    # Between these times nobody leaves, so the cohort's hazard over each interval is exact.
    grid = times if stop is None else np.union1d(times, stop if steps is None else steps)
    grid, before, jumps, counts = grid[grid <= times[-1]], np.zeros((design.n, 1)), [], []
    for part in batches(np.full(len(grid), design.n), _VALUES_AT_ONCE):
        after = hazard(grid[None, part])
        before = np.hstack((before[:, -1:], after))
        change = np.diff(before)
        followed = (end >= grid[part]) & (end > 0)
        # The conditional method weights people equally, and the others by their survival so far.
        share = weight * followed * (1 if method == "conditional" else np.exp(-before[:, :-1]))
        total = member @ share
        if method == "conditional" or (method == "hakulinen" and steps is not None):
            jumps.append(ratio(member @ (share * change), total))
        else:
            jumps.append(-np.log1p(ratio(member @ (share * np.expm1(-change)), total)))
        counts.append(member @ followed.astype(float))
    wanted = np.searchsorted(grid, times)
    return np.exp(-np.hstack(jumps).cumsum(axis=1)).T[wanted], np.hstack(counts).T[wanted]
