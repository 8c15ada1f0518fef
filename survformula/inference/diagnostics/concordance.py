"""The concordance between predictions and survival, for formulas and for fitted models."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from survformula.arguments import flag, match_option, number, refuses_unknown, whole_number
from survformula.arrays import FloatArray
from survformula.design import Design, Formula, ModelRules, as_formula, build_design
from survformula.design.formula import is_formula
from survformula.design.source import caller_spaces, name_in_caller
from survformula.engines.segments import sum_by
from survformula.engines.time_weights import TIME_WEIGHTS
from survformula.errors import SurvformulaError, warn
from survformula.inference.diagnostics.pair_counts import KINDS, ComparablePairs, PairCounts
from survformula.language.values import Factor
from survformula.models.call import Call
from survformula.models.fit import Fit, RiskScores
from survformula.models.notes import size_line
from survformula.models.per_row import Labelled, row_groups
from survformula.models.requirements import require_fit
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import matrix_table, vector_table
from survformula.rounding import format_number, r_round
from survformula.typing import Data, Env, PerRow

_RULES = ModelRules("concordance", specials=("strata", "cluster"))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Concordance(Printable):
    """With one prediction the fields are numbers, and with several they have an entry for each."""

    _fields = "call concordance count cvar dfbeta influence n ranks var"

    call: Call
    names: list[str]
    estimates: FloatArray
    covariance: FloatArray
    null_variances: FloatArray
    count: Labelled
    """The pairs of each kind: in all, or with a row for each stratum or prediction."""
    n: int
    """The number of rows."""
    n_missing: int
    dfbeta: Labelled | None = None
    """Each row's or cluster's influence on the concordance, if `influence` is 1 or 3."""
    influence: pd.DataFrame | None = None
    """Each row's counts of pairs, if the argument `influence` is 2 or 3."""
    ranks: pd.DataFrame | None = None
    """Each event's rank in its risk set, if that was asked for."""

    @property
    def concordance(self) -> float | pd.Series:
        """The share of comparable pairs in the right order. A tied prediction counts half."""
        return self._per_prediction(self.estimates)

    @property
    def var(self) -> float | FloatArray:
        """The infinitesimal jackknife variance."""
        return self.covariance.item() if len(self.names) == 1 else self.covariance.copy()

    @property
    def cvar(self) -> float | pd.Series:
        """The variance that the score test of a proportional hazards model implies."""
        return self._per_prediction(self.null_variances)

    def get_coef(self) -> float | pd.Series:
        """The concordance."""
        return self.concordance

    def vcov(self) -> float | FloatArray:
        """Its variance."""
        return self.var

    def tidy(self) -> pd.DataFrame:
        """A row for each prediction."""
        errors = np.sqrt(self.covariance.diagonal())
        return pd.DataFrame({"term": self.names, "estimate": self.estimates, "std_error": errors})

    def _per_prediction(self, values: FloatArray) -> float | pd.Series:
        return values.item() if len(self.names) == 1 else pd.Series(values, self.names, copy=True)

    def _blocks(self, digits: int | None) -> list[Block]:
        digits, errors = digits or 4, np.sqrt(self.covariance.diagonal())
        blocks: list[Block] = [self.call.heading(size_line(self.n, self.n_missing))]
        if len(self.names) == 1:
            value, error = (format_number(v[0], digits) for v in (self.estimates, errors))
            blocks.append(Text(f"Concordance= {value} se= {error}"))
        else:
            table = pd.DataFrame({"concordance": self.estimates, "se": errors}, self.names)
            blocks += [matrix_table(table.apply(r_round, digits=digits)), Text("")]
        count = self.count * 0 + r_round(self.count.to_numpy(), 2)
        return [*blocks, vector_table(count) if count.ndim == 1 else matrix_table(count)]


