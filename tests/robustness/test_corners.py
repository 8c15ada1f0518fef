"""Corners that the differential check found, beside R's recorded answers."""

import pytest
from numpy.testing import assert_allclose

from survformula import (
    SurvformulaError,
    SurvformulaWarning,
    anova,
    concordance,
    cox_zph,
    coxph,
    crr,
    drop1,
    load_dataset,
    survfit,
    survreg,
)
from tests.reference import Reference

R = Reference("corners")
few, veteran = R["few"], load_dataset("veteran")
STRATIFIED = "Surv(time, status) ~ x + strata(s)"


@pytest.fixture(scope="module")
def fit():
    return coxph("Surv(time, status) ~ karno + strata(trt)", veteran)


def test_concordance_of_survreg_pairs_within_strata():
    fit = survreg("Surv(time, status) ~ age + strata(sex)", load_dataset("lung"))
    R.check_printout("survreg strata", concordance(fit))


def test_concordance_does_not_cluster_by_id():
    fit = coxph("Surv(tstart, tstop, status) ~ age", load_dataset("cgd"), id="id")
    with pytest.warns(SurvformulaWarning, match="give the id as cluster="):
        R.check_printout("id", concordance(fit))


def test_a_stratum_with_one_event_has_time_weights_too():
    # R leaves out that event's weight, which is one over the three at risk.
    expected = R["one event"] / [[1], [3], [1], [1]]
    assert_allclose(concordance(STRATIFIED, few, timewt="I").count, expected)


def test_zph_counts_rows_that_are_never_at_risk_as_varying():
    test = cox_zph(coxph(STRATIFIED, few, subset="s < 4"))
    R.check("zph y", test.y)
    R.check("zph var", test.var)


def test_zph_residuals_where_nothing_varies():
    R.check("zph constant", cox_zph(coxph(STRATIFIED, few)).y.tail(2))


def test_zph_labels_rows_with_rounded_times():
    R.check("zph times", cox_zph(coxph("Surv(time / 7, status) ~ x", few)).y.index)


def test_predicted_curves_with_a_late_start(fit):
    late = survfit(fit, {"karno": [60]}, start_time=100)
    R.check_printout("late mean", late.to_text(rmean=300))
    R.check_printout("late summary", late.summary([50, 150, 200]))
    with pytest.raises(SurvformulaError, match="before the start of the curves at 100"):
        late.summary(rmean=50)


def test_multi_state_summary_hides_times_before_the_start():
    states = survfit("Surv(time, factor(status * trt)) ~ 1", veteran, start_time=100.5)
    R.check_printout("late states", states.summary([50, 100.5, 150]))


def test_one_subject_in_its_own_stratum(fit):
    one = survfit(fit, {"karno": [60], "trt": [2]})
    R.check("one subject strata", one.strata)
    R.check_printout("one subject", one)
    R.check("one subject quantiles", one.quantile(conf_int=False).rename(index={0: 1}))
    R.check_printout("one subject summary", one.summary([50, 100]))


def test_counts_that_differ_by_rounding_are_printed_once():
    curves = survfit("Surv(start, stop, w > 0) ~ 1", R["entries"], weights="w", robust=False)
    R.check_printout("equal counts", curves)


def test_a_row_that_ends_before_the_first_time_counts_in_the_error_of_p0():
    formula = "Surv(start, stop, factor(to)) ~ arm"
    moves = survfit(formula, R["paths"], id="id", istate="from", influence=True)
    R.check("paths errors", moves.std_err)
    R.check("paths influence", moves.influence_pstate[1])


def test_influences_are_in_the_order_of_the_data():
    curves = survfit("Surv(time, status) ~ 1", few, cluster="x", influence=True)
    R.check("clustered influence", curves.influence_surv)


def test_crr_merges_near_ties_within_each_censoring_group():
    time = [1, 2, 3 + 3e-13, 3 + 3e-13, 5, 6, 1, 2, 3, 4, 5, 6]
    cause = [2, 1, 0, 1, 1, 0, 2, 0, 1, 2, 1, 0]
    R.check("near ties", crr(time, cause, few.x[:12], cengroup=[1] * 6 + [2] * 6).loglik)


def test_an_aliased_term_has_no_deviance():
    with pytest.warns(SurvformulaWarning, match="adds nothing"):
        table = anova(survreg("Surv(time, status) ~ age + I(2 * age)", veteran)).table
    assert table.iloc[-1][["Deviance", "Pr(>Chi)"]].tolist() == [0, 1]


def test_anova_keeps_strata_that_appear_only_in_an_interaction():
    fit = coxph("Surv(time, status) ~ age + karno:strata(celltype)", veteran)
    R.check_printout("anova", anova(fit))


def test_long_formulas_also_break_at_comparisons():
    formula = "Surv(time, status, type = 'left') ~ age + karno * prior + strata(trt > 1)"
    R.check_printout("wrapped", drop1(survreg(formula, veteran)))
