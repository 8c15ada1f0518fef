"""The figures of curves, with their numbers read back from Matplotlib's drawing."""

import io

import numpy as np
import pandas as pd
import plotnine as p9
import pytest
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.colors import to_hex
from matplotlib.offsetbox import AnchoredOffsetbox
from matplotlib.text import Text
from numpy.testing import assert_allclose

import survformula as sf
from survformula.figures.aesthetics import palette_colours
from tests.reference import Reference

R = Reference("ggsurvplot")
TABLE = R["table"]


@pytest.fixture(scope="module")
def km(lung):
    return sf.survfit("Surv(time, status) ~ sex", lung)


def cells(ax):
    """A table's texts, row by row from the top."""
    return [
        t.get_text()
        for t in sorted(ax.texts, key=lambda t: (-t.get_position()[1], t.get_position()[0]))
    ]


def whole(values):
    return [f"{value:.0f}" for value in values]


def texts(figure):
    return {t.get_text(): t for t in figure.findobj(Text) if t.get_visible() and t.get_text()}


def drawn(ax, kind):
    return [each for each in ax.collections if isinstance(each, kind)]


def heights(line, times):
    x, y = line.get_data()
    return np.asarray(y)[np.searchsorted(x, times, side="right") - 1]


def pixels(ax, times):
    return ax.transData.transform([(time, 0) for time in times])[:, 0]


def test_ggsurvplot_draws_the_numbers_of_survminer(km):
    p = sf.ggsurvplot(
        km,
        conf_int=True,
        pval=True,
        pval_method=True,
        surv_median_line="v",
        risk_table=True,
        cumevents=True,
        cumcensor=True,
        legend_labs=["Men", "Women"],
        palette="jco",
    )
    p.plot += p9.labs(title="Overall survival")
    figure = p.draw()
    ax, *tables = figure.axes
    marks = drawn(ax, PathCollection)[0].get_offsets()
    curves = R["curves"]
    assert sorted(marks[:, 0]) == sorted(curves["time"][curves["n.censor"] > 0])
    groups = [rows for _, rows in curves.groupby("strata")]
    for line, band, rows in zip(ax.lines, drawn(ax, PolyCollection), groups, strict=True):
        assert_allclose(heights(line, rows["time"]), rows["surv"])
        corners = {(x, round(y, 8)) for x, y in band.get_paths()[0].vertices}
        for end in ("lower", "upper"):
            assert set(zip(rows["time"], rows[end].round(8), strict=True)) <= corners
    assert [to_hex(line.get_color()) for line in ax.lines] == ["#0073c2", "#efc000"]
    assert_allclose([s[0, 0] for s in drawn(ax, LineCollection)[0].get_segments()], R["medians"])
    assert cells(ax) == ["Log-rank", "p = 0.0013"]
    for table, column in zip(tables, ("n.risk", "cum.n.event", "cum.n.censor"), strict=True):
        assert cells(table) == whole(TABLE[column])
        assert [label.get_text() for label in table.get_yticklabels()] == ["Women", "Men"]
        assert_allclose(pixels(table, [0, 1000]), pixels(ax, [0, 1000]))
    assert "Overall survival" in texts(figure)
    assert_allclose(p.data_survtable.iloc[:, 1:9], TABLE)
    assert_allclose(p.data_survplot["surv"], curves["surv"])


