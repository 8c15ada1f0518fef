import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from survformula import Surv, SurvformulaError, coxph, lines, plot, survfit
from tests.plots.support import (
    AWKWARD,
    R,
    assert_legible,
    band,
    curves,
    heights,
    legend_of,
    risk_counts,
    shown,
)

DAYS, MONTHS = [100.5, 300.5, 600.5], [50.5, 200.5]


@pytest.fixture(scope="module")
def by_sex(lung):
    return survfit("Surv(time, status) ~ sex", data=lung)


@pytest.mark.parametrize("fun", ["S", "event", "cumhaz", "cloglog", "pct"])
def test_transforms_are_those_that_r_draws(by_sex, fun):
    ax = plot(by_sex, fun=fun)
    R.check(f"fun {fun}", heights(ax, DAYS))
    assert ax.get_xscale() == ("log" if fun == "cloglog" else "linear")
    assert not ax.collections


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("band", {}),
        ("band 80", {"conf_int": 0.8, "conf_type": "log-log"}),
        ("band cumhaz", {"fun": "cumhaz"}),
    ],
)
def test_a_single_curve_has_the_band_that_r_draws(lung, name, options):
    ax = survfit("Surv(time, status) ~ 1", data=lung).plot(**options)
    R.check(name, np.vstack((heights(ax, DAYS), band(ax, DAYS))))


def test_zero_on_a_log_scale_is_drawn_where_r_draws_it():
    ax = survfit("Surv(time, status) ~ x", data=sf.load_dataset("aml")).plot(log=True)
    R.check("zero on a log scale", min(line.get_ydata().min() for line in curves(ax)))


def test_steps_marks_and_median_by_hand():
    ax = plot(Surv([0, 2, 3, 3, 6], [1, 0, 1, 0, 1]), median=True, conf_int=False)
    steps, marks, drop, _ = ax.lines
    assert_allclose(steps.get_xydata(), [[0, 1], [0, 0.8], [2, 0.8], [3, 8 / 15], [6, 0]])
    assert_allclose(marks.get_xydata(), [[2, 0.8], [3, (0.8 + 8 / 15) / 2]])
    assert_allclose(drop.get_xydata()[1], [6, 0.5])


def test_bars_replace_the_band_and_xmax_cuts_the_curve(by_sex):
    ax = by_sex[0].plot(conf_times=[200.5], xmax=400, mark_time=False)
    expected = by_sex[0].summary(200.5)
    assert_allclose(ax.lines[1].get_xydata(), [[200.5, *expected.lower], [200.5, *expected.upper]])
    assert not ax.collections
    assert curves(ax)[0].get_xdata().max() == 400


def test_numbers_at_risk_leave_out_those_who_enter_later():
    rows = {"a": [0, 0, 3, 4, 7], "b": [5, 9, 6, 8, 9], "d": [1, 1, 0, 1, 0]}
    fit = survfit("Surv(a, b, d) ~ 1", data=rows)
    ax = pickle.loads(pickle.dumps(fit)).plot(risk_table=True, xticks=[0, 2, 4, 5, 7, 9])
    assert risk_counts(ax) == {0: [2], 2: [2], 4: [3], 5: [4], 7: [2], 9: [2]}


def test_numbers_at_risk_follow_picked_groups_and_scaled_ticks(by_sex, lung):
    ax = by_sex[[1, 0]].plot(risk_table=True, xscale=365.25, xticks=[0, 365.25, 730.5])
    for time, counts in risk_counts(ax).items():
        assert counts == [((lung.time >= time) & (lung.sex == sex)).sum() for sex in (2, 1)]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0", "1", "2"]


def test_numbers_at_risk_stay_under_their_ticks_and_inside_a_users_subplot(by_sex):
    figure, (top, bottom) = plt.subplots(2, figsize=(7, 8))
    untouched, settings = bottom.get_position().bounds, dict(plt.rcParams)
    assert by_sex.plot(ax=top, risk_table=True) is top
    assert bottom.get_position().bounds == untouched
    assert (tuple(figure.get_size_inches()), dict(plt.rcParams)) == ((7, 8), settings)
    assert top.get_tightbbox().y0 > bottom.bbox.y1
    assert_legible(top)
    assert list(risk_counts(top)) == list(top.get_xticks())
    last = top.texts[-1]
    assert last.get_window_extent().intervalx.mean() == pytest.approx(
        top.transData.transform(last.xy)[0], abs=1
    )


