import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from survformula import SurvformulaError, SurvformulaWarning, coxph, forest_plot, model_table
from survformula.engines.loess import loess
from tests.plots.support import AWKWARD, R, assert_legible, band, legend_of, shown


@pytest.fixture(scope="module")
def fit(smoking):
    return coxph("Surv(ttr, relapse) ~ grp + employment + age", data=smoking)


@pytest.fixture(scope="module")
def veteran():
    return sf.load_dataset("veteran")


def row_of(ax, name):
    height = next(text.xy[1] for text in ax.texts if shown(text) == name)
    return [shown(text) for text in ax.texts if text.xy[1] == height]


def test_forest_plot_draws_rs_ratios_beside_counts(fit):
    ax = forest_plot(fit, labels={"ft": "Full time"})
    squares = [line for line in ax.lines if line.get_marker() == "s"]
    estimates = [s.get_xdata()[0] for s in squares if s.get_fillstyle() == "full"]
    limits = [line.get_xdata() for line in ax.lines[1:] if line not in squares]
    assert_allclose(np.column_stack((estimates, limits)), R["ratios"][:, :3], rtol=1e-6)
    counts = [f"{count:.0f}" for count in R["levels"][0]]
    assert row_of(ax, "Full time") == ["employment", "Full time", *counts, "Reference"]
    assert ax.get_xscale() == "log"
    assert len(forest_plot(fit, terms="age").lines) == 3


@pytest.mark.parametrize("layout", ["own", None, "constrained"])
def test_forest_plot_stays_legible(lung, layout):
    ax = None if layout == "own" else plt.subplots(layout=layout)[1]
    ax = forest_plot(coxph("Surv(time, status) ~ arm + age * sex", data=lung), ax=ax, main="$a$")
    assert set(AWKWARD) <= {shown(text) for text in ax.texts}
    assert_legible(ax)


def test_forest_plot_survives_infinite_and_aliased_coefficients(lung):
    with pytest.warns(SurvformulaWarning):
        fit = coxph("Surv(time, status) ~ sex + I(2 * sex) + I(status == 1)", data=lung)
    ax = forest_plot(fit)
    assert 0.1 < min(ax.get_xlim()) < 1 < max(ax.get_xlim()) < 10
    assert row_of(ax, "I(2 * sex)")[-1] == "Not estimable"
    assert {"<", ">"} <= {line.get_marker() for line in ax.lines}


def test_model_table_sets_fits_side_by_side(fit, smoking):
    crude = coxph("Surv(ttr, relapse) ~ age", data=smoking)
    table = pickle.loads(pickle.dumps(model_table([crude, fit])))
    rows = table.tidy().query("model == 'Model 2' and not reference")
    R.check("ratios", rows[["estimate", "conf_low", "conf_high", "p_value"]])
    R.check("levels", table.tidy().query("variable == 'employment'")[["n", "events"]])
    printed = [line.split() for line in str(table).splitlines()]
    assert printed[2] == ["grp", "combination", "Reference"]
    assert " ".join(printed[3]) == "patchOnly {:.2f} ({:.2f}, {:.2f}) {:.3f}".format(
        *R["ratios"][0]
    )
    assert printed[-1] == ["Events", "89", "89"]


def test_model_table_keeps_names_as_text(lung):
    table = model_table({"a|b": coxph("Surv(time, status) ~ arm", data=lung)})
    assert "<b>" not in table.to_html()
    assert r"100\% \&" in table.to_latex()
    assert r"a\|b" in table.to_markdown()


