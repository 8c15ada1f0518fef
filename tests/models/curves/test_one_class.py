"""Curves of every kind are picked, read and drawn alike."""

import pickle
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import survformula as sf
from survformula import SurvformulaError, load_dataset, median, quantile, summary, survfit, tidy
from survformula.models.fit import CumulativeHazard, Fit
from tests.reference import Reference

R = Reference("one_class")
PLAIN, STRATIFIED = "Surv(time, status) ~ age + sex", "Surv(time, status) ~ age + strata(sex)"
NEW = pd.DataFrame({"age": [50, 70], "sex": [1, 2], "inst": 1}, index=[7, 3])
MODELS = {
    "coxph": lambda d: sf.coxph(PLAIN, d),
    "strata": lambda d: sf.coxph(STRATIFIED, d),
    "ridge": lambda d: sf.coxph("Surv(time, status) ~ ridge(age, theta = 1) + sex", d),
    "survreg": lambda d: sf.survreg(STRATIFIED, d),
    "pwexp": lambda d: sf.pwexp(PLAIN, d, cut=[200]),
    "crr": lambda d: sf.crr("Surv(time, (status - 1) * (1 + (age %% 5 == 0))) ~ age + sex", d),
    "coxme": lambda d: sf.coxme(f"{STRATIFIED} + (1 | inst)", d),
    "lasso": lambda d: sf.penalized(STRATIFIED, data=d, lambda1=1),
}


@pytest.fixture(scope="module", params=MODELS)
def model(request, lung):
    return MODELS[request.param](lung)


def test_the_curves_of_every_model_work_alike(model):
    curves = pickle.loads(pickle.dumps(survfit(model, NEW)))
    medians = median(curves)["50"]
    assert medians.index.equals(NEW.index) and summary(curves).table.index.equals(NEW.index)
    for place, (label, time) in enumerate(medians.items()):
        assert median(curves[str(label)]).item() == median(curves[place]).item() == time
        before, after = summary(curves[place], [time - 1e-6, time + 1e-6]).surv
        assert before > 0.5 > after
        assert 0 < tidy(curves[place])["estimate"].mean() < 1
    assert summary(curves, 365, data_frame=True)["age"].tolist() == [50, 70]
    assert len(sf.plot(curves).lines) == 2


@pytest.mark.parametrize("column", ["age", "sex"])
def test_a_row_with_a_missing_value_gets_nan(model, column):
    curves = survfit(model, NEW.assign(**{column: [NEW[column].iloc[0], np.nan]}))
    assert np.isnan(quantile(curves[1], [0, 0.5], False)).all()
    assert np.isnan(summary(curves[1], [0, 365]).surv).all()
    assert median(curves[0]).item() == pytest.approx(median(survfit(model, NEW)).iloc[0, 0])


def test_a_default_index_is_kept_and_prints_from_one(lung):
    new = NEW.reset_index(drop=True)
    curves = survfit(sf.coxph(STRATIFIED, lung), new)
    R.check("cox medians", new.assign(m=median(curves))["m"])
    assert median(curves["2"]).item() == median(curves).loc[1, "50"]
    assert [line[0] for line in str(quantile(curves, 0.5)).splitlines()[2:4]] == ["1", "2"]
    matrix = survfit(sf.coxph(PLAIN, lung), new)
    assert list(matrix.surv) == list(summary(matrix, 365).lower) == [0, 1]


def test_a_path_with_a_missing_time_is_refused():
    fit = sf.coxph("Surv(start, stop, event) ~ age", load_dataset("heart"))
    path = {"start": [0, 5], "stop": [5, np.nan], "event": [0, 0], "age": [1, 2]}
    with pytest.raises(SurvformulaError, match="row 1 of newdata lacks"):
        survfit(fit, path, individual=True)


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "gaussian"])
def test_smooth_curves_are_exact(lung, dist):
    curves = survfit(sf.survreg(PLAIN, lung, dist=dist), NEW)
    R.check(f"{dist} quantiles", quantile(curves, [0.1, 0.5, 0.999]).quantile)
    R.check(f"{dist} surv", summary(curves, [123.4, 2000]).surv)
    if dist == "weibull":
        R.check("weibull rmean", summary(curves, rmean=500).table["rmean"])


