import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from survformula import (
    Surv,
    SurvformulaError,
    SurvformulaWarning,
    coef,
    cvl,
    load_dataset,
    optL1,
    optL2,
    penalized,
    plot,
    plotpath,
    predict,
    profL1,
    profL2,
    tidy,
)

Y, COLUMNS = "Surv(time, status)", ["age", "karno", "diagtime"]
FORMULA = f"{Y} ~ age + karno + diagtime"
FOLD = np.arange(137) % 5 + 1


def test_all_spellings_agree(vet):
    y, x = Surv(vet.time, vet.status), vet[COLUMNS]
    expected = penalized(f"{Y} ~ prior", x, data=vet, lambda1=20)
    few = vet[["time", "status", "prior", *COLUMNS]]
    for fit in (
        penalized(y, x, vet[["prior"]], 20),
        penalized(y, x.to_numpy(), vet.prior, 20),
        penalized(y, pl.DataFrame(x.to_dict("list")), "~ prior", 20, data=vet),
        penalized(Y, "~ age + karno + diagtime", "prior", 20, data=vet),
        penalized(FORMULA, unpenalized="~ prior", lambda1=20, data=vet),
        penalized(f"{Y} ~ .", unpenalized="~ prior", lambda1=20, data=few),
        penalized(f"{Y} ~ .", x, lambda1=20, data=few),
        penalized("y ~ x", unpenalized="~ vet$prior", lambda1=20),
    ):
        assert_allclose(coef(fit, "all"), coef(expected, "all"))


def test_a_table_with_factors_is_coded_as_a_formula_is(vet):
    fit = penalized(Surv(vet.time, vet.status), vet[["karno", "grade"]], lambda2=1)
    assert list(coef(fit).index) == ["karno", "grade>=mid", "grade>=hi"]
    assert_allclose(predict(fit, vet[:3], type="lp"), fit.linear_predictors[:3])


def test_values_for_columns_may_come_by_name(vet):
    by_name = penalized(FORMULA, data=vet, lambda1={"karno": 1, "diagtime": 2, "age": 300})
    assert by_name.lambda1.tolist() == [300, 1, 2]
    assert "at lambda1 =  300 1 2" in str(by_name)


def test_rows_missing_in_any_part_are_dropped_and_reported():
    lung = load_dataset("lung").set_index(np.arange(228) + 1000)
    lung.loc[1003, "time"] = np.nan
    columns, fold = ["age", "wt.loss"], np.arange(228) % 3
    complete = lung[["time", "ph.ecog", *columns]].notna().all(axis=1)

    def run(data, fold):
        return cvl(f"{Y} ~ ph.ecog", data[columns], data=data, lambda1=1, fold=fold)

    found = run(lung, fold)
    assert found.cvl == pytest.approx(run(lung[complete], fold[complete]).cvl)
    assert found.cvl == run(lung, found.fold).cvl
    assert found.fullfit.residuals.index.equals(lung.index[complete])
    assert "16 observations deleted due to missingness" in str(found)
    assert predict(found.fullfit, lung[:2]).survival(100).isna().tolist() == [True, False]


def test_new_data_in_its_several_forms(vet):
    fit = penalized(Surv(vet.time, vet.status), vet[COLUMNS], lambda1=1)
    expected = predict(fit).survival(100).iloc[0]
    row = vet[COLUMNS].iloc[0]
    for new in (vet[:1], vet[COLUMNS[::-1]], row, row.to_dict(), row.tolist(), row.to_numpy()):
        assert predict(fit, new).survival(100).iloc[0] == pytest.approx(expected)
    assert predict(fit, newdata=vet, type="risk").equals(fit.fitted_values)
    with pytest.raises(SurvformulaError, match="lacks the penalized column 'karno'"):
        predict(fit, vet[["age", "diagtime"]])
    with pytest.raises(SurvformulaError, match="had 3 columns in the fit, but here has 2"):
        predict(fit, np.ones((4, 2)))
    fit = penalized(Surv(vet.time, vet.status), vet.age.to_numpy(), vet.karno.to_numpy(), 1)
    with pytest.raises(SurvformulaError, match="unpenalized covariates as unpenalized="):
        predict(fit, vet.age.to_numpy())