@refuses_unknown
@np.errstate(all="ignore")
def concordance(
    object: str | Fit,
    *others: Fit | Data,
    data: Data | None = None,
    newdata: Data | None = None,
    weights: PerRow | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    cluster: PerRow | None = None,
    ymin: float | None = None,
    ymax: float | None = None,
    timewt: str = "n",
    influence: int = 0,
    ranks: bool = False,
    reverse: bool = False,
    timefix: bool = True,
    keepstrata: int | bool = 10,
    env: Env | None = None,
) -> Concordance:
    """The share of comparable pairs that a prediction puts in the right order, with its variance.

    Parameters
    ----------
    object, *others
        A formula such as "Surv(time, status) ~ score + strata(centre)", or a fit from `coxph`,
        `survreg` or `penalized`. More fits on the same rows may follow.
    data, weights, subset, na_action, env
        For a formula, as in `coxph`.
    newdata
        For fits, other data on which to judge them.
    cluster
        Groups of correlated rows, for the variance. The default is the fit's.
    ymin, ymax
        Compare only within this range of time.
    timewt
        The weight of an event time: "n" (Harrell), "S" (Peto), "S/G" (Schemper), "n/G2" (Uno) or
        "I".
    influence
        1 adds the field `dfbeta`, 2 the field `influence`, and 3 both.
    ranks
        Add the field `ranks`, with each event's rank in its risk set.
    reverse
        For a formula, a higher score predicts an earlier event, as a risk score does.
    timefix
        Whether times that differ only by rounding are tied.
    keepstrata
        Show the counts by stratum if there are at most this many strata.

    Returns
    -------
    Concordance
        The fields `concordance`, `var`, `cvar`, `count` and `n`, and on request `dfbeta`,
        `influence` and `ranks`.

    References
    ----------
    Harrell et al. (1982). Evaluating the yield of medical tests. JAMA 247, 2543-2546.

    Uno et al. (2011). On the C-statistics for evaluating overall adequacy of risk prediction
    procedures with censored survival data. Statistics in Medicine 30, 1105-1117.

    Examples
    --------
    >>> from survformula import concordance, coxph, load_dataset
    >>> fit = coxph("Surv(time, status) ~ karno", data=load_dataset("veteran"))
    >>> round(concordance(fit).concordance, 4)
    0.7093
    """
    given = {
        k: v for k, v in locals().items() if k not in ("object", "others", "data", "newdata", "env")
    }
    timewt = match_option("timewt", timewt, TIME_WEIGHTS)
    influence = whole_number("influence", influence, at_most=3)
    ymin, ymax = (v if v is None else number(k, v) for k, v in (("ymin", ymin), ("ymax", ymax)))
    if is_formula(object):
        _refuse_unused("a formula", newdata=newdata, **{"a third argument": others[1:] or None})
        rows = {"weights": weights, "subset": subset, "na_action": na_action, "cluster": cluster}
        design = _design(as_formula(object), others[0] if others else data, env=env, **rows)
        columns = zip(design.columns, design.x.T, strict=True)
        scores = {name: RiskScores(design, x, flag("reverse", reverse)) for name, x in columns}
        call = Call.of(concordance, design.formula, design.source, **given)
    else:
        _refuse_unused("a fit", data=data, weights=weights, subset=subset, reverse=reverse or None)
        if any(hasattr(other, "columns") for other in others):
            raise SurvformulaError("after a fit come other fits; give new rows as newdata=")
        scores = _of_fits((object, *others), newdata, na_action)
        design = _with_cluster(next(iter(scores.values())).design, cluster)
        call = Call.of_model(concordance, concordance, object, newdata, given)
    pairs = ComparablePairs.of(design, timewt, ymin, ymax, flag("timefix", timefix))
    counts = {
        name: PairCounts(pairs, each.values if each.higher_is_riskier else -each.values)
        for name, each in scores.items()
    }
    result = _result(call, design, counts, keepstrata, with_dfbeta=bool(influence & 1))
    if not is_formula(object):  # as in R, a fit's dropped rows go unmentioned
        result = replace(result, n_missing=0)
    if np.isnan(result.estimates).any():
        warn(
            "no two rows can be compared, so there is no concordance; "
            "that takes an event while another row is still at risk"
        )
    if influence & 2:
        tables = [pd.DataFrame(c.influence, design.index, KINDS) for c in counts.values()]
        result = replace(result, influence=_stacked(tables, list(counts), axis=1))
    if flag("ranks", ranks):
        riskiest_first = next(iter(scores.values())).higher_is_riskier
        tables = [each.ranks(riskiest_first=riskiest_first) for each in counts.values()]
        result = replace(result, ranks=_stacked(tables, list(counts), axis=0))
    return result