def test_the_arguments_of_appearance_show(km):
    figure = sf.ggsurvplot(
        km,
        fun="pct",
        palette={"sex=2": "gray40", "sex=1": "dodgerblue2"},
        linetype=[1, "dashed"],
        xlim=(0, 730.5),
        ylim=(10, 90),
        xscale="d_y",
        break_time_by=365.25,
        break_y_by=20,
        censor_shape="",
        conf_int=True,
        conf_int_fill="pink",
        conf_int_alpha=0.5,
        pval=0.03,
        pval_coord=(500, 80),
        pval_size=4,
        xlab="Years",
        main="Main",
        subtitle="Sub",
        caption="Cap",
        font_x=("red", 17, "bold"),
        font_tickslab=7,
        legend=(0.8, 0.5),
        legend_title="Sex",
        ggtheme=p9.theme_bw(),
        risk_table=True,
        risk_table_col="strata",
        fontsize=3,
        risk_table_y_text=False,
        risk_table_title="Left",
        tables_theme=sf.theme_cleantable(),
        axes_offset=False,
        ncensor_plot=True,
    ).draw()
    (ax, table, bars), shown = figure.axes, texts(figure)
    assert [to_hex(line.get_color()) for line in ax.lines] == ["#1c86ee", "#666666"]
    assert [line.get_linestyle() for line in ax.lines] == ["-", "--"]
    assert (ax.get_xlim(), ax.get_ylim()) == ((0, 730.5), (10, 90))
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0", "1", "2"]
    assert list(ax.get_yticks()) == [20, 40, 60, 80]
    assert ax.get_yticklabels()[0].get_size() == 7
    assert not drawn(ax, PathCollection)
    assert to_hex(drawn(ax, PolyCollection)[0].get_facecolor()[0], True) == "#ffc0cb80"
    assert shown["p = 0.03"].get_position() == (500, 80)
    assert {"Main", "Sub", "Cap", "Sex", "Left", "Survival probability (%)"} <= set(shown)
    xlab = next(text for text in figure.texts if text.get_text() == "Years")
    assert (xlab.get_size(), xlab.get_weight(), to_hex(xlab.get_color())) == (17, "bold", "#ff0000")
    assert ax.bbox.contains(*shown["Sex"].get_window_extent().p0)
    assert {to_hex(text.get_color()) for text in table.texts} == {"#1c86ee", "#666666"}
    assert table.texts[0].get_size() == pytest.approx(3 * 72.27 / 25.4)
    assert "sex=1" not in [label.get_text() for label in table.get_yticklabels()]
    lengths = [np.ptp(s[:, 1]) for each in drawn(bars, LineCollection) for s in each.get_segments()]
    assert sum(lengths) == R["curves"]["n.censor"].sum()


def test_a_table_has_the_height_and_a_file_the_size_asked_for(km):
    def panel(share):
        p = sf.ggsurvplot(km, risk_table=True, risk_table_height=share)
        return p.save_helper("km.png", width=6, height=8).figure.axes[1].get_position().height

    assert panel(0.4) - panel(0.25) == pytest.approx(0.15)
    image, p = io.BytesIO(), sf.ggsurvplot(km, risk_table=True)
    p9.ggsave(p, image, "png", width=5, height=6, dpi=30)
    assert np.frombuffer(image.getvalue()[16:24], ">u4").tolist() == [150, 180]
    assert sf.ggsurvplot(km)._repr_mimebundle_()[0]["image/png"].startswith(b"\x89PNG")


def test_six_long_names_stay_text_and_nothing_overlaps(lung):
    names = [f"Chemotherapy at $5 or $6 a_day, age<{k}" for k in range(6)]
    fit = sf.survfit("Surv(time, status) ~ arm", lung.assign(arm=np.resize(names, len(lung))))
    figure = sf.ggsurvplot(fit, risk_table="abs_pct", legend_labs=names, pval=True).draw()
    assert {name.replace("$", r"\$") for name in names} <= set(texts(figure))
    ax, table = figure.axes
    assert [to_hex(line.get_color()).upper() for line in ax.lines] == list(R["hues"])
    labels = [label for each in (ax, table) for label in each.get_xticklabels()]
    boxes = [
        t.get_window_extent()
        for t in [*figure.texts, *table.texts, *table.get_yticklabels(), *labels]
    ]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    legend = [t.get_window_extent() for name, t in texts(figure).items() if "age<" in name]
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes + legend)


