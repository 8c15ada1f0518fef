"""What follows a Cox fit, where the reference is a derivation or a book and not R."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from survformula import SurvformulaError, SurvformulaWarning, coxph, load_dataset

Y = "Surv(time, status) ~ "
veteran = load_dataset("veteran")
# Risks 2, 1, 2, 1, so the risk sets total 6, 4 and 3.
FOUR = {"time": [1, 2, 3, 4], "status": [1, 1, 1, 0], "x": [1, 0, 1, 0]}
four = coxph(Y + "x", FOUR, init=np.log(2), iter_max=0)


@pytest.mark.parametrize(
    ("kind", "steps"),
    [
        ("breslow", np.exp([-2 / 6, -2 / 4, -2 / 3])),
        ("kalbfleisch", [1 - 2 / 6, (1 - 1 / 4) ** 2, 1 - 2 / 3]),
        ("product-integral", [1 - 2 / 6, 1 - 2 / 4, 1 - 2 / 3]),
        ("product-baseline", np.array([5 / 6, 3 / 4, 2 / 3]) ** 2),
    ],
)
def test_the_four_estimators_of_survival(kind, steps):
    curve = sf.survfit(four, {"x": 1}, type=kind, censor=False)
    assert_allclose(curve.surv, np.cumprod(steps))


def test_a_product_that_would_turn_negative():
    with pytest.warns(SurvformulaWarning, match="exceeds one"):
        curve = sf.survfit(four, {"x": 2}, type="product-integral")
    assert curve.surv[-1] == 0


def test_a_null_model_gives_kaplan_and_meiers_curve():
    ours = sf.survfit(coxph(Y + "strata(trt)", veteran), stype=1)
    assert_allclose(ours.surv, sf.survfit(Y + "trt", veteran).surv, atol=1e-12)


def test_klein_and_moeschberger_larynx_curves():
    """Example 8.2: five-year survival at age 60 in the four stages, to the book's last digit."""
    fit = coxph("Surv(time, delta) ~ factor(stage) + age", load_dataset("larynx"), ties="breslow")
    at_five = sf.summary(sf.survfit(fit, {"stage": [1, 2, 3, 4], "age": 60}), times=5)
    assert_allclose(at_five.surv.iloc[0], [0.7031, 0.6672, 0.5132, 0.1473], atol=1e-4)
    assert_allclose(at_five.std_err.iloc[0], [0.0737, 0.1059, 0.0949, 0.0996], atol=5e-5)


def test_likelihood_at_a_point():
    at = sf.partial_likelihood(four, {"x": 0})
    assert at.loglik == pytest.approx(-np.log(4 * 3 * 2))
    assert at.score["x"] == pytest.approx(1 / 2 - 1 / 3 + 1 / 2)
    assert at.information.loc["x", "x"] == pytest.approx(1 / 4 + 2 / 9 + 1 / 4)
    first_step = sf.newton_iterates(coxph(Y + "x", FOUR)).loc[1, "x"]
    assert first_step == pytest.approx((2 / 3) / (13 / 18))


def test_zph_is_the_score_test_of_a_tt_term():
    fit = coxph(Y + "celltype + age", veteran)
    data = veteran.assign(score=sf.predict(fit, type="terms")["celltype"])
    start = [*fit.beta, 0]
    test = sf.cox_zph(fit, "log", singledf=True).table["chisq"]
    for term, variable in (("celltype", "score"), ("age", "age")):
        terms = f"celltype + age + tt({variable})"
        larger = coxph(Y + terms, data, tt=lambda x, t: x * np.log(t), init=start, iter_max=0)
        assert test[term] == pytest.approx(larger.score)


def test_residuals_of_a_tt_model_are_those_of_split_rows():
    fit = coxph(Y + "tt(karno)", veteran, tt=lambda x, t: x * np.log(t))
    data = veteran.assign(id=range(len(veteran)))
    rows = sf.survSplit(Y + "karno + id", data, cut=np.unique(veteran.time))
    split = coxph("Surv(tstart, time, status) ~ I(karno * log(time))", rows, id="id")
    for kind in ("martingale", "dfbeta"):
        assert_allclose(sf.residuals(fit, kind), sf.residuals(split, kind, True), atol=1e-9)


def test_null_variance_of_a_weighted_concordance():
    """Ranks vary by 5, 8/3 and 1 in risk sets of 4, 3 and 2, whose pairs weigh 1/4, 1/3, 1/2."""
    found = sf.concordance(Y + "c(4, 1, 3, 2)", FOUR, timewt="I")
    pairs = 3 / 4 + 2 / 3 + 1 / 2
    assert found.cvar == pytest.approx((5 / 16 + 8 / 27 + 1 / 4) / (2 * pairs) ** 2)


def test_missing_values_in_new_data_give_missing_predictions():
    fit = coxph(Y + "karno + strata(celltype)", veteran)
    new = {"karno": [50, None, 50, 50], "celltype": ["large", "large", None, "large"]}
    new |= {"time": [9, 9, 9, None], "status": 0}
    assert sf.predict(fit, new).isna().tolist() == [False, True, True, False]
    assert sf.predict(fit, new, "survival").isna().tolist() == [False, True, True, True]
    assert sf.median(sf.survfit(fit, new)).iloc[:, 0].isna().tolist() == [False, True, True, False]
    assert list(sf.survfit(fit, new, na_action="na.omit").strata.index) == ["1", "4"]


def test_results_pickle_and_tidy():
    fit = coxph(Y + "karno + strata(trt)", veteran)
    for function in (
        sf.cox_zph,
        sf.concordance,
        sf.coxph_detail,
        sf.partial_likelihood,
        sf.survfit,
    ):
        result = function(fit)
        copy = pickle.loads(pickle.dumps(result))
        assert str(copy) == str(result)
        assert copy.tidy().equals(result.tidy())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sf.cox_zph(sf.survreg(Y + "age", veteran)), r"needs a fit from coxph"),
        (lambda: sf.cox_zph(coxph(Y + "1", veteran)), "nothing to test"),
        (lambda: sf.cox_zph(coxph("Surv(time - 1, status) ~ age", veteran), "log"), "event time 0"),
        (lambda: sf.predict(coxph(Y + "tt(age)", veteran)), "survSplit"),
        (lambda: sf.residuals(coxph(Y + "age", veteran, ties="exact"), "score"), "ties='efron'"),
        (lambda: sf.residuals(four, "schoenfeld", collapse="x"), "cannot collapse"),
        (lambda: sf.residuals(four, collapse=True), "cluster or id"),
        (lambda: sf.survfit(four, {"x": 1}, id="x"), r"Surv\(start, stop, status\)"),
        (lambda: sf.survfit(four, influence=True), "does not support the argument 'influence'"),
        (lambda: sf.concordance(four, coxph(Y + "age", veteran)), "4 and 137 rows"),
        (lambda: sf.partial_likelihood(four, [1, 2]), "beta has 2 values"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(SurvformulaError, match=message):
        call()