def test_the_interval_of_an_exponential_median(lung):
    found = quantile(survfit(sf.survreg("Surv(time, status) ~ 1", lung, dist="exponential")), 0.5)
    # The rate is events over time at risk, and the variance of its log is 1 / events.
    centre, factor = np.log(2) * lung.time.sum() / 165, np.exp(norm.ppf(0.975) / np.sqrt(165))
    expected = [centre / factor, centre, centre * factor]
    assert_allclose([found.lower.item(), found.quantile.item(), found.upper.item()], expected, 1e-6)


def test_a_new_model_needs_only_its_cumulative_hazard():
    @dataclass(frozen=True, repr=False)
    class Rayleigh(Fit):
        def cumulative_hazard(self, newdata=None):
            rate = newdata["rate"].to_numpy()[:, None]
            return CumulativeHazard(index=newdata.index, at=lambda t: rate * t**2, end=1.0)

    curves = survfit(Rayleigh(), pd.DataFrame({"rate": [1, 4]}))
    assert_allclose(median(curves)["50"], np.sqrt(np.log(2) / np.array([1, 4])))
    assert_allclose(summary(curves[1], 2).surv, np.exp(-16))


@pytest.mark.parametrize("options", [{"xlim": [0, 2500]}, {"xmax": 2500}])
def test_smooth_curves_are_drawn_as_far_as_asked(lung, options):
    weibull = sf.survreg("Surv(time, status) ~ 1", lung)
    for drawn in (weibull, survfit(weibull), sf.pwexp("Surv(time, status) ~ 1", lung, cut=[200])):
        assert sf.plot(drawn, **options).lines[0].get_xdata().max() == 2500


def test_quantiles_of_incidence_and_of_turnbull_curves():
    incidence = sf.cuminc([2, 7, 5, 3, 4, 6], [1, 2, 1, 2, 0, 0])  # cause 1: 1/6 at 2, 7/18 at 5
    assert_allclose(quantile(incidence, [0.1, 0.3, 0.5], False), [[2, 5, np.nan], [3, 7, 7]])
    halves = sf.icfit([0, 1, 3, 4], [2, 2, 5, np.inf])  # a half on (1, 2] and on (4, 5]
    assert_allclose(quantile(halves, [0.25, 0.5, 0.9]), [1.5, 3, 4.8])
    assert summary(halves, [-np.inf, np.inf]).surv.tolist() == [1, 0]
    assert summary(halves, 1).table["rmean"] == pytest.approx((1.5 + 4.5) / 2)
    assert summary(halves, 1, rmean=1.5).table["rmean"] == pytest.approx(1 + (1 + 0.75) / 4)
    assert list(summary(incidence).table)[2:] == ["0.95LCL", "0.95UCL"]


def test_the_printed_median_takes_the_first_crossing_of_a_band():
    fit = survfit(
        "Surv(tstart, tstop, status) ~ treat", load_dataset("cgd"), None, "id < 20", id="id"
    )
    R.check("printed medians", summary(fit).table.iloc[:, -3:].to_numpy())


def test_infinite_times_and_errors_of_the_estimate(lung):
    fit = survfit("Surv(time, status) ~ 1", lung)
    R.check("at infinity", summary(fit, [-np.inf, 365, np.inf], extend=True, data_frame=True))
    R.check("errors of S", tidy(fit)["std_error"])
    with pytest.raises(SurvformulaError, match="times must be"):
        summary(fit, np.nan)


def test_columns_of_new_data_do_not_repeat_a_name(lung):
    curves = survfit(sf.coxph(PLAIN, lung), NEW.assign(time=1, estimate=2))
    frame, table = summary(curves, 10, data_frame=True), tidy(summary(curves, 10))
    assert frame[["time", "time.1"]].to_numpy().tolist() == [[10, 1]] * 2
    assert table.columns.is_unique and table["estimate_1"].tolist() == [2, 2]


def test_arguments_in_the_order_of_r(lung):
    fit = survfit("Surv(time, status) ~ 1", lung, "sex", "age > 60", "na.omit", 2)
    R.check("formula by position", fit.surv)
    R.check("cox by position", survfit(sf.coxph(STRATIFIED, lung), NEW, True, 0.8, False, 1).lower)
    survfit("Surv(time, status) ~ 1", lung, error="greenwood")
    with pytest.warns(sf.SurvformulaWarning, match="no effect"):
        survfit("Surv(time, status) ~ 1", lung, error="tsiatis")