@pytest.mark.parametrize("kind", ["percentage", "abs_pct", "nrisk_cumcensor", "nrisk_cumevents"])
def test_kinds_of_risk_table(km, kind):
    assert list(sf.ggsurvplot(km, risk_table=kind).table.data["label"]) == list(R[kind])


def test_counts_with_weights_and_of_a_cox_model(lung):
    def labels(fit, **options):
        return list(sf.ggsurvplot(fit, risk_table=True, **options).table.data["label"])

    weighted = sf.survfit("Surv(time, status) ~ sex", lung, weights="age / 50")
    assert labels(weighted) == list(R["weighted"])
    assert labels(weighted, weighted_counts=False) == whole(TABLE["n.risk"])
    cox = sf.survfit(sf.coxph("Surv(time, status) ~ age + strata(sex)", lung))
    assert labels(cox) == whole(R["cox at risk"])


def test_each_facet_and_each_group_has_its_own_test():
    colon = sf.load_dataset("colon")
    fit = sf.survfit("Surv(time, status) ~ sex", colon)
    figure = sf.ggsurvplot(fit, colon, facet_by="rx", pval=True, legend_labs=["F", "M"]).draw()
    assert [cells(ax)[0] for ax in figure.axes] == list(R["by rx"])
    assert [len(ax.lines) for ax in figure.axes] == [2, 2, 2]
    assert {"rx: Obs", "rx: Lev+5FU", "F", "M"} <= set(texts(figure))
    groups = sf.ggsurvplot(fit, colon, group_by="rx", pval=True, risk_table=True)
    page = sf.arrange_ggsurvplots(groups, ncol=2, nrow=2, title="By treatment").draw()
    curves = [ax for ax in page.axes if ax.lines]
    assert [cells(ax)[0] for ax in curves] == list(R["by rx"])
    first, second, third = (ax.get_position() for ax in curves)
    assert second.y1 < first.y0 and third.x0 > first.x1
    assert "By treatment" in texts(page)


def test_curves_of_several_sources(km, lung):
    weibull = sf.survreg("Surv(time, status) ~ 1", lung)
    both = {"KM": km, "Weibull": sf.survfit(weibull, lung.head(1))}
    ax, table = sf.ggsurvplot(both, combine=True, risk_table=True).draw().axes
    x, y = ax.lines[2].get_data()
    assert_allclose(y, np.exp(-((x / np.exp(weibull.coefficients.iloc[0])) ** (1 / weibull.scale))))
    assert cells(table) == whole(TABLE["n.risk"])
    pooled = sf.ggsurvplot(km, add_all=True, risk_table=True).data_survtable
    assert list(pooled["n_risk"][:5]) == list(TABLE.groupby("time")["n.risk"].sum())
    women = R["curves"].query("strata == 'sex=2'")
    line = sf.ggsurvplot(R["curves"], fun="cumhaz").draw().axes[0].lines[1]
    assert_allclose(heights(line, women["time"]), -np.log(women["surv"]))


def test_the_tables_of_ggsurvfit_follow_the_axis_that_is_added_last(lung):
    p = sf.ggsurvfit(sf.survfit2("Surv(time, status) ~ sex", lung), type="risk")
    p = p + sf.add_risktable() + sf.add_confidence_interval() + sf.add_censor_mark()
    p = p + sf.add_quantile() + sf.add_pvalue(caption="Log-rank {p.value}")
    p = p + sf.scale_ggsurvfit(x_scales={"breaks": range(0, 1001, 250)})
    figure = (p + p9.scale_color_manual(values=["red", "blue"])).draw()
    ax, *tables = figure.axes
    for table, rows in zip(tables, (TABLE[:5], TABLE[5:]), strict=True):
        assert cells(table) == whole([*rows["n.risk"], *rows["cum.n.event"]])
        assert_allclose(pixels(table, [0, 1000]), pixels(ax, [0, 1000]))
    dashes = drawn(ax, LineCollection)[0].get_segments()
    assert {segment[1, 0] for segment in dashes} == set(R["medians"])
    assert [to_hex(line.get_color()) for line in ax.lines] == ["#ff0000", "#0000ff"]
    assert len(drawn(ax, PolyCollection)) == 2 and drawn(ax, PathCollection)
    assert {"Log-rank p=0.001", "100%", "At Risk", "Risk"} <= set(texts(figure))