def test_curves_end_with_their_stratum(vet):
    fit = penalized(f"{FORMULA} + strata(trt)", data=vet, lambda1=1)
    assert list(fit.basehaz().columns) == ["trt=1", "trt=2", "time"]
    # The last time on the first treatment is 553.
    assert fit.basesurv().survival([553, 587]).isna().to_numpy().tolist() == [[0, 1], [0, 0]]


def test_a_constant_column_gets_zero(vet):
    fit = penalized(f"{FORMULA} + I(0 * age + 0.1)", data=vet, lambda2=1, standardize=True)
    assert list(coef(fit).index) == COLUMNS


def test_random_folds_are_even_and_follow_the_seed(vet):
    first, again, other = (cvl(FORMULA, data=vet, fold=10, seed=s).fold for s in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
    assert sorted(first.value_counts().to_dict().items()) == [
        (k, 14 if k <= 7 else 13) for k in range(1, 11)
    ]


def test_useless_columns_get_an_infinite_ridge_penalty(vet):
    found = optL2(f"{Y} ~ karno", "~ diagtime", data=vet, fold=FOLD, standardize=True)
    assert found.lambda_ == np.inf
    assert list(coef(found.fullfit).index) == ["karno"]
    assert found.cvl == pytest.approx(cvl(f"{Y} ~ karno", data=vet, fold=FOLD).cvl)
    assert "L2 penalty =\t 0 \tat lambda2 =  Inf" in str(found)


@pytest.mark.parametrize(("limit", "value"), [("minlambda2", 500), ("maxlambda2", 0.5)])
def test_one_limit_on_the_ridge_penalty_holds(vet, limit, value):
    formula = f"{Y} ~ age + karno + celltype"  # R finds its optimum at 22.7
    found = optL2(formula, data=vet, fold=FOLD, standardize=True, **{limit: value})
    assert found.lambda_ == pytest.approx(value, rel=1e-3)


def test_a_wide_profile_stops_short_of_no_penalty(models):
    found = profL1(**models["wide"], fold=4, seed=1, steps=4, minsteps=4, save_predictions=True)
    assert len(found.cvl) == len(found.predictions) == 3


def test_results_pickle_print_and_keep_to_themselves(vet):
    data = vet.copy()
    fit = penalized(FORMULA, data=data, lambda1=1)
    profile = profL1(FORMULA, data=data, fold=FOLD, steps=3)
    results = [fit, fit.predict(data[:2]), profile, profile.fullfit]
    results += [cvl(FORMULA, data=data, fold=FOLD), optL1(FORMULA, data=data, fold=FOLD)]
    before = [tidy(result) for result in results]
    data.loc[:, "karno"] = 0
    weights = fit.weights
    weights.iloc[:] = 0
    for result, table in zip(results, before, strict=True):
        copy = pickle.loads(pickle.dumps(result))
        pd.testing.assert_frame_equal(tidy(copy), table)
        assert str(copy) == str(result) and copy.to_html() and copy.to_latex()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maxiter": 1}, "did not converge in 1 iteration"),
        ({"unpenalized": "~ I(time > 500)"}, "may be infinite"),
        ({"unpenalized": "~ trt + I(2 * trt)"}, "not unique"),
        ({"lambda1": 1e6, "steps": 5}, "one step"),
    ],
)
def test_warnings(vet, options, message):
    with pytest.warns(SurvformulaWarning, match=message):
        penalized(FORMULA, data=vet, **{"lambda1": 1} | options)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (penalized, {"lambda1": -1}, "lambda1 must be at least 0"),
        (penalized, {"lambda2": [1, 2]}, "one for each of the 3 penalized columns"),
        (penalized, {"positive": "yes"}, "positive must be True or False"),
        (penalized, {"lamda1": 1}, "did you mean 'lambda1'"),
        (penalized, {"fusedl": True}, "not supported"),
        (penalized, {"model": "linear"}, "not supported"),
        (penalized, {"steps": "Park"}, "not supported"),
        (penalized, {"response": f"{Y} ~ 1"}, "no penalized covariates"),
        (penalized, {"response": "time ~ age"}, "needs a response such as Surv"),
        (penalized, {"response": "Surv(time, status > 1) ~ age"}, "no events"),
        (penalized, {"unpenalized": "~ age"}, "age is both"),
        (penalized, {"penalized": "~ trt", "unpenalized": "~ prior"}, "has no part"),
        (penalized, {"penalized": np.ones((5, 2))}, "137 rows but penalized has 5"),
        (penalized, {"penalized": np.full(137, np.inf)}, "infinite"),
        (penalized, {"penalized": np.eye(137)}, "make lambda1 or lambda2 positive"),
        (cvl, {"fold": 200}, "more than the 137 rows"),
        (cvl, {"fold": [1, 2]}, "2 values for 137 rows"),
        (cvl, {"fold": FOLD / 2}, "whole numbers"),
        (cvl, {"fold": np.ones(137)}, "all events are in one fold"),
        (cvl, {"approximate": True}, "not supported"),
        (profL1, {"log": True}, "positive minlambda1"),
        (profL1, {"minlambda1": 1e6}, "is above maxlambda1"),
        (profL2, {}, "give both minlambda2 and maxlambda2"),
    ],
)
def test_refusals(vet, function, options, message):
    with pytest.raises(SurvformulaError, match=message):
        function(**{"response": FORMULA, "data": vet} | options)


