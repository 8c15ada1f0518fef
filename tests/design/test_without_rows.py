"""The part of a design that a saved fit keeps."""

import pickle
from dataclasses import is_dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from survformula import SurvformulaError, load_dataset
from survformula.design import BaseDesign, build_any_design, build_design
from tests.design.support import COX

TERMS = (
    "ns(age, 3) + poly(ph.karno, 2) + C(sex, base = 2) + I(wt.loss - mean(others$wt.loss[1:3])) "
    "+ I(age > cutoff) + doses$mg[sex]:age + offset(age / 100) + strata(ph.ecog > 1)"
)


def patients():
    lung = load_dataset("lung")
    return lung.assign(name=pd.Categorical([f"patient {k // 2}" for k in range(len(lung))]))


def design_of(data):
    env = {"cutoff": 60, "doses": pd.DataFrame({"mg": [5, 9]}), "barred": ["patient 3"]}
    env["others"] = patients()[1:50]
    options = {"id": "name", "subset": "!(name %in% barred)", "weights": "age / 50", "env": env}
    return build_design(
        f"Surv(time, status) ~ {TERMS} + cluster(factor(name))", data, COX, **options
    )


def leaves(value):
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict | tuple | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def test_it_codes_new_data_by_itself():
    design, new = design_of(patients()), patients()[5:9].query("sex == 1")
    bare = pickle.loads(pickle.dumps(design.without_rows()))
    assert type(bare) is BaseDesign
    found, expected = (each.for_new_data(new, response=True) for each in (bare, design))
    for name in ("x", "offset", "strata_codes"):
        assert_array_equal(getattr(found, name), getattr(expected, name))
    assert_array_equal(found.y.status, new.status == 2)
    assert (bare.columns, bare.counts, bare.strata_count) == (design.columns, design.counts, 2)


def test_it_holds_no_row_identifier_or_frame():
    bare = design_of(patients()).without_rows()
    assert b"patient" not in pickle.dumps(bare)
    assert set(bare.source.variables) == {"cutoff", "doses"}
    for leaf in leaves(bare):
        assert not isinstance(leaf, pd.DataFrame | pd.Series | pd.Index)
        assert not isinstance(leaf, np.ndarray) or leaf.size < 10
    with pytest.raises(SurvformulaError, match="needs the rows"):
        _ = bare.x


def test_counts_are_the_same_from_partitions():
    dd = pytest.importorskip("dask.dataframe")
    data = {"t": [1, 2, 3, 4, np.nan], "e": [1, 1, 0, 1, 1], "who": [7, 8, 8, 7, 9]}
    data = pd.DataFrame(data | {"w": [1, 0.5, 0.5, 2, 1], "o": [4, 0, 0, 2, 9]})
    for table in (data, dd.from_pandas(data, npartitions=2)):
        design = build_any_design("Surv(t, e) ~ offset(o)", table, COX, id="who", weights="w")
        bare = design.without_rows()
        assert (bare.n, bare.n_missing, bare.event_count, bare.id_count) == (4, 1, 3, 2)
        assert bare.has_repeated_events and bare.has_fractional_weights and not bare.is_counting
        assert [bare.mean_offset(weighted=each) for each in (False, True)] == [1.5, 2]
        assert bare.source.frame is None


@pytest.mark.parametrize(
    ("term", "reference", "levels"),
    [
        ("celltype", 0, [1, 2, 3]),
        ("C(celltype, base = 2)", 1, [0, 2, 3]),
        ("C(celltype, contr.SAS)", 3, [0, 1, 2]),
        ("C(celltype, contr.treatment(4, base = 3))", 2, [0, 1, 3]),
        ("C(celltype, contr.sum)", None, None),
        ("karno:celltype", None, [0, 1, 2, 3]),
    ],
)
def test_a_term_knows_the_level_of_each_column(term, reference, levels):
    data = load_dataset("veteran").query("celltype != 'squamous'")
    (found,) = build_design(f"Surv(time, status) ~ {term}", data, COX).terms
    contrast = found.contrast_of(found.variables[-1])
    assert (contrast.base, contrast.column_levels) == (reference, levels)