@pytest.mark.parametrize(
    ("function", "status"), [(sf.cuminc, "status"), (sf.survfit, "factor(status)")]
)
def test_ggcuminc_counts_the_events_of_its_outcome(function, status):
    fit, times = (
        function(f"Surv(time, {status}) ~ sex", data=sf.load_dataset("pbc")),
        [0, 1000, 2000],
    )
    p = sf.ggcuminc(fit, outcome=2) + sf.add_risktable(times, "{n.risk} ({n.event})")
    ax, table = p.draw().axes
    assert_allclose(np.ravel([heights(line, times) for line in ax.lines]), R["pbc incidence"])
    counts = zip(R["pbc at risk"], R["pbc deaths"], strict=True)
    assert cells(table) == [f"{n:.0f} ({d:.0f})" for n, d in counts]


def test_autoplot(km):
    figure = sf.autoplot(km, facets=True, surv_colour="orange", censor=False, main="Lung").draw()
    for ax, (_, rows) in zip(figure.axes, R["curves"].groupby("strata"), strict=True):
        assert_allclose(heights(ax.lines[0], rows["time"]), rows["surv"])
        assert to_hex(ax.lines[0].get_color()) == "#ffa500"
        assert drawn(ax, PolyCollection) and not drawn(ax, PathCollection)
    assert "Lung" in texts(figure)


def test_palettes():
    assert palette_colours("Dark2", "ab") == ["#1B9E77", "#D95F02"]
    assert palette_colours(pd.Series({"b": "red", "a": 1}), "ab") == ["#000000", "#FF0000"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"legend_labs": ["Men"]}, "legend_labs must have 2 different names"),
        ({"palette": "red"}, "too few colours for 2 groups"),
        ({"risk_tabel": True}, "did you mean 'risk_table'"),
        ({"font_x": "heavy"}, "no size, colour or face"),
        ({"ggtheme": "bw"}, "must be a theme"),
        ({"break_time_by": 0.1}, "too many"),
        ({"facet_by": ["a", "b", "c"]}, "one or two variables"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(km, options, message):
    with pytest.raises(sf.SurvformulaError, match=message):
        sf.ggsurvplot(km, **options)


def test_no_name_hides_one_of_plotnine():
    assert not set(sf.__all__) & set(p9.__all__)


def test_medians_reach_both_axes_when_time_is_on_a_log_scale(km):
    ax = sf.ggsurvplot(km, fun="cloglog", surv_median_line="hv").draw().axes[0]
    down, (across,) = (each.get_segments() for each in drawn(ax, LineCollection))
    height = np.log(np.log(2))
    assert_allclose(sorted(10 ** segment[0, 0] for segment in down), R["medians"])
    assert_allclose(across, [[ax.get_xlim()[0], height], [np.log10(max(R["medians"])), height]])


def test_long_names_stay_on_the_page_and_within_their_facets(lung):
    names = [f"Radiotherapy, then surgery, then {k} cycles of chemotherapy" for k in range(3)]
    data = lung.assign(arm=np.resize(names, len(lung)))
    fit = sf.survfit("Surv(time, status) ~ arm", data)
    for plot in (sf.ggsurvplot(fit, risk_table=True), sf.ggsurvplot(fit, facet_by="arm")):
        figure = plot.draw()
        figure.draw_without_rendering()
        named = {t for t in figure.findobj(Text) if t.get_visible() and "Radio" in t.get_text()}
        boxes = [t.get_window_extent() for t in named]
        assert len(boxes) >= 3
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)
        assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)


