"""Tables and forests find terms and levels by their place in the design."""

import numpy as np
import pandas as pd
import pytest

import survformula as sf
from survformula import coxph, forest_plot, model_table
from tests.plots.support import R, shown

NUMBERS = ["estimate", "conf_low", "conf_high"]
VETERAN = sf.load_dataset("veteran")
WITHOUT_FIRST = VETERAN[VETERAN.celltype != "squamous"]
CELLS = "Surv(time, status) ~ celltype"


def test_coefficients_of_one_name_keep_their_own_rows():
    data = VETERAN.assign(q1=pd.Categorical(VETERAN.trt - 1), q11=VETERAN.karno / 10)
    fit = coxph("Surv(time, status) ~ q11 + age + q1", data=data)
    rows = model_table(fit).tidy().query("not reference")
    assert list(rows.variable) == ["q11", "age", "q1"]
    R.check("one name twice", rows[NUMBERS])
    names = [shown(text) for text in forest_plot(fit, terms="q11").texts]
    assert "q11" in names and "q1" not in names
    columns = {"a": np.column_stack((data.q11, data.trt)), "a1": data.age.to_numpy()}
    twice = model_table(coxph("Surv(time, status) ~ a1 + a", data, env=columns))
    cells = [line.split()[:2] for line in str(twice).splitlines()[1:4]]
    assert cells == [[row.variable, f"{row.estimate:.2f}"] for row in twice.tidy().itertuples()]


@pytest.mark.parametrize("in_pieces", [False, True])
def test_an_empty_level_is_not_the_reference(in_pieces):
    data = WITHOUT_FIRST
    if in_pieces:
        data = pytest.importorskip("dask.dataframe").from_pandas(data, npartitions=2)
    table = model_table(coxph(CELLS, data=data))
    rows = table.tidy()
    assert list(rows.level[rows.reference]) == ["large"]
    R.check("empty first level", rows[NUMBERS][1:3])
    assert "squamous Not estimable" in " ".join(str(table).split())


@pytest.mark.filterwarnings("ignore:.*adds nothing")
@pytest.mark.parametrize("model", [sf.survreg, sf.pwexp, sf.crr])
def test_an_empty_level_changes_no_other_row(model):
    options = {"cut": [100]} if model is sf.pwexp else {}
    levels = WITHOUT_FIRST.celltype.cat.set_categories(["large", "smallcell", "adeno"])
    kept, dropped = (
        model_table(model(CELLS, data, **options)).tidy().set_index("level")[NUMBERS]
        for data in (WITHOUT_FIRST, WITHOUT_FIRST.assign(celltype=levels))
    )
    pd.testing.assert_frame_equal(kept.loc[dropped.index], dropped, rtol=1e-5)


def test_a_level_that_is_never_compared_is_not_the_reference():
    fit = coxph(CELLS + " + strata(celltype == 'squamous')", data=VETERAN)
    rows = model_table(fit).tidy()
    assert list(rows.reference) == [False, False, False, True]
    assert np.isnan(rows.estimate[0])
    R.check("first level in its own stratum", rows[NUMBERS][1:3])


def test_a_reference_set_by_a_contrast():
    rows = model_table(coxph("Surv(time, status) ~ C(celltype, base = 2)", data=VETERAN)).tidy()
    assert list(rows.level[rows.reference]) == ["smallcell"]
    assert list(rows.n) == list(VETERAN.celltype.value_counts(sort=False))
    R.check("base 2", rows.query("not reference")[NUMBERS])


def test_names_and_labels_are_paired_by_name():
    fits = {"a": coxph(CELLS, data=VETERAN), "b": coxph("Surv(time, status) ~ age", data=VETERAN)}
    names, labels = pd.Series({"b": "Age", "a": "Cells"}), pd.Series({"large": "Large cell"})
    table = model_table(fits, names=names, labels=labels)
    assert list(table.tidy().query("variable == 'age'").model) == ["Age"]
    assert "Large cell" in str(table)