def _refuse_unused(kind: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            hint = "; use newdata=" if name == "data" else ""
            raise SurvformulaError(f"concordance() of {kind} does not take {name}{hint}")


def _design(formula: Formula, data: Any, **options: Any) -> Design:
    """A response that is no Surv is a number observed for everybody."""
    try:
        design = build_design(formula, data, _RULES, **options)
    except SurvformulaError:
        if formula.response is None or "Surv(" in formula.response_label:
            raise
        design = build_design(formula.update("Surv(as.numeric(.)) ~ ."), data, _RULES, **options)
    if not design.columns:
        raise SurvformulaError(f"concordance() needs a prediction on the right of {formula.text!r}")
    return design


def _of_fits(fits: Sequence[object], newdata: Data | None, na_action: str) -> dict[str, RiskScores]:
    scores = [_risk_scores(fit, newdata, na_action) for fit in fits]
    for other in scores[1:]:
        _require_same_rows(scores[0].design, other.design)
    names = [name_in_caller(fit, caller_spaces()) for fit in fits]
    if None in names or len(set(names)) < len(names):
        names = [f"fit{place + 1}" for place in range(len(fits))]
    return dict(zip(map(str, names), scores, strict=True))


def _with_cluster(design: Design, cluster: PerRow | None) -> Design:
    if cluster is not None:
        return replace(design, cluster=row_groups(design, cluster, "cluster"))
    if design.cluster is None and design.has_repeated_events:
        warn(
            "as in R, the standard error takes an id's several events for independent; give the "
            "id as cluster=, or read fit.concordance"
        )
    return design


def _risk_scores(given: object, newdata: Data | None, na_action: str) -> RiskScores:
    fit = require_fit("concordance", given, Fit, "a formula or a fit such as coxph() gives")
    scores = fit.risk_scores(newdata, na_action)
    design = scores.design
    if design.y.type not in ("right", "counting"):
        raise fit.refusal("concordance()", f"it is not defined for {design.y.type} censoring")
    if newdata is None or design.strata is None:
        return scores
    numbered = [str(code + 1) for code in range(len(design.strata.levels))]  # as R prints them
    return scores._replace(design=replace(design, strata=Factor(design.strata.codes, numbered)))


def _require_same_rows(one: Design, other: Design) -> None:
    if one.n != other.n:
        raise SurvformulaError(
            f"the fits use {one.n} and {other.n} rows; refit them on the rows that all can use"
        )
    are_equal = {
        "responses": np.array_equal(np.asarray(one.y), np.asarray(other.y)),
        "weights": np.array_equal(one.row_weights, other.row_weights),
        "strata": np.array_equal(one.row_strata, other.row_strata),
    }
    for name, is_equal in are_equal.items():
        if not is_equal:
            raise SurvformulaError(f"the fits have different {name}, so compare them one by one")


def _result(
    call: Call, design: Design, counts: dict[str, PairCounts], keepstrata: int, with_dfbeta: bool
) -> Concordance:
    names, cluster = list(counts), design.cluster
    dfbeta = np.column_stack([each.dfbeta() for each in counts.values()])
    if cluster is not None:
        dfbeta = sum_by(cluster.codes, len(cluster.levels), x=dfbeta)
    table = pd.DataFrame([each.total for each in counts.values()], index=names, columns=KINDS)
    limit = np.inf if keepstrata is True else whole_number("keepstrata", keepstrata)
    if len(names) == 1 and design.strata is not None and 1 < len(design.strata.levels) <= limit:
        table = pd.DataFrame(counts[names[0]].by_stratum, list(design.strata.levels), KINDS)
    effects = None
    if with_dfbeta:
        units = design.index if cluster is None else list(cluster.levels)
        effects = pd.DataFrame(dfbeta, units, names)
    return Concordance(
        call=call,
        names=names,
        estimates=np.array([each.concordance for each in counts.values()]),
        covariance=dfbeta.T @ dfbeta,
        null_variances=np.array([each.null_variance() for each in counts.values()]),
        count=table if len(table) > 1 else table.iloc[0].rename(None),
        n=design.n,
        n_missing=design.n_missing,
        dfbeta=effects if effects is None or len(names) > 1 else effects[names[0]].rename(None),
    )


def _stacked(tables: list[pd.DataFrame], names: list[str], axis: Literal[0, 1]) -> pd.DataFrame:
    return tables[0] if len(tables) == 1 else pd.concat(tables, keys=names, axis=axis)