def test_influence_of_start_stop_rows_without_id():
    fit = survfit("Surv(start, stop, event) ~ 1", load_dataset("heart"), influence=True)
    R.check("heart errors", fit.std_err)
    R.check("heart influence", fit.influence_surv.iloc[:, 19])


def test_a_picked_state_keeps_its_censoring():
    data = {"t": np.arange(1, 7), "e": pd.Categorical(list("acbcab"), ["c", "a", "b"])}
    picked = survfit("Surv(t, e) ~ 1", data)["a"]
    R.check("picked censoring", picked.n_censor)
    assert picked.plot(conf_int=False).lines[1].get_xdata().tolist() == [2, 4]
    assert len(tidy(picked)) == 6


@pytest.mark.parametrize("status", ["cause, type = 'mstate'", "factor(cause)"])
def test_a_first_cause_taken_for_censoring(status):
    data = {"time": [1, 2, 3, 4], "cause": [1, 2, 1, 2]}
    with pytest.warns(sf.SurvformulaWarning, match=r"censored.*factor\(status, 0:2\)"):
        survfit(f"Surv(time, {status}) ~ 1", data)
    assert_allclose(
        survfit("Surv(time, factor(cause, 0:2)) ~ 1", data).pstate.iloc[-1], [0, 0.5, 0.5]
    )


def test_an_understated_error_of_a_mean_time_gets_a_warning():
    data = {"t": [1, 2, 3, 4], "e": [1, 2, 1, 0]}
    fit = survfit("Surv(t, factor(e)) ~ 1", data)
    summary(fit, rmean=4)
    for shown in (fit.summary, fit.to_text):
        with pytest.warns(sf.SurvformulaWarning, match="ends at 4.*influence=True"):
            shown(rmean=10)
    # A subject's time in state 1 is 9, 0, 7 or 0, so the error is that of a mean.
    exact = summary(survfit("Surv(t, factor(e)) ~ 1", data, influence=True), rmean=10)
    assert exact.table.loc["1", "se(rmean)"] == pytest.approx(np.std([9, 0, 7, 0]) / 2)


@pytest.mark.parametrize("formula", [PLAIN, STRATIFIED])
@pytest.mark.parametrize(("index", "name"), [(pd.RangeIndex(2), "2"), (pd.Index([7, 3]), "3")])
def test_predicted_curves_are_also_found_by_their_printed_names(lung, formula, index, name):
    curves = survfit(sf.coxph(formula, lung), NEW.set_axis(index))
    medians, alone = median(curves), median(curves[1]).item()
    assert medians.index.equals(index) and name not in index[::-1].take([1, 0])
    assert medians.loc[name, "50"] == medians["50"][name] == medians.loc[[name]].iloc[0, 0] == alone
    assert medians.sort_values("50", ascending=False).loc[name, "50"] == alone
    assert summary(curves).table.loc[name, "median"] == alone
    assert b"survformula" not in pickle.dumps(medians)
    with pytest.raises(KeyError):
        medians.loc["0"]


def test_columns_keep_their_printed_names_when_curves_are_picked(lung):
    fit = sf.coxph(PLAIN, lung)
    curves = survfit(fit, lung.head(4))
    assert_allclose(curves.surv["1"], curves.surv[0])
    assert_allclose(curves[[3, 0, 1]].lower[["4", "2"]], curves.lower[[3, 1]])
    assert_allclose(survfit(fit, lung.iloc[[0, 3, 0]]).surv["2"], curves.surv[3])
    crossed = survfit(sf.coxph(STRATIFIED, lung), {"age": [50, 70]})
    assert median(crossed).loc[("sex=2", "1"), "50"] == median(crossed[1, 0]).item()


@pytest.mark.parametrize(
    "make",
    [
        lambda d: survfit("Surv(time, status) ~ sex", d),
        lambda d: sf.icfit("Surv(time, status) ~ sex", d),
        lambda d: sf.cuminc("Surv(time, status - 1) ~ sex", d),
        lambda d: sf.predict(sf.penalized(PLAIN, data=d, lambda1=1), NEW),
    ],
)
def test_summaries_and_tables_have_the_same_fields(lung, make):
    curves, times = make(lung), [100, 300]
    found, one = summary(curves, times, scale=100), tidy(curves[1])
    assert_allclose(np.unique(found.time), [1, 3])
    assert_allclose(found.table["median"], median(curves)["50"] / 100)
    table = tidy(found)
    assert len(table) == len(summary(curves, times, data_frame=True)) == 4
    assert_allclose(table.estimate[2:], one.set_index("time").estimate.asof(times))