def test_model_table_names_the_effects_of_each_kind_of_fit(lung, mgus):
    formula = "Surv(time, status) ~ factor(sex)"
    fits = {
        "weibull": sf.survreg(formula, data=lung),
        "normal": sf.survreg(formula, data=lung, dist="gaussian"),
        "steps": sf.pwexp(formula, lung, cut=[300]),
        "mixed": sf.coxme(f"{formula} + (1 | inst)", data=lung),
        "gray": sf.crr("Surv(et, ev) ~ sex", data=mgus, failcode="death"),
    }
    table = model_table(fits)
    for heading in ("weibull: TR", "normal: Coef.", "steps: HR", "mixed: HR", "gray: SHR"):
        assert heading in str(table)
    rows = table.tidy().query("not reference").set_index("model")
    for name, each in fits.items():
        restate = float if name == "normal" else np.exp
        assert rows.estimate[name] == pytest.approx(restate(each.coef.iloc[-1]))
    assert rows.events["gray"] == ((mgus.ev == "death") & (mgus.sex == "M")).sum()


def test_effects_of_other_codings_and_terms(veteran):
    model = "Surv(time, status) ~ tt(karno) + relevel(celltype, 'adeno') + ordered(trt)"
    rows = model_table(coxph(model, data=veteran, tt=lambda x, t, *_: x * np.log(t))).tidy()
    assert list(rows.level) == ["", "adeno", "squamous", "smallcell", "large", ""]
    assert list(rows.reference) == [False, True, False, False, False, False]
    spline = coxph("Surv(time, status) ~ pspline(karno)", data=veteran)
    assert_allclose(model_table(spline).tidy().p_value, spline.summary().coefficients["p"])


def test_termplot_has_rs_numbers(smoking, lung, veteran):
    logged = "Surv(time, status) ~ log(meal.cal) + factor(sex)"
    models = {
        "spline": coxph("Surv(ttr, relapse) ~ grp + employment + pspline(age, df = 4)", smoking),
        "logged": coxph(logged, data=lung, na_action="na.exclude"),
        "weibull": sf.survreg("Surv(time, status) ~ celltype + poly(karno, 2)", data=veteran),
    }
    for name, model in models.items():
        tables = sf.termplot(model, se=name != "weibull", plot=False)
        assert len(tables) == len(model.design.terms)
        for variable, table in tables.items():
            R.check(f"termplot {name} {variable}", table, tol=1e-5)
    ax, age = sf.termplot(models["spline"], terms=3, se=True), R["termplot spline age"]
    assert_allclose(ax.lines[0].get_xydata(), age[["x", "y"]], atol=1e-5)
    assert_allclose(band(ax, age.x), [age.y - 2 * age.se, age.y + 2 * age.se], atol=1e-5)
    assert_legible(sf.termplot(models["logged"], partial_resid=True, smooth=True, rug=True))


def test_termplot_says_that_it_leaves_out_an_interaction(lung):
    fit = coxph("Surv(time, status) ~ age * sex", data=lung)
    with pytest.warns(SurvformulaWarning, match="age:sex is not drawn"):
        assert len(sf.termplot(fit)) == 2
    with pytest.raises(SurvformulaError, match="cannot draw the interaction"):
        sf.termplot(fit, terms="age:sex")


@pytest.mark.parametrize("transform", ["km", "log", "rank", "identity"])
def test_zph_panels_have_rs_smooth_and_band(veteran, transform):
    fit = coxph("Surv(time, status) ~ karno + celltype + strata(trt)", data=veteran)
    test = sf.cox_zph(fit, transform)
    smooth = test.plot(var=1, df=5, nsmo=12, plot=False)
    R.check(f"zph {transform} 2", np.column_stack((smooth["x"], smooth["y"])))
    axes = test.plot(nsmo=12)
    x, y = axes[0].lines[1].get_data()
    R.check(f"zph {transform} 1", np.column_stack((x, y, *band(axes[0], x)[::-1])))
    assert_legible(axes)


@pytest.mark.parametrize("span", [0.4, 0.75, 1.5])
def test_residuals_get_rs_loess(smoking, span):
    null = coxph("Surv(ttr, relapse) ~ 1", data=smoking)
    ax = sf.residual_plot(null, "age", span=span)
    assert_allclose(ax.lines[0].get_data(), [smoking.age, null.residuals])
    x, y = ax.lines[1].get_xydata()[::10].T
    R.check(f"loess {span}", np.column_stack((y, band(ax, x)[1] - y)))


