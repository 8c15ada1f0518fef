import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import survformula as sf
from survformula import (
    SurvformulaError,
    SurvformulaWarning,
    predict,
    residuals,
    survreg,
    weibull_ph,
)

BOTH = "Surv(time, status) ~ age + sex"
TINY = {"time": [1.0, 2, 3, 6], "status": [1, 1, 0, 1], "x": [0, 0, 1, 1]}


def test_exponential_by_hand():
    # The rates are 2/3 and 1/9, and the variance of a log rate is one over its events.
    fit = survreg("Surv(time, status) ~ x", TINY, dist="exponential")
    assert_allclose(fit.coef, [np.log(3 / 2), np.log(6)])
    assert_allclose(fit.var, [[1 / 2, -1 / 2], [-1 / 2, 3 / 2]], rtol=1e-6)
    assert_allclose(fit.loglik, [3 * np.log(1 / 4) - 3, 2 * np.log(2 / 3) - np.log(9) - 3])
    restated = weibull_ph(fit)
    assert restated.conf_int.loc["x", "exp(coef)"] == pytest.approx(1 / 6)
    assert_allclose(restated.baseline.estimate, [2 / 3, 1])


def test_uncensored_gaussian_is_least_squares():
    fit = survreg("Surv(time) ~ x", TINY, dist="gaussian")
    assert_allclose([*fit.coef, fit.scale**2], [1.5, 3, 5 / 4])
    assert_allclose(residuals(fit, "deviance") * fit.scale, [-0.5, 0.5, -1.5, 1.5])


def test_deviance_of_the_t_distribution(lung):
    fit = survreg("Surv(time) ~ age", lung, dist="t")
    z = residuals(fit) / fit.scale
    assert_allclose(residuals(fit, "deviance"), np.sign(z) * np.sqrt(5 * np.log1p(z**2 / 4)))


