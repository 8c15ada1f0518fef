"""Figures of models, whose numbers are read back from what is drawn."""

import numpy as np
import plotnine as p9
import pytest
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.text import Text
from numpy.testing import assert_allclose

import survformula as sf
from tests.reference import Reference

R = Reference("paper")
LEVELS = ["$5 or $10 a day", "Test"]
DATA = sf.load_dataset("veteran")
DATA = DATA.assign(
    arm=np.take(LEVELS, DATA.trt.astype(int) - 1), cause=DATA.status * (1 + (DATA.age > 60))
)
FIT = sf.coxph("Surv(time, status) ~ arm + karno + age", DATA)


def texts(figure):
    return [text.get_text().replace(r"\$", "$") for text in figure.findobj(Text)]


def drawn(ax, kind):
    return [each for each in ax.collections if isinstance(each, kind)]


def points(ax):
    return np.concatenate([each.get_offsets() for each in drawn(ax, PathCollection)])


def height(line, time):
    x, y = line.get_data()
    return y[np.searchsorted(x, time, side="right") - 1]


def test_forest():
    figure = sf.ggforest(FIT, DATA, refLabel="ref.", noDigits=3, labels={"age": "Age"}).draw()
    ax = figure.axes[0]
    assert_allclose(points(ax), np.column_stack([[0, *FIT.coef], [0, -1, -2, -3]]))
    segments = [s for each in drawn(ax, LineCollection) for s in each.get_segments()]
    assert_allclose([s[:, 0] for s in segments if s[0, 1] == s[1, 1]], sf.confint(FIT))
    ticks = [float(label.get_text()) for label in ax.get_xticklabels()]
    assert_allclose(np.exp(ax.get_xticks()), ticks)
    assert {"Age", "ref.", f"{LEVELS[0]}\n(N=69)", "0.966\n(0.956 - 0.976)", "<0.0001 ***"} <= set(
        texts(figure)
    )
    assert any("# Events: 128" in text and "AIC: 973.76" in text for text in texts(figure))
    boxes = [text.get_window_extent() for text in ax.texts if text.get_text()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_proportional_hazards():
    test = sf.cox_zph(FIT)
    figure = sf.ggcoxzph(test, var="karno", df=3, caption="Below").draw()
    ax = figure.axes[0]
    assert_allclose(points(ax), np.column_stack([test.x, test.y.karno]))
    spline = sf.plot(test, var="karno", df=3, plot=False)["y"]
    assert_allclose([line.get_ydata() for line in ax.lines], spline.T)
    assert {"Global Schoenfeld test: p < 0.001", "Beta(t) for karno", "Below"} <= set(texts(figure))


def test_residuals():
    axes = sf.ggcoxdiagnostics(FIT, "schoen", ox_scale="time", sline_se=False).draw().axes
    residuals = sf.residuals(FIT, "schoenfeld")
    for ax, name in zip(axes, residuals, strict=True):
        assert_allclose(points(ax), np.column_stack([residuals.index, residuals[name]]))
        assert len(ax.lines) == 1 and not drawn(ax, PolyCollection)
    assert_allclose(
        sf.ggcoxdiagnostics(FIT).data[["x", "y"]].T, [sf.predict(FIT), sf.residuals(FIT)]
    )


def test_functional_form():
    with pytest.warns(sf.SurvformulaWarning, match="arm is not one numeric column"):
        grid = sf.ggcoxfunctional(FIT)
    assert list(grid.plots) == ["karno", "age"]
    R.check("lowess", grid["age"].draw().axes[0].lines[0].get_xydata())
    gaps = sf.ggcoxfunctional("Surv(time, status) ~ wt.loss", sf.load_dataset("lung"))
    residuals = points(gaps.draw().axes[0])[:, 1]
    assert len(residuals) == 214 and abs(residuals.sum()) < 1e-9


def test_functional_form_where_ties_fill_the_window():
    model = "Surv(time, status) ~ prior"
    R.check("lowess of ties", sf.ggcoxfunctional(model, DATA).draw().axes[0].lines[0].get_xydata())
    with pytest.warns(sf.SurvformulaWarning, match="too many ties for robust steps"):
        sf.ggcoxfunctional(model, DATA, iter=2)


def test_competing_risks():
    fit = sf.cuminc(DATA.time, DATA.cause, DATA.arm)
    figure, at = sf.ggcompetingrisks(fit, conf_int=True, coef=1).draw(), sf.timepoints(fit, [110.5])
    estimates, errors = (
        at.est.to_numpy().reshape(2, 2).T,
        np.sqrt(at.var.to_numpy()).reshape(2, 2).T,
    )
    assert_allclose(
        [[height(line, 110.5) for line in ax.lines[-2:]] for ax in figure.axes], estimates
    )
    band = drawn(figure.axes[1], PolyCollection)[0].get_paths()[0]
    inside = [
        band.contains_point((110.5, estimates[1, 0] + k * errors[1, 0])) for k in (0.99, 1.01)
    ]
    assert inside == [True, False] and LEVELS[0] in texts(figure)


def test_states_are_stacked():
    fit = sf.survfit("Surv(time, factor(cause)) ~ 1", DATA)
    areas = drawn(sf.ggcompetingrisks(fit).draw().axes[0], PolyCollection)
    tops = np.ravel(sf.summary(fit, times=110.5).pstate)[::-1].cumsum()[::-1]
    for area, top in zip(areas, tops, strict=True):
        inside = area.get_paths()[0].contains_points([(110.5, top - 1e-6), (110.5, top + 1e-6)])
        assert list(inside) == [True, False]


def test_adjusted_curves():
    figure = sf.ggadjustedcurves(FIT, "arm", fun="event", palette=["red", "blue"]).draw()
    lines, theirs = figure.axes[0].lines, R["adjusted conditional"].query("time == 100")
    assert_allclose([height(line, 100) for line in lines], 1 - theirs.surv)
    assert [line.get_color()[:7].upper() for line in lines] == ["#FF0000", "#0000FF"]
    assert set(LEVELS) <= set(texts(figure))


def test_cut_points():
    cuts = sf.surv_cutpoint(DATA, "time", "status", "karno")
    figure = sf.plot(cuts).draw()
    bars = [
        path.vertices for each in drawn(figure.axes[0], PolyCollection) for path in each.get_paths()
    ]
    assert sum(bar[:, 1].max() for bar in bars if bar[:, 0].mean() > 40) == 99
    assert_allclose(points(figure.axes[1]), cuts["karno"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sf.ggcoxzph(FIT), "result of cox_zph"),
        (lambda: sf.ggforest(FIT, cpositions=[0.1]), "three numbers"),
        (lambda: sf.ggcoxdiagnostics(FIT, "scaledsch", linear_predictions=True), "event times"),
        (lambda: sf.ggcompetingrisks(sf.cuminc(DATA.time, DATA.cause), ["a"]), "gnames"),
        (lambda: sf.ggadjustedcurves(FIT, "arms"), "no column 'arms'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sf.SurvformulaError, match=message):
        call()


@pytest.mark.parametrize("fontsize", [0.4, 0.7, 1.2])
def test_a_forest_of_one_effect_has_room_for_its_title_and_axis(fontsize):
    figure = sf.ggforest(sf.coxph("Surv(time, status) ~ age", DATA), fontsize=fontsize).draw()
    figure.draw_without_rendering()
    panel = figure.axes[0].bbox
    assert 0 < panel.y0 < panel.y1 < figure.bbox.y1
    assert all(text.get_window_extent().height < panel.height for text in figure.axes[0].texts)


def test_a_long_name_breaks_between_its_words_and_given_columns_stay_apart():
    data = DATA.rename(columns={"karno": "karnofsky_performance_score"})
    fit = sf.coxph("Surv(time, status) ~ arm + karnofsky_performance_score", data)
    figure = sf.ggforest(fit, cpositions=(0.02, 0.22, 0.4), fontsize=1).draw()
    assert "karnofsky_\nperformance_score" in texts(figure)
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts if text.get_text()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_a_theme_leaves_the_size_that_the_panels_need():
    themed = sf.ggcoxdiagnostics(FIT, "dfbeta", sline=False, ggtheme=p9.theme_minimal())
    assert themed.draw().get_figwidth() == 9
