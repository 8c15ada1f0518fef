"""What R scripts take for granted, ported word for word."""

import pickle

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

import survformula as sf
from survformula import SurvformulaError
from tests.reference import Reference

matplotlib.use("Agg")
R = Reference("porting")
LUNG = sf.load_dataset("lung")
FEW = pd.DataFrame({"time": [5, 12, 20], "any_event": [1, 0, 1], "cause": [1, 0, 2]})


@pytest.fixture(scope="module")
def fit():
    return sf.coxph("Surv(time, status) ~ age + factor(ph.ecog)", LUNG, weight="sex", iter=30)


@pytest.fixture(scope="module")
def curve():
    return sf.survfit("Surv(time, status) ~ 1", LUNG, conf_t="plain")


def test_keywords_may_be_shortened(fit, curve):
    patient = {"age": 60, "ph.ecog": 1}
    R.check("weighted", sf.coefficients(fit))
    R.check("baseline", sf.basehaz(fit, center=False).hazard)
    R.check("predicted", sf.predict(fit, new=patient))
    R.check("predicted curve", sf.survfit(fit, new=patient).surv)
    R.check("reweighted", sf.update(fit, weight="age").coef)
    R.check("quartile", sf.quantile(curve, prob=0.25, conf=False))
    parametric = sf.survreg("Surv(time, status) ~ age", LUNG, weight="sex", dis="lognormal")
    R.check("parametric", parametric.coef)


def test_a_short_keyword_must_be_unambiguous_and_given_once():
    with pytest.raises(SurvformulaError, match="could be conf_int or conf_type or conf_lower"):
        sf.survfit("Surv(time, status) ~ 1", LUNG, conf=0.9)
    with pytest.raises(SurvformulaError, match="'weight'"):
        sf.coxph("Surv(time, status) ~ age", LUNG, weight="sex", weights="age")


def test_fields_may_be_shortened(fit, curve):
    R.check("linear", pickle.loads(pickle.dumps(fit)).linear)
    R.check("lower", curve.low)
    R.check("at risk", sf.summary(curve, cens=True).n_r)
    R.check("p", sf.survdiff("Surv(time, status) ~ sex", LUNG).p)


def test_a_field_that_is_ambiguous_or_unknown_says_so(fit, curve):
    with pytest.raises(AttributeError, match="could be std_chaz or std_err"):
        _ = curve.std
    with pytest.raises(AttributeError, match=r"did you mean 'log[lL]ik'"):
        _ = fit.loglike
    assert not hasattr(fit, "summ")


def test_the_other_names_and_fields_of_a_fit(fit):
    R.check("deviance", sf.resid(fit, "dev"))
    R.check("left out", fit.na_action + 1)
    R.check("levels", fit.xlevels["factor(ph.ecog)"])
    R.check("frame", sf.model_frame(fit).age)
    assert sf.coxph("Surv(time, status) ~ age", LUNG).na_action is None


def test_survsplit_replaces_the_column_of_a_dotted_name():
    pieces = sf.survSplit(data=FEW, cut=8, end="time", event="any.event")
    R.check("split status", pieces.any_event)
    assert "any.event" not in pieces


@pytest.mark.parametrize("na", [None, np.nan])
def test_msprep_takes_a_list_of_columns_for_cbind(na):
    causes = [na, FEW.cause == 1, FEW.cause == 2]
    long = sf.msprep(time=[na, FEW.time, FEW.time], status=causes, trans=sf.trans_comprisk(2))
    R.check("long", long[["trans", "Tstop", "status"]])


def test_a_spline_in_a_python_function_is_explained():
    def smooth(x, t):
        return pspline(x + t)  # noqa: F821

    with pytest.raises(SurvformulaError, match="only in R text"):
        sf.coxph("Surv(time, status) ~ tt(age)", LUNG, tt=smooth)


def test_plot_and_lines_take_formulas():
    log_time = np.log(FEW.time)
    ax = sf.plot("cause ~ log.time", FEW)
    sf.lines("2 * cause ~ log.time", data=FEW, type="s")
    marks, steps = ax.lines
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("log.time", "cause")
    assert (marks.get_linestyle(), marks.get_marker()) == ("None", "o")
    assert (steps.get_drawstyle(), list(steps.get_ydata())) == ("steps-post", [2, 0, 4])
    assert list(steps.get_xdata()) == list(log_time)


def test_plot_of_a_factor_draws_boxes():
    ax = sf.plot(["b", "a", "a", "a"], [7, 1, 2, 6], col="red")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b"]
    assert [line.get_ydata()[0] for line in ax.lines if line.get_color() == "red"] == [2, 7]


@pytest.mark.parametrize("formula", ["~ time", "time ~ 1", "time ~ cause + any_event"])
def test_plot_needs_two_variables(formula):
    with pytest.raises(SurvformulaError, match="one variable on each side"):
        sf.plot(formula, FEW)


def test_graphical_arguments(curve):
    ax = sf.plot(curve, cipar={"col": "blue"}, mark_t=False)
    assert not ax.collections
    assert [to_hex(line.get_color()) for line in ax.lines[1:]] == ["#0000ff"] * 2
    R.check("lower", ax.lines[1].get_ydata()[1:])
    assert not sf.plot(curve, xaxt="n").get_xticks().size


def test_a_short_conf_times_asks_for_limits():
    curves = sf.survfit("Surv(time, status) ~ sex", LUNG)
    for draw in (sf.plot, sf.lines):
        short, full = (
            draw(curves, ax=plt.subplots()[1], **{name: [100, 300]})
            for name in ("conf_time", "conf_times")
        )
        assert len(short.get_children()) == len(full.get_children())


def test_the_graphical_arguments_of_icfit():
    curves = sf.icfit([0, 1, 3], [2, 2, 5])
    ax = sf.plot(curves, estpar={"col": "blue", "lty": 2}, COL="red", LEGEND=False)
    assert (ax.lines[0].get_color(), ax.lines[0].get_linestyle()) == ("blue", "--")
    assert to_hex(ax.collections[0].get_facecolor()[0]) == "#ff0000"
