"""Tables for a paper. Their numbers are R's, from summary() and quantile() of the same fits."""

import io
import pickle

import docx
import pytest

import survformula as sf
from tests.reference import Reference

LUNG, AML = sf.load_dataset("lung"), sf.load_dataset("aml")
Y, DASH = "Surv(time, status)", "\N{EM DASH}"
FIT = sf.coxph(f"{Y} ~ age + factor(ph.ecog)", LUNG)
AWKWARD = "<b>50% & $a_1$"


def rows(table):
    return table.to_frame().to_numpy().tolist()


def test_a_regression_has_a_row_for_each_level_and_a_test_for_each_term():
    table = sf.tbl_regression(FIT, {"factor(ph.ecog)": "ECOG", "0": "Active"}, exponentiate=True)
    assert rows(table) == [
        ["age", "1.01", "0.99, 1.03", "0.3"],
        ["ECOG", "", "", ""],
        ["Active", DASH, DASH, ""],
        ["1", "1.43", "0.97, 2.11", "0.071"],
        ["2", "2.36", "1.50, 3.70", "<0.001"],
        ["3", "8.23", "1.09, 61.8", "0.041"],
    ]
    exact = sf.tbl_regression(FIT, pvalue_fun=float).add_global_p().add_nevent().add_n().to_frame()
    Reference("paper").check("global p", exact.p_value[:2].astype(float))
    assert exact.loc[1, ["n", "events"]].tolist() == ["227", "164"]
    assert set(exact.p_value[2:]) == {""}


def test_a_penalised_term_keeps_its_own_tests():
    table = sf.tbl_regression(sf.coxph(f"{Y} ~ pspline(age) + sex", LUNG))
    assert rows(table.add_global_p()) == rows(table)
    assert [row[0] for row in rows(table)] == ["pspline(age)", "linear", "nonlinear", "sex"]


def test_the_options_of_a_regression():
    fit = sf.survreg(f"{Y} ~ x", AML)
    table = sf.tbl_regression(fit, intercept=True, show_single_row="x", conf_int=False)
    assert rows(table) == [["(Intercept)", "4.1", "<0.001"], ["x", "-0.93", "0.015"]]
    assert "log(TR)" in str(table)
    only = sf.tbl_regression(FIT, include="age", conf_level=0.9, estimate_fun="{:.3f}".format)
    assert rows(only) == [["age", "0.011", "-0.005, 0.026", "0.3"]] and "90% CI" in str(only)


def test_univariable_models_may_be_adjusted_and_use_their_own_rows():
    data = LUNG[["time", "status", "age", "ph.ecog", "wt.loss"]]
    table = sf.tbl_uvregression(data, Y, formula="{y} ~ {x} + age", method_args={"ties": "breslow"})
    assert [row[:2] for row in rows(table)] == [["ph.ecog", "227"], ["wt.loss", "214"]]
    alone = sf.coxph(f"{Y} ~ wt.loss + age", data, ties="breslow")
    assert table.tidy().estimate[1] == pytest.approx(alone.coef["wt.loss"], rel=1e-8)


def test_curves_at_times_and_their_medians():
    fits = [sf.survfit(f"{Y} ~ 1", AML), sf.survfit(f"{Y} ~ x", AML)]
    assert rows(sf.tbl_survfit(fits, probs=0.5).add_p()) == [
        ["Overall", "27 (18, 48)", ""],
        ["x", "", "0.065"],
        ["Maintained", f"31 (18, {DASH})", ""],
        ["Nonmaintained", f"23 (8.0, {DASH})", ""],
    ]
    risks = sf.tbl_survfit(
        AML, [200, 12], y=Y, type="risk", statistic="{estimate} {conf.low} {n.risk}"
    )
    assert rows(risks)[1:] == [
        ["Maintained", f"{DASH} {DASH} 0", "9.1% 0% 10"],
        ["Nonmaintained", f"100% {DASH} 0", "42% 5.9% 8"],
    ]