def test_slips_that_would_give_a_wrong_model_are_refused(vet):
    with pytest.raises(SurvformulaError, match="give the data frame as data="):
        penalized(FORMULA, vet, lambda1=1)
    with pytest.raises(SurvformulaError, match="another order"):
        penalized(Y, vet[COLUMNS][::-1], data=vet, lambda1=1)
    with pytest.raises(SurvformulaError, match="'time' is the response's own time"):
        penalized(Surv(vet.time, vet.status), "~ .", data=vet, lambda1=1)


def test_the_path_is_drawn_with_names_that_do_not_overlap(models):
    path = penalized(**models["markers"], lambda1=1, steps=8)
    ax = plotpath(path, standardize=True, log="x", lwd=2)
    table = coef(path, standardize=True)
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines[1:]}
    assert_allclose(pd.DataFrame(drawn), table)
    assert ax.xaxis_inverted() and ax.get_xscale() == "log"
    assert {text.get_text() for text in ax.texts} == set(table.columns)
    points = np.diff([text.xyann[1] for text in ax.texts]) * ax.bbox.height * 72 / ax.figure.dpi
    assert points.min() > ax.texts[0].get_fontsize()
    assert not plotpath(list(path)[::-1], labelsize=0).texts
    with pytest.raises(SurvformulaError, match="needs several fits"):
        plotpath(path[0])


def test_the_profile_and_the_curves_are_drawn(vet):
    profile = profL2(FORMULA, data=vet, fold=FOLD, minlambda2=1, maxlambda2=1e5, steps=5)
    ax = plot(profile)
    line, peak = ax.lines
    assert_allclose(line.get_xydata(), np.column_stack((profile.lambda_, profile.cvl)))
    assert peak.get_ydata() == profile.cvl.max() and ax.get_xscale() == "log"
    curves = predict(profile.fullfit[0], vet.iloc[[3, 50]])
    ax = plot(curves)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["3", "50"]
    assert_allclose(ax.lines[1].get_ydata(), curves.curves.loc[50])
