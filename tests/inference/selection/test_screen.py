import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survformula import (
    SurvformulaError,
    SurvformulaWarning,
    coxph,
    load_dataset,
    plot,
    screen,
    tbl_uvregression,
)
from survformula.engines.cox import batch
from survformula.inference.selection.screening import Screener
from tests.reference import Reference

R = Reference("screen")
LUNG = load_dataset("lung")
BASE = "Surv(time, status) ~ sex"
VARIABLES = ["wt.loss", "factor(ph.ecog)", "age", "log(meal.cal)", "ph.karno"]
CASES = {
    "alone": ("Surv(time, status) ~ 1", {}),
    "breslow": (BASE + " + pat.karno", {"ties": "breslow"}),
    "exact": (BASE, {"ties": "exact"}),
    "strata": ("Surv(time %/% 30, status) ~ strata(sex) + offset(pat.karno / 50)", {}),
    "weights": ("Surv(time %/% 30, status) ~ sex", {"weights": "age / 60"}),
    "clusters": ("Surv(time %/% 3, time, status) ~ sex + cluster(inst)", {}),
}


def genes(count, seed=1):
    values = np.random.default_rng(seed).normal(size=(len(LUNG), count))
    return pd.DataFrame(values, LUNG.index).add_prefix("g")


def assert_single_fits(table, formula, data, **options):
    for variable, rows in table.groupby("variable"):
        single = coxph(f"{formula} + {variable}", data, **options).tidy(conf_int=True)
        single = single.set_index("term").loc[rows.term]
        assert_allclose(rows[single.columns], single, rtol=2e-6, atol=1e-7, err_msg=variable)


@pytest.mark.parametrize("name", CASES)
def test_rows_equal_a_loop_in_r(name):
    formula, options = CASES[name]
    R.check(name, screen(formula, LUNG, VARIABLES, **options).tidy()[R[name].columns])


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("options", [{}, {"weights": "1 + age %% 3"}, {"cluster": "inst"}])
def test_blocks_equal_single_fits_and_need_none(monkeypatch, ties, options):
    data = pd.concat([LUNG, genes(7).mask(genes(7, seed=2) > 1)], axis=1)
    data["g0"] = 1e6 + 1e3 * data.g0.where(data.time < 400)  # leaves risk sets empty
    data["g1"] = (data.g1 > 0).astype("Int64").mask(data.age > 75)
    data["grade"] = pd.Series(["a", "b", "c", None] * 57, data.index)
    data["old"] = data.age > 65
    formula = "Surv(time %/% 90, time %/% 20 + 1, status) ~ ns(age, 2) + strata(sex)"
    options = options | {"ties": ties, "subset": "age > 45"}
    monkeypatch.setattr(batch, "_BLOCK_ELEMENTS", 900)
    monkeypatch.setattr(batch, "_BLOCKS_AT_ONCE", 2)
    monkeypatch.delattr(Screener, "_single")
    table = screen(formula, data, ["grade", *genes(7), "old"], **options).tidy(conf_int=True)
    assert list(table.term) == ["gradeb", "gradec", *genes(7), "oldTRUE"]
    assert_single_fits(table, formula, data, **options)


@pytest.mark.parametrize("formula", [BASE + " + pspline(age)", BASE + " + tt(age)"])
def test_unusual_models_are_fitted_singly(formula):
    options = {"tt": lambda x, t: x * np.log(t)} if "tt" in formula else {}
    row = screen(formula, LUNG, ["wt.loss"], **options).tidy().iloc[0]
    assert_allclose(row.estimate, coxph(formula + " + wt.loss", LUNG, **options).coef["wt.loss"])


def test_frames_matrices_and_lists_agree():
    frame = genes(3)
    listed = screen(BASE, LUNG.join(frame), frame.columns).tidy()
    pd.testing.assert_frame_equal(screen(BASE, LUNG, frame).tidy(), listed)
    matrix = screen(BASE, LUNG, frame.to_numpy()).tidy()
    assert list(matrix.term) == ["V1", "V2", "V3"]
    assert_allclose(matrix.estimate, listed.estimate)


def test_troubled_variables_are_flagged_and_the_others_go_on():
    frame = genes(1).assign(flat=0.1, none=np.nan, word="a", twin=2 * LUNG.sex, sex=LUNG.sex)
    frame["HLA-A"] = (LUNG.status == 1) * 1.0
    with pytest.warns(SurvformulaWarning, match=r"flat \(constant\)") as caught:
        result = screen(BASE, LUNG, frame)
    assert len(caught) == 1
    flags = ["constant"] * 3 + ["aliased"] * 2 + ["infinite"]
    assert result.flagged.to_dict() == dict(zip(frame.columns[1:], flags, strict=True))
    table = result.tidy(conf_int=True)
    assert table.estimate[1:-1].isna().all() and table.lr_p_value.iloc[-1] < 1e-10
    assert_single_fits(table[:1], BASE, LUNG.join(frame.g0))
    assert "Flagged: 3 constant, 2 aliased, 1 infinite" in str(pickle.loads(pickle.dumps(result)))


def test_a_variable_whose_rows_have_one_level_of_a_shared_factor():
    data = LUNG.assign(sex=LUNG.sex.map({1: "m", 2: "f"}), psa=LUNG.age.where(LUNG.sex == 1))
    with pytest.warns(SurvformulaWarning, match="too few rows"):
        assert list(screen(BASE, data, ["psa", "age"]).tidy().flag) == ["too few rows", ""]


def test_printout_and_volcano():
    result = screen("Surv(time, status) ~ 1", LUNG, VARIABLES)
    theirs = R["alone"].sort_values("p_value")
    assert [line.split()[0] for line in result.to_text(top=2).splitlines()[3:5]] == [
        *theirs.term[:2]
    ]
    axes, found = plot(result, top=1), R["alone"].query("p_adjusted < 0.05")
    assert_allclose(axes.lines[-1].get_data(), [found.estimate, -np.log10(found.p_value)], 1e-6)
    assert [text.get_text() for text in axes.texts] == [theirs.term.iloc[0]]


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ([], "must be a list"),
        (["agee"], "in the model for agee"),
        (["age", "age"], "several variables are named 'age'"),
        (genes(2).T, "transpose"),
        (genes(2)[::-1], "another order"),
        (genes(1).assign(sex=3), "another 'sex'"),
        (genes(2).replace(genes(2).g1.max(), np.inf), "g1 is infinite"),
    ],
)
def test_bad_variables(variables, message):
    with pytest.raises(SurvformulaError, match=message):
        screen(BASE, LUNG, variables)


@pytest.mark.parametrize("options", [{}, {"cluster": "inst", "ties": "breslow"}])
def test_tbl_uvregression_is_the_same_from_a_screen(monkeypatch, options):
    def table(method):
        shown = {"include": ["wt.loss", "factor(ph.ecog)", "age", "sex"], "exponentiate": True}
        model = {"method": method, "method_args": options, "formula": "{y} ~ sex + {x}"}
        return tbl_uvregression(LUNG, "Surv(time, status)", **shown, **model)

    singly, screened, run = table(partial(coxph)), [], Screener.run
    monkeypatch.setattr(Screener, "run", lambda s, how: screened.extend(s.names) or run(s, how))
    together = table(coxph)
    assert screened == ["wt.loss", "age", "sex"]
    assert str(together.add_global_p().add_nevent()) == str(singly.add_global_p().add_nevent())
    pd.testing.assert_frame_equal(together.tidy(), singly.tidy())