def test_no_way_to_split_the_curves_is_dropped_in_silence(km):
    (groups,) = sf.ggsurvplot([km], group_by="status")
    assert list(groups) == ["status=1", "status=2"]
    with pytest.warns(sf.SurvformulaWarning, match="ignores add_all with facet_by"):
        sf.ggsurvplot(km, facet_by="status", add_all=True)


def test_autoplot_takes_the_logarithm(km):
    women = R["curves"].query("strata == 'sex=2'")
    line = sf.autoplot(km, fun="log").draw().axes[0].lines[1]
    assert_allclose(heights(line, women["time"]), np.log(women["surv"]))


def test_grays_test_needs_the_outcomes_curves_for_all_groups():
    fit = sf.cuminc("Surv(time, status) ~ sex", data=sf.load_dataset("pbc"))
    test = sf.add_pvalue(pvalue_fun=str, prepend_p=False)
    assert float((sf.ggcuminc(fit[[2, 3]]) + test).labels.caption) == fit.Tests["pv"].iloc[1]
    with pytest.raises(sf.SurvformulaError, match="on one outcome"):
        sf.ggcuminc(fit[[0, 1, 2]], outcome=2) + test


def test_ggsurvfit_keeps_its_tables_on_a_page_of_several(km):
    plain = sf.ggsurvfit(km) + p9.scale_x_continuous(breaks=[0, 250, 500, 750, 1000])
    plain.draw()
    tabled = plain + sf.add_risktable(risktable_stats="n.risk")
    page = sf.arrange_ggsurvplots([tabled, sf.ggsurvplot(km, risk_table=True)]).draw()
    left, left_table, right, right_table = page.axes
    assert cells(left_table) == cells(right_table) == whole(TABLE["n.risk"])
    assert_allclose(pixels(left_table, [0, 1000]), pixels(left, [0, 1000]))
    assert left.bbox.x1 < right.bbox.x0 and page.get_figwidth() == 14
    with pytest.raises(sf.SurvformulaError, match="use arrange_ggsurvplots"):
        (sf.ggsurvfit(km) | tabled).draw()
    with pytest.raises(sf.SurvformulaError, match="cannot line up with facets"):
        (tabled + p9.facet_wrap("sex")).draw()
    assert len(tabled.draw().axes) == 2


@pytest.mark.parametrize("name", ["surv", "time", "curve", "lower"])
def test_a_variable_may_be_named_like_a_column_of_the_plot(lung, name):
    data = pd.DataFrame({"days": lung["time"], "status": lung["status"], name: lung["sex"]})
    fit = sf.survfit(f"Surv(days, status) ~ {name}", data)
    mapped = dict.fromkeys(("color", "linetype", "conf_int_fill"), name)
    figure = sf.ggsurvplot(fit, conf_int=True, palette=["red", "blue"], **mapped).draw()
    men, women = figure.axes[0].lines
    rows = R["curves"].query("strata == 'sex=2'")
    assert_allclose(heights(women, rows["time"]), rows["surv"])
    assert (to_hex(men.get_color()), women.get_linestyle()) == ("#ff0000", "--")
    assert {name, "1", "2"} <= set(texts(figure))


@pytest.mark.parametrize("name", ["strata", "time", "label", "method"])
def test_facets_may_be_named_like_a_column_of_the_plot(name):
    colon = sf.load_dataset("colon").rename(columns={"time": "days"}).rename(columns={"rx": name})
    fit = sf.survfit("Surv(days, status) ~ sex", colon)
    figure = sf.ggsurvplot(fit, facet_by=name, pval=True, censor=False).draw()
    assert [cells(ax) for ax in figure.axes] == [[text] for text in R["by rx"]]
    assert f"{name}: Obs" in texts(figure)
    assert f"{name}=Obs" in sf.ggsurvplot(fit, group_by=name)


