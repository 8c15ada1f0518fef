"""The p-values and counts that a figure states."""

import pytest

from survformula import SurvformulaError, cuminc, load_dataset, survdiff, survfit
from tests.plots.support import R, risk_counts

STRATIFIED = "Surv(time, status) ~ trt + strata(celltype)"


def note(ax):
    return ax.get_legend().get_title().get_text()


def test_the_log_rank_test_allows_for_strata():
    veteran = load_dataset("veteran")
    fit = survfit(STRATIFIED, data=veteran)
    R.check("stratified log-rank", fit.sample.logrank_pvalue())
    assert note(fit.plot(pval=True)) == "Stratified log-rank p = 0.402"
    assert note(fit[[4, 0]].plot(pval=True)) == f"Log-rank p = {R['one stratum'][0]:.3f}"
    with pytest.raises(SurvformulaError, match="tells the groups apart"):
        fit[[0, 1]].plot(pval=True)
    formula = "Surv(time, status) ~ strata(prior) + celltype + strata(trt)"
    with pytest.warns(match="nobody is followed"):
        late = survfit(formula, data=veteran, start_time=100)
    R.check("two strata terms", late.sample.logrank_pvalue())


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({}, "Stratified log-rank"),
        ({"rho": 1}, "Stratified Peto & Peto"),
        ({"trend": True}, "Stratified log-rank trend"),
    ],
)
def test_a_given_test_is_named(options, name):
    veteran, formula = load_dataset("veteran"), "Surv(time, status) ~ celltype + strata(trt)"
    test = survdiff(formula, data=veteran, **options)
    p = "= " + f"{test.trend.pvalue:.3f}" if test.trend else "< 0.001"
    assert note(survfit(formula, data=veteran).plot(pval=test)) == f"{name} p {p}"


def test_grays_test_is_of_the_causes_drawn():
    fit = cuminc("Surv(t2, d3 * (2 - d2)) ~ group", data=load_dataset("bmt"))
    assert note(fit[3:].plot(pval=True)) == "Gray's test, cause 2: p = 0.934"
    assert fit[3:].Tests is None
    for part in (fit[:2], fit[:4]):
        with pytest.raises(SurvformulaError, match="all the groups"):
            part.plot(pval=True)


@pytest.mark.parametrize("tick", [0.1 + 0.2, 0.3, 0.7 - 0.4])
def test_rounding_error_in_a_tick_moves_nobody(tick):
    rows = {"start": [0, 0, 0, 0.3], "stop": [0.1, 0.3, 0.3, 0.5], "died": [1, 0, 0, 1]}
    ax = survfit("Surv(start, stop, died) ~ 1", data=rows).plot(risk_table=True, xticks=[0, tick])
    assert list(risk_counts(ax).values()) == [[3], [2]]


def test_the_users_ticks_stay_when_their_counts_are_crowded(lung):
    ticks = [0, 5, 180, 365, 730]
    with pytest.warns(match="no room for the numbers at risk at 5;"):
        ax = survfit("Surv(time, status) ~ 1", data=lung).plot(risk_table=True, xticks=ticks)
    assert ax.get_xticks().tolist() == ticks
    assert risk_counts(ax) == {t: [(lung.time >= t).sum()] for t in (0, 180, 365, 730)}