def test_loess_of_many_or_few_values_reproduces_a_parabola():
    for x in (np.random.default_rng(1).lognormal(size=5000), np.repeat([0.0, 1, 2], [90, 5, 5])):
        at = np.linspace(x.min(), x.max(), 5)
        assert_allclose(loess(x, x**2 - x, at, 0.75, 0.95).value, at**2 - at, atol=5e-3)
    assert loess(np.repeat([0.0, 1], 9), np.arange(18.0), at, 0.75, 0.95) is None


def test_residuals_line_up_with_covariates_despite_dropped_rows(lung):
    model = "Surv(time, status) ~ arm + log(meal.cal)"
    fit = coxph(model, data=lung, subset="age > 50", na_action="na.exclude")
    boxes, calories = sf.residual_plot(fit)
    used = lung.loc[fit.residuals.index]
    assert_allclose(calories.lines[0].get_data(), [used["meal.cal"], fit.residuals])
    assert [shown(label) for label in boxes.get_xticklabels()] == AWKWARD
    assert_legible(boxes)
    missing = used["wt.loss"].isna().sum()
    assert f"({missing} missing" in sf.residual_plot(fit, lung["wt.loss"]).get_xlabel()


def test_dfbeta_spikes_name_the_most_influential_rows(fit):
    ax = sf.dfbeta_plot(fit, "age", identify=2)
    R.check("dfbeta", [segment[1, 1] for segment in ax.collections[0].get_segments()])
    assert [int(text.get_text()) for text in ax.texts] == list(np.argsort(-abs(R["dfbeta"]))[:2])
    assert_legible(sf.dfbeta_plot(fit))


def test_follow_up_joins_a_subjects_rows():
    rows = {"id": ["b", "b", "$a$"], "a": [0, 2, 1], "b": [2, 5, 7], "d": [0, 1, 0]}
    ax = sf.follow_up_plot("Surv(a, b, d) ~ 1", rows, id="id", sort=True)
    spells, censored, events = ax.lines
    assert_allclose(spells.get_xdata(), [0, 2, np.nan, 2, 5, np.nan, 1, 7, np.nan])
    assert (censored.get_xydata().tolist(), events.get_xydata().tolist()) == ([[7, 1]], [[5, 0]])
    assert [shown(label) for label in ax.get_yticklabels()] == ["b", "$a$"]
    assert legend_of(ax) == ["Censored", "Event"]


def test_follow_up_of_intervals_and_of_many_subjects(lung):
    ax = sf.follow_up_plot(sf.Surv([np.nan, 2], [3, 4], type="interval2"))
    assert_allclose(ax.lines[1].get_xdata(), [0, 3, np.nan, 2, 4, np.nan])
    assert_legible(sf.follow_up_plot("Surv(time, status) ~ arm", lung))


def test_bad_arguments_are_refused(fit):
    refused = {
        "needs a fitted model": lambda: model_table([fit, "fit"]),
        "a different name for each": lambda: model_table([fit, fit], names=["a"]),
        "did you mean 'age'": lambda: forest_plot(fit, labels={"agee": "Age"}),
        "3 panels, but ax has 1": lambda: sf.termplot(fit, ax=plt.gca()),
        "has 2 values": lambda: sf.residual_plot(fit, [1, 2]),
        "no coefficient 'sex'": lambda: sf.dfbeta_plot(fit, "sex"),
        "does not apply to a ModelTable": lambda: sf.plot(model_table(fit)),
    }
    for message, call in refused.items():
        with pytest.raises(SurvformulaError, match=message):
            call()


def test_box_plots_with_long_names_stay_legible(lung):
    ax = sf.plot("age ~ arm", lung)
    assert [shown(label) for label in ax.get_xticklabels()] == AWKWARD
    assert list(ax.get_xticks()) == [1, 2, 3, 4, 5, 6]
    assert_legible(ax)