def test_logpct_has_a_linear_axis_as_in_survminer(km):
    assert_allclose(sf.ggsurvplot(km, fun="logpct").draw().axes[0].get_ylim(), R["logpct axis"])


def test_the_last_step_before_an_infinite_height_is_drawn():
    fit = sf.survfit("Surv(time, status) ~ 1", {"time": [1, 2, 10], "status": [1, 1, 1]})
    (line,) = sf.ggsurvplot(fit, fun="cumhaz").draw().axes[0].lines
    assert_allclose(line.get_xydata()[-1], [10, np.log(3)])


def test_a_small_figure_keeps_its_legend_on_the_page_and_its_rows_apart():
    fit = sf.survfit("Surv(time, status) ~ celltype", sf.load_dataset("veteran"))
    p = sf.ggsurvplot(fit, risk_table=True, risk_table_height=0.25, font_legend=14)
    figure = p.save_helper("km.png", width=6, height=6).figure
    figure.draw_without_rendering()
    named = {t for t in figure.findobj(Text) if t.get_visible() and "celltype" in t.get_text()}
    boxes = [text.get_window_extent() for text in (*named, *figure.axes[1].texts)]
    assert len(named) == 8
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)


def test_the_pvalue_avoids_curves_that_fall_early_and_a_legend_is_centred_on_its_place():
    fit = sf.survfit("Surv(time, status) ~ celltype", sf.load_dataset("veteran"))
    figure = sf.ggsurvplot(fit, pval=True, legend=(0.7, 0.4)).draw()
    figure.draw_without_rendering()
    (ax,) = figure.axes
    box = ax.texts[0].get_window_extent().transformed(ax.transData.inverted())
    assert not any(line.get_path().intersects_bbox(box, filled=False) for line in ax.lines)
    (legend,) = figure.findobj(AnchoredOffsetbox)
    corners = ax.transAxes.inverted().transform(legend.get_window_extent())
    assert_allclose(corners.mean(axis=0), (0.7, 0.4), atol=0.01)


def test_grays_tests_of_causes_with_long_names_stay_within_the_panel():
    pbc = sf.load_dataset("pbc")
    causes = np.take(
        ["censored", "Transplant of the liver", "Death without a transplant"], pbc.status
    )
    fit = sf.cuminc(pbc.time, causes, pbc.sex, cencode="censored")
    figure = sf.ggsurvplot(fit, pval=True, risk_table=True).draw()
    assert figure.axes[0].texts[0].get_window_extent().x1 < figure.axes[0].bbox.x1


def test_crowded_counts_take_two_lines_and_a_side_legend_its_own_room(km):
    p = sf.ggsurvplot(km, risk_table="abs_pct", break_time_by=100, legend="right")
    _, table = p.draw().axes
    assert cells(table)[0] == "138\n(100)" and table.texts[0].get_size() > 8
    names = ["Radiotherapy and chemotherapy", "Radiotherapy alone"]
    wide = sf.ggsurvplot(km, risk_table=True, legend="right", legend_labs=names).draw()
    assert wide.axes[0].bbox.width / wide.dpi > 4


def test_autoplot_of_additive_models_and_of_states():
    fit = sf.aareg("Surv(time, status) ~ karno + age", sf.load_dataset("veteran"))
    _, karno, _ = sf.autoplot(fit, surv_colour="red").draw().axes
    assert_allclose(heights(karno.lines[0], 100), R["karno until 100"])
    assert to_hex(drawn(karno, PolyCollection)[0].get_facecolor()[0]) == "#ff0000"
    states = sf.survfit("Surv(time, factor(status)) ~ sex", sf.load_dataset("pbc"))
    figure = sf.autoplot(states).draw()
    deaths = [line for line in figure.axes[0].lines if line.get_linestyle() == "--"]
    assert_allclose(np.ravel([heights(d, [0, 1000, 2000]) for d in deaths]), R["pbc incidence"])
    assert {"pstate", "event", "m", "f"} <= set(texts(figure))