@pytest.mark.parametrize("dist", ["weibull", "loglogistic", "gaussian", "extreme", "t"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(lung, dist, unit):
    fit = survreg(BOTH, lung, dist=dist)
    changed = lung.assign(time=lung.time * unit, age=lung.age / unit, sex=lung.sex + 1e9)
    other = survreg(BOTH, changed, dist=dist)
    assert_allclose(other.summary().table.z[1:3], fit.summary().table.z[1:3], rtol=1e-6)
    assert_allclose(other.loglik + 165 * np.log(unit), fit.loglik)


def test_a_response_far_from_zero(lung):
    fit = survreg(BOTH, lung, dist="logistic")
    other = survreg(BOTH, lung.assign(time=lung.time + 1e12), dist="logistic")
    assert_allclose([*other.coef[1:], other.scale], [*fit.coef[1:], fit.scale])


@pytest.mark.parametrize("init", [[0, 0, 0], [20, 0, 0, 3], [6, 0, 0, -2]])
def test_far_off_start(lung, init):
    assert_allclose(survreg(BOTH, lung, init=init, maxiter=99).coef, survreg(BOTH, lung).coef, 1e-6)


def test_a_fixed_scale_far_below_the_spread(lung):
    # Given the scale, the Weibull's intercept is scale·log(Σ t^(1/scale) / events).
    fit = survreg("Surv(time, status) ~ 1", lung, scale=0.002)
    assert fit.coef.iloc[0] == pytest.approx(
        0.002 * special.logsumexp(500 * np.log(lung.time), b=1 / 165)
    )
    assert survreg(BOTH, lung, scale=0.002).loglik[0] == pytest.approx(fit.loglik[1])


def test_a_nearly_perfect_fit():
    x, noise = np.random.default_rng(0).normal(size=(2, 100))
    fit = survreg("Surv(t) ~ x", {"x": x, "t": x + noise / 1e7}, dist="gaussian")
    assert fit.scale * 1e7 == pytest.approx(np.std(noise - np.polyval(np.polyfit(x, noise, 1), x)))


def test_many_rows_in_many_pieces():
    rng = np.random.default_rng(1)
    x = rng.normal(size=210_000)
    y = 2 + x + rng.normal(size=len(x))
    fit = survreg("Surv(y) ~ x", {"x": x, "y": y}, dist="gaussian")
    assert_allclose(fit.coef, np.polyfit(x, y, 1)[::-1])
    assert_allclose(fit.icoef, [y.mean(), np.log(y.std())])


def test_whole_weights_are_repeated_rows(lung):
    counts, formula = lung.age % 3 + 1, BOTH + " + strata(sex) + offset(age / 50)"
    weighted = survreg(formula, lung, weights=counts, cluster="inst")
    repeated = survreg(formula, lung.loc[lung.index.repeat(counts)], cluster="inst")
    for field in ("coef", "var", "naive_var", "loglik"):
        assert_allclose(getattr(weighted, field), getattr(repeated, field), rtol=1e-6)


def test_left_censoring_mirrors_right(lung):
    right = survreg(BOTH, lung, dist="lognormal")
    left = survreg("Surv(1 / time, status, type = 'left') ~ age + sex", lung, dist="lognormal")
    assert_allclose(left.coef, -right.coef)


def test_intervals_from_zero_are_left_censored():
    data = sf.load_dataset("bcdeter")
    formula = "Surv(lower, upper, type = 'interval2') ~ treat"
    fit = survreg(formula, data, robust=True)
    assert_allclose(fit.var, survreg(formula, data.replace({"lower": {0: None}}), robust=True).var)
    assert_allclose(residuals(fit, "dfbeta").sum(), 0, atol=1e-7)
    inside = (residuals(fit) + predict(fit))[(fit.y.status == 3) & (data.lower > 0)]
    assert inside.between(data.lower[inside.index], data.upper[inside.index]).all()


def test_predictions_keep_the_offset_and_the_rows(lung):
    fit = survreg(BOTH + " + ph.ecog + offset(sex / 3)", lung, na_action="na.exclude")
    pd.testing.assert_series_equal(predict(fit, lung), sf.fitted(fit))
    assert residuals(fit, "dfbeta").index.equals(lung.index)
    assert len(predict(fit, lung, na_action="na.omit")) == len(fit.linear_predictors) == 227
    assert list(residuals(fit, "dfbeta", rsigma=False).columns) == list(fit.coef.index)


def test_standard_errors_of_terms(lung):
    fit = survreg(BOTH, lung)
    predicted = predict(fit, type="terms", terms="age", se_fit=True)
    expected = (lung.age - lung.age.mean()).abs() * np.sqrt(fit.var[1, 1])
    assert_allclose(predicted.se_fit["age"], expected)
    assert list(predict(fit, type="terms", terms=2).columns) == ["sex"]
    assert list(predicted.tidy().columns) == ["estimate", "std_error"]
    assert str(predicted).startswith("$fit")


def test_survival_curves(lung):
    fit = survreg(BOTH + " + strata(sex)", lung)
    new = pd.DataFrame({"age": [50, 70], "sex": [1, 2]}, index=["a", "b"])
    curves = fit.survival_curves(new, [0, 100, 700]).set_index("curve")
    for label, scale in zip("ab", fit.scale, strict=True):
        law, curve = stats.weibull_min(1 / scale, scale=predict(fit, new)[label]), curves.loc[label]
        assert_allclose(curve.surv, law.sf(curve.time))
        assert_allclose(curve.cumhaz, -law.logsf(curve.time))
        assert_allclose(curve.hazard, law.pdf(curve.time) / law.sf(curve.time))
    # The band at the median is the limits of the median, read the other way.
    median, error = predict(fit, new[1:], type="uquantile", p=0.5, se_fit=True)
    curve = fit.survival_curves(new[1:], np.exp(median))
    reach = stats.norm.ppf(0.975) * error.iloc[0] / fit.scale.iloc[1]
    assert_allclose(curve[["lower", "upper"]].iloc[0], 0.5 ** np.exp([reach, -reach]))
    assert list(fit.survival_curves().curve.unique()) == ["sex=1", "sex=2"]
    assert fit.survival_curves().notna().all(axis=None)


def test_weibull_as_proportional_hazards(lung):
    fit = survreg(BOTH, lung)
    restated = weibull_ph(fit, conf_int=0.9)
    x, time, event = (
        lung[["age", "sex"]].to_numpy(float),
        lung.time.to_numpy(float),
        lung.status == 2,
    )

    def loglik(point):
        log_cumhaz = x @ point[:2] + point[2] + np.exp(point[3]) * np.log(time)
        return (event * (log_cumhaz + point[3] - np.log(time)) - np.exp(log_cumhaz)).sum()

    best = np.append(restated.coef, np.log(restated.baseline.estimate))
    assert loglik(best) == pytest.approx(fit.loglik[1])
    steps = np.diag([1e-5, 1e-4, 1e-4, 1e-4])
    hessian = [
        [loglik(best + a + b) - loglik(best + a - b) - loglik(best - a + b) + loglik(best - a - b)]
        for a in steps
        for b in steps
    ]
    information = -np.reshape(hessian, (4, 4)) / (4 * np.outer(steps.diagonal(), steps.diagonal()))
    assert_allclose(np.linalg.inv(restated.vcov()), information, rtol=1e-4)
    assert list(restated.conf_int.columns) == ["exp(coef)", "lower .9", "upper .9"]
    assert "lambda" in str(restated)
    assert "shape" in str(weibull_ph(survreg("Surv(time, status) ~ 1", lung)))
    assert len(weibull_ph(survreg("Surv(time, status) ~ factor(sex) - 1", lung)).table) == 2


def test_another_transformation_of_time(lung):
    years = {"trans": lambda t: np.log(t / 365), "itrans": lambda y: 365 * np.exp(y)}
    fit = survreg(BOTH, lung, dist=sf.survreg_distributions["weibull"] | years)
    plain = survreg(BOTH, lung)
    assert_allclose(plain.coef - fit.coef, [np.log(365), 0, 0], atol=1e-8)
    assert_allclose(fit.loglik, plain.loglik)
    assert_allclose(predict(pickle.loads(pickle.dumps(fit))), predict(plain))


def test_results_pickle_tidy_and_refit(lung):
    fit = survreg(BOTH + " + cluster(inst)", lung, dist="t", parms=5)
    for result in (fit, fit.summary(), weibull_ph(survreg(BOTH, lung))):
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert fit.model.age.tolist() == fit.x.age.tolist() == lung.age[lung.inst.notna()].tolist()
    table = fit.tidy(conf_int=True)
    assert list(table.term) == ["(Intercept)", "age", "sex", "Log(scale)"]
    assert_allclose(table[["conf_low", "conf_high"]][:3], fit.confint())
    assert fit.refit("Surv(time, status) ~ age").parms["df"] == 5


def test_distribution_functions_at_the_edges():
    assert sf.dsurvreg([-1, 0, np.inf], 1, 0.5).tolist() == [0, 0, 0]
    assert_allclose(sf.dsurvreg(0, np.log(4), [1, 2]), [0.25, np.inf])
    assert sf.psurvreg([-1, 0, np.inf], 1, dist="lognormal").tolist() == [0, 0, 1]
    assert sf.psurvreg(1e-30, 0) == pytest.approx(1e-30)
    assert list(sf.qsurvreg(pd.Series([0.5], index=["a"]), 0).index) == ["a"]
    assert_allclose(sf.qsurvreg([0.5] * 4, [1, 2], 1, "gaussian"), [1, 2, 1, 2])


def test_random_times_follow_their_law():
    times = sf.rsurvreg(2000, 1.5, 0.5, seed=3)
    assert stats.kstest(times, stats.weibull_min(2, scale=np.exp(1.5)).cdf).pvalue > 0.01
    assert (times == sf.rsurvreg(2000, 1.5, 0.5, seed=3)).all()


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic"])
def test_a_group_without_events_warns(lung, dist):
    data = lung.assign(spared=(lung.status == 1) & (lung.age > 70))
    with pytest.warns(SurvformulaWarning, match="of 'sparedTRUE' may be infinite"):
        survreg("Surv(time, status) ~ sex + spared", data, dist=dist)


@pytest.mark.parametrize("data", [{"time": [3.0]}, {"time": [2.0, 2.0, 2.0]}])
def test_a_scale_that_runs_to_zero_warns(data):
    with pytest.warns(SurvformulaWarning, match="did not converge"):
        fit = survreg("Surv(time) ~ 1", data)
    assert "did not converge" in str(fit.summary())


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("Surv(time - 5, status) ~ age", {}, r"above zero.*Surv\(time - 5, status\) is 0 in row"),
        ("Surv(time, status == 9) ~ age", {}, "no events"),
        ("Surv(time - 1, time, status) ~ age", {}, "coxph"),
        ("Surv(time, status) ~ tt(age)", {}, "tt"),
        ("Surv(time, status) ~ I(age * 1e200)", {}, "change its units"),
        ("Surv(time, status) ~ 0", {}, "no coefficients"),
        ("Surv(time, status) ~ strata(sex)", {"dist": "exp"}, "scale is fixed"),
        (BOTH, {"dist": "exponential", "scale": 2}, "fixes the scale at 1"),
        (BOTH, {"dist": "wiebull"}, "did you mean 'weibull'"),
        (BOTH, {"dist": {"name": "mine"}}, "'density'"),
        (BOTH, {"parms": 3}, "no parameters"),
        (BOTH, {"dist": "t", "parms": 0}, "degrees of freedom"),
        (BOTH, {"weights": "sex - 1"}, "weights must be positive"),
        (BOTH, {"init": [1]}, "init has 1 values"),
        (BOTH, {"init": [-1e4, 0, 0]}, "not finite"),
        (BOTH, {"maxitr": 3}, "did you mean 'maxiter'"),
        (BOTH, {"debug": 1}, "not supported"),
    ],
)
def test_refusals(lung, formula, options, words):
    with pytest.raises(SurvformulaError, match=words):
        survreg(formula, lung, **options)


