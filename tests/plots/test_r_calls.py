"""Plots called as R scripts call them."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

import survformula as sf
from survformula import SurvformulaError, SurvformulaWarning, lines, plot
from survformula.plots.colours import colour
from tests.plots.support import R, band, curves, legend_of, risk_counts, shown

LUNG = sf.load_dataset("lung")
KM = sf.survfit("Surv(time, status) ~ sex", data=LUNG)
COX = sf.coxph("Surv(time, status) ~ age + factor(sex)", data=LUNG)
CAUSES = sf.cuminc("Surv(t2, d3 * (2 - d2)) ~ z8", data=sf.load_dataset("bmt"))
PLOTS = {
    "curves": KM.plot,
    "incidence": CAUSES.plot,
    "hazard": lambda **options: sf.pehaz("Surv(time, status) ~ 1", LUNG, width=99).plot(**options),
    "zph": lambda **options: sf.cox_zph(COX).plot(var=0, **options),
    "terms": lambda **options: sf.termplot(COX, term=2, **options),
    "forest": lambda **options: sf.forest_plot(COX, **options),
    "dfbeta": lambda **options: sf.dfbeta_plot(COX, "age", **options),
    "follow-up": lambda **options: sf.follow_up_plot(sf.Surv([1, 2], [1, 0]), **options),
    "points": lambda **options: plot([1, 2], [3, 4], **options),
}


def colours(drawn):
    return [to_hex(line.get_color()) for line in drawn]


def test_all_of_rs_colours():
    names, codes = (R[key][0].split() for key in ("colour names", "colours"))
    assert [to_hex(colour(name)).upper() for name in names] == codes
    assert colour("Dark Slate Grey4") == colour("darkslategray4")
    assert colour(0) == colour(np.nan) == colour("transparent") == "none"


@pytest.mark.parametrize("name", PLOTS)
def test_graphical_parameters_work_or_warn(name):
    with pytest.warns(SurvformulaWarning, match="ignores mgp"):
        ax = PLOTS[name](xaxt="n", cex_lab=1.5, font_lab=2, bty="n", las=1, mgp=[2, 1, 0])
    assert not ax.get_xticks().size
    assert (ax.xaxis.label.get_size(), ax.xaxis.label.get_weight()) == (15, "bold")
    assert not any(spine.get_visible() for spine in ax.spines.values())


def test_ranges_and_tick_labels():
    ax = KM.plot(xaxs="i", yaxs="i", las=2, cex_axis=0.5)
    assert (ax.get_xlim(), ax.get_ylim()) == ((0, LUNG.time.max()), (0, 1))
    ax.figure.draw_without_rendering()
    assert {(text.get_rotation(), text.get_size()) for text in ax.get_xticklabels()} == {(90, 5)}
    ax = KM.plot(xaxs="S", ymin=0.4, xaxt="n", risk_table=True)
    assert ax.get_xlim()[0] == 0 < ax.get_xlim()[1] - LUNG.time.max()
    assert (ax.get_ylim()[0], risk_counts(ax)[0]) == (0.4, [138, 90])


def test_arguments_by_position():
    ax = plot(KM, False, False, 3, ["green4", "green"], [2, 0])
    assert colours(ax.lines) == ["#008b00", "#00ff00"]
    assert [line.get_linestyle() for line in ax.lines] == ["--", "None"]
    assert lines(KM[0], "l", 3, "red").lines[-1].get_drawstyle() == "default"
    ax = plot(CAUSES, "Title", list("abcd"), [0, 0.5])
    assert (ax.get_title(), legend_of(ax), ax.get_ylim()) == ("Title", list("abcd"), (0, 0.5))
    assert not plot(sf.cox_zph(COX)[0], False, False).collections
    assert len(sf.termplot(COX, LUNG, None, False, False, 1, True).collections) == 1
    assert plot([1, 2], [3, 4], "s").lines[0].get_drawstyle() == "steps-post"
    with pytest.raises(SurvformulaError, match="too many arguments by position"):
        sf.forest_plot(COX, "age")


def test_only_the_band():
    ax = plot(sf.survfit("Surv(time, status) ~ 1", data=LUNG), conf_int="only")
    assert all(line.get_linestyle() == "None" for line in ax.lines)
    assert_allclose(band(ax, [100.5, 300.5, 600.5]), R["band"][1:], rtol=1e-6)
    plt.figure()
    limits = lines(KM[0], conf_int="only", lty=2).lines[1:]
    assert_allclose([line.get_ydata()[1:] for line in limits], [KM[0].lower, KM[0].upper])


@pytest.mark.parametrize("named", [dict, pd.Series])
@pytest.mark.parametrize("keys", [("sex=2", "sex=1"), (2, 1)])
def test_values_are_paired_by_name(named, keys):
    def given(*values):
        return named(dict(zip(keys, values, strict=True)))

    ax = KM.plot(labels=given("Women", "Men"), col=given("red", "blue"), risk_table=True)
    assert (legend_of(ax), colours(curves(ax))) == (["Men", "Women"], ["#0000ff", "#ff0000"])
    texts = [shown(text) for text in ax.texts]
    assert texts[texts.index("Women") + 1] == "90"
    ax = sf.follow_up_plot("Surv(time, status) ~ sex", LUNG[:9], lty=given(2, 3))
    assert [line.get_linestyle() for line in ax.lines[:2]] == [":", "--"]


def test_a_name_may_be_part_of_a_curves_name():
    ax = CAUSES.plot(labels={"cause 2": "death", 0: "No"}, col={"0": "red", "1 2": "black"})
    assert legend_of(ax) == ["No, cause 1", "1, cause 1", "No, death", "1, death"]
    assert colours(ax.lines[::2]) + colours(ax.lines[3:]) == ["#ff0000", "#ff0000", "#000000"]
    age, sex = sf.termplot(COX, xlabs={"sex": "Sex"})
    assert (age.get_xlabel(), sex.get_xlabel()) == ("age", "Sex")
    with pytest.raises(SurvformulaError, match="names 'sex=3'"):
        KM.plot(col={"sex=3": "red"})
    with pytest.raises(SurvformulaError, match="could be sex=1 or status=1"):
        sf.survfit("Surv(time) ~ sex + status", data=LUNG).plot(lty={1: 2})


def test_a_column_of_values_goes_by_position():
    assert legend_of(KM.plot(labels=pd.Series(["a", "b"], index=[7, 1]))) == ["a", "b"]


def test_points_take_a_colour_each():
    ax = plot([5, 6, 7], col=pd.Categorical(["b", "a", "b"]), pch=19)
    drawn = {to_hex(line.get_color()): list(line.get_xdata()) for line in ax.lines[1:]}
    assert drawn == {"#df536b": [1, 3], "#000000": [2]}


def test_terms_against_their_own_values():
    fit = sf.coxph("Surv(time, status) ~ log(meal.cal) + factor(sex)", data=LUNG)
    R.check("transformed", sf.termplot(fit, transform_x=True, plot=False)["meal.cal"])
    ax = sf.termplot(fit, terms=1, se=True, lty_se=3, col_se="orange2")
    assert colours(line for line in ax.lines if line.get_linestyle() == ":") == ["#ee9a00"] * 2