def test_one_cause_without_competition_is_the_complement_of_survival(lung):
    fit, incidence = (
        survfit("Surv(time, status) ~ sex", lung),
        sf.cuminc(lung.time, lung.status - 1, lung.sex),
    )
    found = summary(incidence, [100, 1000])
    assert_allclose(found.pstate["1 1"], 1 - summary(fit[0], [100, 1000]).surv)
    assert_allclose(found.std_err.T**2, found.var)
    assert np.isnan(found.upper["2 1"][1])  # the women's follow-up ends at 965
    assert summary(incidence, 1000, extend=True).pstate["2 1"][0] == pytest.approx(1 - fit.surv[-1])
    assert_allclose(tidy(incidence).estimate, tidy(incidence).CI_1)


def test_the_printout_of_incidences_follows_scale_and_extend():
    incidence = sf.cuminc([2, 7, 5, 3, 4, 6], [1, 2, 1, 2, 0, 0])  # cause 1: 1/6 at 2, 7/18 at 5
    found = summary(incidence, [4, 10], scale=2, extend=True)
    assert list(found.est) == ["2", "5"] and found.times.tolist() == [2, 5]
    assert_allclose(found.est.loc["1 1"], [1 / 6, 7 / 18])
    assert_allclose(found.std_err.T**2, found.var)


def test_expected_curves_have_the_usual_summary():
    model = sf.pwexp("Surv(t, e) ~ g", {"t": [1, 1, 2], "e": [1, 1, 1], "g": [0, 0, 1]}, cut=[])
    curves = sf.survexp("~ g", {"g": [0, 0, 1]}, ratetable=model, times=[1, 2])  # rates 1 and 1/2
    frame = summary(curves, [3, 1], extend=True, data_frame=True)
    assert_allclose(frame.surv, np.exp([-1, -2, -0.5, -1]))
    assert frame["n.risk"].tolist() == [2, 0, 1, 0]
    assert frame.strata.tolist() == ["g=0", "g=0", "g=1", "g=1"]
    assert_allclose(summary(curves, rmean=2).table["rmean"], 1 + np.exp([-1, -0.5]))


def test_a_summary_names_curves_that_have_no_table_of_new_data(lung):
    curves = sf.predict(sf.penalized(PLAIN, data=lung, lambda1=1), NEW)
    assert tidy(summary(curves, [100, 300])).curve.tolist() == [7, 7, 3, 3]


def test_fine_gray_curves_have_their_incidence(lung):
    fit = MODELS["crr"](lung)
    curves = survfit(fit, NEW)
    assert_allclose(curves.pstate.iloc[-1], fit.predict(NEW).iloc[-1][NEW.index])


@pytest.mark.parametrize(("rows", "index"), [([0, 0, 1], [0, 1, 2]), ([0, 1, 0], list("aab"))])
def test_rows_or_labels_that_repeat_are_drawn_apart(lung, rows, index):
    curves = survfit(MODELS["coxph"](lung), NEW.iloc[rows].set_axis(index))
    assert sf.ggsurvplot(curves).data_survplot.strata.unique().tolist() == ["1", "2", "3"]


def test_multi_state_curves_label_new_data_as_other_curves_do(lung):
    fit = sf.coxph("Surv(time, factor(status - 1)) ~ age", lung, id="seq_along(age)")
    curves = survfit(fit, {"age": [50, 70], "time": [1, 2]})
    assert curves["1", :].newdata.age.tolist() == [50]
    assert "time_1" in tidy(curves) and "time.1" in summary(curves, 10, data_frame=True)


def test_errors_name_the_arguments_that_were_meant():
    with pytest.raises(SurvformulaError, match="did you mean 'nonUMLE_method'"):
        summary(sf.icfit([0, 1], [2, 2]), 1, nonUMLE_metod="left")
    with pytest.raises(SurvformulaError, match=r"^n, mean and scale"):
        sf.rsurvreg(4, [1, 2, 3])