def test_the_log_rank_test_is_of_the_curves_drawn(lung):
    fit = survfit("Surv(time, status) ~ ph.ecog", data=lung)[[3, 0, 2]]
    R.check("log-rank", fit.sample.logrank_pvalue())
    assert fit.plot(pval=True).get_legend().get_title().get_text() == "Log-rank p < 0.001"
    assert fit.plot(pval=0.0312).get_legend().get_title().get_text() == "p = 0.031"


@pytest.mark.parametrize("layout", ["own", None, "constrained"])
def test_six_groups_with_awkward_names_stay_legible(lung, layout):
    ax = None if layout == "own" else plt.subplots(figsize=(7, 8), layout=layout)[1]
    fit = survfit("Surv(time, status) ~ arm", data=lung)
    ax = fit.plot(ax=ax, risk_table=True, pval=True, labels=AWKWARD, xlim=(0, 300), main="$a$")
    assert legend_of(ax) == AWKWARD
    assert set(AWKWARD) <= {shown(text) for text in ax.texts}
    assert len({line.get_color() for line in curves(ax)}) == 6
    assert_legible(ax)
    box = ax.get_legend().get_window_extent()
    paths = (ax.transData.transform_path(line.get_path()) for line in curves(ax))
    assert not (box.overlaps(ax.bbox) and any(p.intersects_bbox(box, False) for p in paths))


def test_predicted_curves_lie_over_kaplan_meier_in_new_colours(by_sex, lung):
    new = {"sex": [1, 2], "age": [60, 60]}
    ax = by_sex.plot(xlab="Days")
    coxph("Surv(time, status) ~ sex + age", data=lung).plot(new, ax=ax)
    R.check("cox", heights(ax, DAYS)[2:])
    weibull = sf.survreg("Surv(time, status) ~ sex", data=lung)
    assert lines(weibull, new) is ax
    time, survival = curves(ax)[-1].get_data()
    scale = np.exp(weibull.coef @ [1, 2])
    assert_allclose(survival, np.exp(-((time / scale) ** (1 / weibull.scale))))
    sources = ("", "Cox model: ", "Weibull model: ")
    assert legend_of(ax) == [f"{source}sex={sex}" for source in sources for sex in (1, 2)]
    assert len({line.get_color() for line in curves(ax)}) == 6
    assert ax.get_xlabel() == "Days"


def test_rs_colours_and_line_types(by_sex):
    ax = by_sex.plot(col=[1, "gray50"], lty=[2, "dotted"], lwd=2, legend=False)
    lines([0, 500], [1, 0], type="s", col="red")
    drawn = [(line.get_color(), line.get_linestyle()) for line in (*curves(ax)[:2], ax.lines[-1])]
    assert drawn == [("black", "--"), ("#7F7F7F", ":"), ("red", "-")]
    assert ax.get_legend() is None


def test_multi_state_curves(mgus):
    fit = survfit("Surv(et, ev) ~ sex", data=mgus)
    ax = fit.plot(risk_table=True)
    R.check("states", heights(ax, MONTHS))
    assert legend_of(ax) == ["sex=F, pcm", "sex=M, pcm", "sex=F, death", "sex=M, death"]
    assert risk_counts(ax)[0] == [631, 753]
    R.check("states cumhaz", heights(fit.plot(cumhaz=True), MONTHS))
    assert_allclose(heights(fit.plot(cumprob=True), MONTHS)[2], R["states"][[0, 2]].sum(axis=0))
    assert_allclose(heights(fit.plot(noplot=""), MONTHS).sum(axis=0), 2)


