"""Terms that depend on all the rows get the whole data's values on a Dask frame, or are refused."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survformula import SurvformulaError, SurvformulaWarning, coxph, survfit
from survformula.design import build_any_design
from survformula.design.partitioned import transforms
from survformula.models.cox.coxph import RULES

RIGHT = "Surv(time, status) ~ "


def designs(terms, data, table, **options):
    return [build_any_design(RIGHT + terms, d, RULES, **options) for d in (data, table)]


def assert_same_matrix(found, expected):
    assert found.columns == expected.columns
    assert (found.n, found.n_missing) == (expected.n, expected.n_missing)
    rows = found.total(lambda part: [np.column_stack((part.x, np.asarray(part.y)))])
    assert_allclose(np.vstack(rows), np.column_stack((expected.x, expected.y)), 1e-11, 1e-12)


@pytest.mark.parametrize(
    "terms",
    [
        "arm * factor(ph.ecog) + relevel(factor(sex), '2') + as.numeric(factor(inst))",
        "ordered(ph.ecog) + C(arm, contr.sum) + interaction(sex, age > 60) + addNA(ph.ecog)",
        "factor(ph.ecog, labels = c('a', 'b', 'c', 'd')) + factor(sex, levels = 2:1)",
        "scale(age) + scale(wt.loss, center = FALSE) + scale(cbind(meal.cal, w), scale = FALSE)",
        "poly(age, 4) + poly(w, degree = 2) + poly(copies, 2) + poly(age, 2, raw = TRUE)",
        "ns(age, 4) + bs(w, df = 5) + ns(wt.loss, knots = c(0, 10)) + cut(age, 3)",
        "ns(age, df = 3, Boundary.knots = c(50, 70))",
        "I(age - mean(age)) + I(wt.loss / sd(wt.loss, na.rm = TRUE)) + I(w / sum(w) / var(w))",
        "I(age > median(age)) + cut(w, quantile(w), include.lowest = TRUE) + I(age / IQR(age))",
        "I((age - min(age)) / diff(range(age))) + I(age - quantile(age, 0.3, type = 6))",
        "scale(log(age / mean(age))) + factor(age > mean(scale(age)) + 60)",
        "I(sex * nlevels(factor(arm))) + c(2, 7)[sex] + I(inst %in% c(1, 3))",
        "I(age * limit) + np.log(age) + cube_root(age) + findInterval(age, edges)",
    ],
)
def test_the_matrix_is_that_of_the_whole_data(lung, split, terms):
    env = {"limit": 3, "edges": [50, 60], "cube_root": np.cbrt}
    assert_same_matrix(*designs(terms, split(lung), lung, env=env, subset="age > 44"))


def test_text_has_only_the_levels_of_the_kept_rows_in_rs_order(lung, split):
    found, expected = designs("arm", split(lung), lung, subset="arm != 'a'")
    assert found.columns == ("armb", "armB")
    assert_same_matrix(found, expected)


def test_a_partition_whose_text_is_all_missing(lung, split):
    table = lung.assign(arm=lung.arm.where(np.arange(228) >= 76))
    assert_same_matrix(*designs("arm + toupper(arm)", split(table), table))


def test_dates_are_summarised_as_dates(lung, split):
    table = lung.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(lung.age * 9, "D"))
    terms = "I(day - min(day)) + I(day > median(day)) + I(day - mean(day)) + format(day, '%Y')"
    assert_same_matrix(*designs(terms, split(table), table))


def test_unknown_categories_are_sorted_as_pandas_would_sort_them(lung, split):
    data = split(lung).astype({"arm": "category"})
    assert not data.arm.cat.known
    assert_same_matrix(*designs("arm", data, lung.astype({"arm": "category"})))


def test_categories_keep_the_order_that_they_were_stored_in(lung, tmp_path):
    table = lung.assign(arm=pd.Categorical(lung.arm, ["b", "B", "A", "a"], ordered=True))
    dd.from_pandas(table, 3, sort=False).to_parquet(tmp_path)
    with pytest.warns(SurvformulaWarning, match="arm is ordered"):
        assert_same_matrix(*designs("arm", dd.read_parquet(tmp_path), table))


def test_float32_is_widened_alike_in_every_partition(lung, split):
    table = lung.assign(w=np.r_[0.1, lung.w[1:]].astype("float32"))
    assert_same_matrix(*designs("w", split(table), table))


def test_a_dot_stands_for_the_other_columns(lung, split):
    table = lung[["time", "status", "age", "arm"]]
    assert_same_matrix(*designs(".", split(table), table))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("rank(age)", r"rank\(age\) cannot be used on a Dask frame.*beforehand"),
        ("I(age - age[1])", "all the rows at once"),
        ("mean(age, trim = 0.1):sex", "all the rows at once"),
        ("I(age - weighted.mean(age, w))", r"write sum\(w \* x\)"),
        ("centred(age)", "your function might look at other rows"),
        ("(function(x) x - mean(x))(age)", "an R function"),
        ("I(age * c(1, 2))", "cannot be paired with its rows"),
        ("outside", "make it a column"),
        ("pspline(age)", r"use ns\(\) and give the knots"),
        ("frailty(inst)", r"use cluster\(\)"),
        ("tt(age)", r"tt\(age\) needs all the rows in memory"),
        ("agee", "no column 'agee' in data; did you mean 'age'"),
        ("log(age - 39)", r"is infinite in 2 rows.*in one partition"),
        ("factor(sex * 0)", "only one level"),
    ],
)
def test_refused_terms(lung, split, terms, message):
    env = {"centred": lambda x: x - x.mean(), "outside": np.arange(228.0)}
    with pytest.raises(SurvformulaError, match=message):
        coxph(RIGHT + terms, split(lung), env=env)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": np.ones(228)}, "weights must be R text or a Dask Series"),
        ({"weights": "copies - 1"}, "weights must be positive"),
        ({"weights": "0 * w"}, "every weight is zero"),
        ({"subset": "1:100"}, "cannot be paired"),
        ({"subset": "copies"}, "subset must be a condition"),
        ({"subset": "age > 100"}, "subset keeps none of the 228 rows"),
        ({"weights": "wt.loss * NA"}, "no rows are left"),
        ({"cluster": "inst", "na_action": "na.fail"}, "missing values in cluster"),
        ({"ties": "exact"}, "ties='exact'.*needs all the rows"),
    ],
)
def test_refused_arguments(lung, split, options, message):
    with pytest.raises(SurvformulaError, match=message):
        coxph(RIGHT + "age", split(lung), **options)


def test_a_status_is_judged_on_all_the_rows(lung, split):
    # Alone, each partition would pass as coded 0/1 or 1/2.
    table = lung.assign(status=np.r_[np.arange(76) % 2, np.arange(152) % 2 + 1])
    with pytest.raises(SurvformulaError, match="has the values 0, 1, 2"):
        coxph(RIGHT + "age", split(table))


def test_a_frame_without_rows(lung, split):
    with pytest.raises(SurvformulaError, match="the data has no rows"):
        coxph(RIGHT + "age", split(lung, [0, 0, 0]))


def test_a_warning_from_the_workers_is_given_once(cgd, split):
    table = cgd.assign(tstart=cgd.tstart.mask(cgd.enum == 2, cgd.tstop))
    with pytest.warns(SurvformulaWarning, match="stop time must be after.*likewise") as caught:
        fit = coxph("Surv(tstart, tstop, status) ~ treat", split(table))
    assert len(caught) == 1
    assert fit.design.n_missing == (cgd.enum == 2).sum()


def test_one_cluster_is_warned_of(lung, split):
    with pytest.warns(SurvformulaWarning, match="only one cluster"):
        coxph(RIGHT + "age", split(lung), cluster="arm", subset="arm == 'a'")


def test_quantile_knots_of_too_many_values_must_be_given(lung, split, monkeypatch):
    monkeypatch.setattr(transforms, "MOST_TALLIED", 200)
    with pytest.raises(SurvformulaError, match=r"give the knots, as in ns\(w, knots = "):
        coxph(RIGHT + "ns(w, 3)", split(lung))


@pytest.mark.parametrize(
    ("limit", "cause"), [(5000, "over 156 distinct"), (7000, "9 sums at each")]
)
def test_a_grid_that_is_too_fine_suggests_rounding(lung, split, limit, cause):
    terms = " ~ poly(age, 8)"
    with dask.config.set({"survformula.grid-limit": limit}):
        with pytest.raises(SurvformulaError, match=f"too finely resolved.*{cause}.*Round them"):
            coxph("Surv(time, status)" + terms, split(lung))
        assert survfit("Surv(round(time, -2), status) ~ 1", split(lung)).n == 228