@pytest.fixture(scope="module")
def merged():
    crude = sf.tbl_uvregression(LUNG, Y, include=["sex", "factor(ph.ecog)"], label={"sex": AWKWARD})
    both = sf.tbl_merge([crude, sf.tbl_regression(FIT)], ["**Crude**", AWKWARD])
    return both.bold_labels().bold_p().modify_caption("Table 2").modify_header(n_1="Patients")


def test_merging_matches_rows(merged):
    table = merged.to_frame().set_index("label")
    assert list(table.index) == [AWKWARD, "factor(ph.ecog)", "0", "1", "2", "3", "age"]
    assert table.loc[[AWKWARD, "2", "age"], "estimate_2"].tolist() == ["", "0.86", "0.01"]
    assert str(pickle.loads(pickle.dumps(merged))) == str(merged)


def test_exports_have_spanners_indents_and_bold_and_keep_text(merged):
    html, latex, markdown = merged.to_html(), merged.to_latex(), merged.to_markdown()
    assert 'colspan="4" style="text-align: center">Crude<' in html and "&emsp;2" in html
    assert "<b>&lt;b&gt;50% &amp;" in html and "<b>&lt;0.001</b>" in html
    assert r"\cmidrule(lr){2-5}" in latex and r"\textbf{age}" in latex and r"\quad 2" in latex
    assert latex.count(r"50\% \& \$a\_1\$") == 2
    assert "Crude: Patients" in markdown and "**age**" in markdown


def test_word(merged):
    merged.to_docx(file := io.BytesIO())
    document = docx.Document(file)
    cells = [row.cells for row in document.tables[0].rows]
    assert document.paragraphs[0].text == "Table 2"
    assert [cell.text for cell in cells[0]] == ["", *["Crude"] * 4, *[AWKWARD] * 3]
    assert [[cell.text for cell in row] for row in cells[2:]] == rows(merged)
    assert [row[0].paragraphs[0].runs[0].bold for row in cells[2:5]] == [True, True, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sf.tbl_regression(FIT, label={"aeg": "Age"}), "'aeg'"),
        (lambda: sf.tbl_regression(FIT, show_single_row="factor(ph.ecog)"), "two levels"),
        (lambda: sf.tbl_uvregression(LUNG, Y, include="nothing"), "model for nothing"),
        (lambda: sf.tbl_survfit(sf.survfit(f"{Y} ~ 1", AML)), "times or probs"),
        (lambda: sf.tbl_survfit(AML, 3, y=Y, statistic="{mean}"), "not {mean}"),
        (lambda: sf.tbl_merge([sf.tbl_regression(FIT)], ["a", "b"]), "2 headings for 1"),
        (lambda: sf.tbl_merge([sf.tbl_regression(FIT)]).add_n(), "before tbl_merge"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sf.SurvformulaError, match=message):
        call()


def test_a_multi_state_model_has_a_row_for_each_transition_and_counts_all_its_events():
    data = sf.load_dataset("mgus2").eval("time = ptime * pstat + futime * (1 - pstat)")
    data["state"] = (data.pstat + 2 * data.death * (1 - data.pstat)).astype("category")
    fit = sf.coxph("Surv(time, state) ~ age + sex", data, id="id")
    table = sf.model_table(fit, exponentiate=False).tidy().set_index("term")
    assert table.estimate.to_dict() == fit.coef.to_dict()
    assert set(table.events) == {(data.state != 0).sum()}
    assert rows(sf.tbl_regression(fit))[-1][0] == "sexM_1:3"
    with pytest.raises(sf.SurvformulaError, match="each transition has its own"):
        sf.hazard_ratio(fit, {"age": 70}, {"age": 60})
    shared = sf.coxph(["Surv(time, state) ~ 1", "1:2 + 1:3 ~ sex / common"], data, id="id")
    assert list(sf.model_table(shared).tidy().level) == ["F", "M"]