def test_cumulative_incidence_as_lines_and_stacked(mgus):
    fit = sf.cuminc("Surv(et, ev) ~ sex", data=mgus)
    ax = fit.plot(conf_int=True, pval=True, risk_table=True)
    R.check("cuminc", heights(ax, MONTHS))
    assert f"pcm: p = {fit.Tests.pv['pcm']:.3f}" in ax.get_legend().get_title().get_text()
    women, men = fit.plot(stacked=True, risk_table=True)
    assert_allclose(band(men, MONTHS, 1), R["cuminc"][[1, 3]].cumsum(axis=0))
    assert (risk_counts(women)[0], risk_counts(men)[0]) == ([631], [753])
    assert_legible(men)


def test_fine_gray_predictions(mgus):
    fit, new = sf.crr("Surv(et, ev) ~ age", data=mgus, failcode="pcm"), {"age": [50, 70]}
    R.check("crr", heights(plot(fit.predict(new)), MONTHS), tol=1e-4)
    assert legend_of(fit.plot(new)) == ["age=50", "age=70"]


def test_turnbull_shades_where_the_curve_is_unknown():
    ax = sf.icfit([0, 1, 3, 4, 6, 8], [2, 2, 5, 5, 6, np.inf]).plot()
    corners = np.array([[0, 6], [1, 6], [2, 4], [4, 4], [5, 2], [6, 2], [6, 1], [8, 1]]) / [1, 6]
    assert_allclose(ax.lines[0].get_xydata(), corners, atol=1e-7)
    assert len(ax.collections) == 2
    assert_allclose(band(ax, [4.5], 1).ravel(), [1 / 3, 2 / 3])


def test_hazards_by_hand(lung):
    rows = {"time": [1, 3, 4, 7], "status": [1, 1, 0, 1]}
    ax = sf.pehaz("Surv(time, status) ~ 1", data=rows, width=4).plot()
    fit = sf.pwexp("Surv(time, status) ~ 1", rows, cut=[4])
    assert_allclose(heights(lines(fit), [2, 5]), [[2 / 12, 1 / 3]] * 2)
    assert ax.get_ylabel() == "Hazard"
    # The log of a rate has the variance 1/events.
    assert_allclose(band(fit.plot(), [5]).ravel(), np.exp([-1.959964, 1.959964]) / 3, rtol=1e-5)
    assert_allclose(fit.plot(fun="surv").lines[0].get_ydata()[-1], np.exp(-4 / 6 - 1))
    smooth = sf.muhaz("Surv(time, status) ~ 1", data=lung)
    assert_allclose(smooth.plot().lines[0].get_data(), [smooth.est_grid, smooth.haz_est])


def test_planned_arms():
    arms = sf.Quantile2(lambda t: np.exp(-t), hratio=0.5, tmax=3)
    ax = arms.plot()
    time, survival = ax.lines[1].get_data()
    assert_allclose(survival, np.exp(-time / 2), rtol=1e-6)
    assert legend_of(ax) == ["Control", "Intervention"]
    assert_allclose(arms.plot("hratio").lines[0].get_ydata(), 0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"risktable": True}, "did you mean 'risk_table'"),
        ({"fun": "square"}, "is not one of"),
        ({"col": "bleu"}, "is no colour"),
        ({"lty": "wavy"}, "lty must be"),
        ({"xlim": 5}, "two different numbers"),
        ({"xlim": (0, 9), "fun": "cloglog"}, "must be positive"),
        ({"labels": ["one"]}, "there are 2 curves"),
        ({"stacked": True}, "causes or states"),
        ({"ax": "left"}, "Matplotlib axes"),
        ({"xmax": -1}, "before the curves begin"),
    ],
)
def test_bad_options_are_refused(by_sex, options, message):
    with pytest.raises(SurvformulaError, match=message):
        by_sex.plot(**options)


def test_what_would_mislead_is_refused(lung):
    with pytest.raises(SurvformulaError, match="neither weights nor clusters"):
        survfit("Surv(time, status) ~ sex", data=lung, weights="age").plot(pval=True)
    with pytest.raises(SurvformulaError, match="nowhere finite"):
        plot(Surv([1, 2], [0, 0]), fun="cloglog")
    with pytest.raises(SurvformulaError, match="there are 0 curves"):
        sf.survreg("Surv(time, status) ~ age", data=lung).plot({"age": []})
    with pytest.raises(SurvformulaError, match="no numbers at risk"):
        coxph("Surv(time, status) ~ sex", data=lung).plot(risk_table=True)