@pytest.mark.parametrize(
    ("use", "words"),
    [
        (lambda fit: predict(fit, type="quantile", p=50), "p must be"),
        (lambda fit: predict(fit, type="terms", terms="agee"), "did you mean 'age'"),
        (lambda fit: predict(fit, terms="age"), "type='terms'"),
        (lambda fit: residuals(fit, "martingale"), "not one of"),
        (lambda fit: residuals(fit, collapse=[1, 2]), "2 values for 228"),
        (lambda fit: residuals(fit, collapse="inst"), "missing in row"),
        (lambda fit: weibull_ph(fit.refit(dist="lognormal")), "proportional hazards"),
        (lambda fit: weibull_ph(fit.refit(BOTH + " + strata(sex)")), "each stratum"),
        (lambda fit: sf.dsurvreg(1, 0, -1), "scale must be above 0"),
        (lambda fit: sf.psurvreg([1, 2, 3], [0, 1]), "one length"),
    ],
)
def test_refusals_after_the_fit(lung, use, words):
    with pytest.raises(SurvformulaError, match=words):
        use(survreg(BOTH, lung))


def test_series_whose_labels_disagree_in_order_are_refused():
    mean = pd.Series([5.0, 6.0], ["a", "b"])
    with pytest.raises(SurvformulaError, match="scale has the data's row labels in another order"):
        sf.psurvreg(365, mean, pd.Series([0.5, 2.0], ["b", "a"]))
