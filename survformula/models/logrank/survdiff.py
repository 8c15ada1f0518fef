"""The function that tests whether survival curves differ."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from survformula.arguments import flag, numbers, refuses_unknown
from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.design.dispatch import AnyDesign, build_any_design
from survformula.design.rules import ModelRules
from survformula.engines.logrank import Comparison, Weighting, one_sample_sums
from survformula.errors import SurvformulaError, warn
from survformula.language.values import Factor
from survformula.models.call import Call
from survformula.models.logrank.comparison import ComparedRows, groups_of, weighting_of
from survformula.models.logrank.result import GroupTest, OneSampleTest
from survformula.plots.naming import as_named, values_by_place
from survformula.typing import Data, Env, Numbers, PerRow

RULES = ModelRules("survdiff", specials=("strata", "offset"), matrix=False, infinite_times=True)


@refuses_unknown
def survdiff(
    formula: str,
    data: Data | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    rho: float = 0,
    timefix: bool = True,
    *,
    gamma: float = 0,
    method: str = "logrank",
    trend: bool = False,
    scores: Numbers | Mapping[str, float] | Mapping[int, float] | None = None,
    weights: PerRow | None = None,
    env: Env | None = None,
) -> GroupTest | OneSampleTest:
    """Test whether survival differs between groups, or from a known curve.

    Parameters
    ----------
    formula
        R text, such as "Surv(time, status) ~ arm + strata(centre)". Each combination of the
        variables is a group. With only offset(p), where p is each row's expected probability of
        surviving its follow-up, it is the one-sample test.
    data
        A pandas, polars, Arrow or Dask table, or a dict of columns.
    subset
        The rows to use, as R text or an array.
    na_action
        "na.omit", "na.exclude" or "na.fail".
    rho, gamma
        Each event time has the weight S^rho·(1 - S)^gamma, where S is the pooled Kaplan-Meier
        estimate just before it. The default is the log-rank test.
    timefix
        Whether times that differ only by rounding are tied.
    method
        Other weights: "gehan" (the number at risk), "tarone-ware" (its square root),
        "peto-prentice" or "modified-peto".
    trend
        Whether to add the test for trend, which scores the groups 1, 2, 3...
    scores
        Other scores for that test, in the groups' order or as a dict by their labels.
    weights
        Frequency weights: the whole number of subjects that each row stands for.
    env
        The variables that the formula may name beyond the data. The default is the caller's.

    Returns
    -------
    GroupTest or OneSampleTest
        `chisq`, `df` and `pvalue` are the test. `n`, `obs` and `exp` are the rows and the observed
        and expected events of each group, and `var` is the variance of their difference. Groups
        also have `strata`, and `trend` with the fields `z`, `chisq`, `pvalue` and `scores`.

    References
    ----------
    Harrington and Fleming (1982). A class of rank test procedures for censored survival data.
    Biometrika 69, 553-566.

    Examples
    --------
    >>> from survformula import load_dataset, survdiff
    >>> lung = load_dataset("lung")
    >>> survdiff("Surv(time, status) ~ sex", data=lung)
    Call:
    survdiff(formula = Surv(time, status) ~ sex, data = lung)
    <BLANKLINE>
            N Observed Expected (O-E)^2/E (O-E)^2/V
    sex=1 138      112     91.6      4.55      10.3
    sex=2  90       53     73.4      5.68      10.3
    <BLANKLINE>
     Chisq= 10.3  on 1 degrees of freedom, p= 0.001
    """
    weighting = weighting_of(method, rho, gamma)
    with_trend, timefix = flag("trend", trend) or scores is not None, flag("timefix", timefix)
    rows = {"subset": subset, "na_action": na_action, "weights": weights}
    design = build_any_design(formula, data, RULES, env=env, **rows)
    options = {"rho": rho, "timefix": timefix, "gamma": gamma, "method": method, "trend": trend}
    call = Call.of(survdiff, design.formula, design.source, **rows, **options, scores=scores)
    if weights is not None:
        _check_frequencies(design)
    if design.blueprint.plan.offsets:
        _check_one_sample(design, weighting, with_trend)
        return _one_sample(call, design, weighting.rho)
    listed, copies = design.condensed()
    copies = copies if weights is None else listed.weights
    groups, strata = groups_of(listed), listed.strata
    comparison = _compare(design, groups, weighting, timefix)
    chisq, df = comparison.chi_squared()
    _warn_if_uninformative(listed, comparison, df)
    return GroupTest(
        call=call,
        n_missing=design.n_missing,
        chisq=chisq,
        df=df,
        weighting=weighting,
        labels=tuple(groups.levels),
        sizes=np.bincount(groups.codes, copies).astype(np.intp),
        strata_labels=None if strata is None else strata.levels,
        strata_sizes=None if strata is None else np.bincount(strata.codes, copies).astype(np.intp),
        comparison=comparison,
        scores=_scores(scores, groups) if with_trend else None,
    )


def _compare(design: AnyDesign, groups: Factor, weighting: Weighting, timefix: bool) -> Comparison:
    if not isinstance(design, Design):
        from survformula.models.partitioned.logrank import compare_partitions

        return compare_partitions(design, groups, weighting, timefix=timefix)
    return replace(ComparedRows.of(design, timefix=timefix), copies=design.weights).compare(
        groups.codes, len(groups.levels), weighting
    )


def _check_frequencies(design: AnyDesign) -> None:
    if design.is_partitioned or design.blueprint.plan.offsets:
        raise SurvformulaError("weights are not available for a Dask frame or a one-sample test")
    if design.has_fractional_weights:
        raise SurvformulaError(
            "weights must be whole numbers of subjects; for sampling weights, use the robust "
            "score test of coxph()"
        )


def _warn_if_uninformative(design: Design, comparison: Comparison, df: int) -> None:
    variables = " + ".join(design.group_labels())
    present = np.count_nonzero(comparison.expected.sum(axis=0))
    if not design.y.status.any():
        warn(f"there are no events in {design.response_label}, so there is nothing to test")
    elif df == 0:
        warn(
            f"no event time tells the groups of {variables} apart, so there is nothing to test; "
            "they must be at risk together, within a stratum"
        )
    elif df < present - 1:
        warn(
            f"some groups of {variables} are never at risk together with the others within a "
            f"stratum, so the test has {df} degrees of freedom instead of {present - 1}"
        )


def _scores(given: object, groups: Factor) -> FloatArray:
    labels = [label.rstrip() for label in groups.levels]
    if given is None:
        return np.arange(1.0, len(labels) + 1)
    if (named := as_named(given, labels)) is not None:
        by_place = values_by_place("scores", named, labels, check=False)
        given = [by_place.get(place) for place in range(len(labels))]
        if len(named) != len(labels) or None in given:
            raise SurvformulaError(
                f"scores names {', '.join(named)}, but the groups are {', '.join(labels)}"
            )
    scores = numbers("scores", given).ravel()
    if len(scores) != len(labels):
        raise SurvformulaError(
            f"scores has {len(scores)} values for the {len(labels)} groups {', '.join(labels)}"
        )
    if np.ptp(scores) == 0:
        raise SurvformulaError(f"scores are all {scores[0]:g}; a trend needs different ones")
    return scores.copy()


def _check_one_sample(design: AnyDesign, weighting: Weighting, with_trend: bool) -> None:
    others = design.group_labels(with_strata=True)
    if others:
        raise SurvformulaError(
            f"offset() asks for a one-sample test, which cannot also have the groups of {others[0]}"
            "; drop one or the other"
        )
    if with_trend or weighting != Weighting(rho=weighting.rho):
        raise SurvformulaError("the one-sample test takes rho, but not gamma, method or a trend")
    if weighting.rho != 0 and design.is_counting:
        raise SurvformulaError("the one-sample test on start-stop rows needs rho=0")


def _one_sample_sums(rho: float, design: Design) -> FloatArray:
    survival = design.offset
    assert survival is not None
    invalid = (survival <= 0) | (survival > 1)
    if invalid.any():
        first = int(invalid.argmax())
        raise SurvformulaError(
            "the offset must be a survival probability, above 0 and at most 1, but row "
            f"{design.index[first]} has {survival[first]:g}; "
            "for a cumulative hazard H use offset(exp(-H))"
        )
    with np.errstate(all="ignore"):
        return one_sample_sums(survival, design.y.status == 1, rho)


def _one_sample(call: Call, design: AnyDesign, rho: float) -> OneSampleTest:
    sums = design.total(partial(_one_sample_sums, rho))
    if sums[1] == 0:
        raise SurvformulaError("the offset is 1 in every row, so no events are expected at all")
    if not np.isfinite(sums).all():
        raise SurvformulaError(f"rho={rho:g} gives an infinite weight; use a rho of zero or more")
    observed, expected, excess, variance = sums.tolist()
    return OneSampleTest(
        call=call,
        n_missing=design.n_missing,
        chisq=excess**2 / variance,
        df=1,
        n=design.n,
        obs=observed,
        exp=expected,
        var=variance,
    )
