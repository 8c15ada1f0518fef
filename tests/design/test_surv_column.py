"""A `Surv` stored in a data frame, as in R's `data$S <- Surv(...)`."""

import pickle

import numpy as np
import pandas as pd
import pytest

import survformula as sf
from survformula import Surv, SurvformulaError
from tests.reference import Reference

R = Reference("porting")
KINDS = {
    "right": (Surv([5, 2, 9], [0, 1, 1]), ["5+", "2", "9"]),
    "left": (Surv([5, 2, 9], [0, 1, 1], type="left"), ["5-", "2", "9"]),
    "counting": (Surv([1, 0, 3], [5, 2, 9], [0, 1, 1]), ["(1,5+]", "(0,2]", "(3,9]"]),
    "interval": (Surv([5, 2, 7], [None, 2, 9], type="interval2"), ["5+", "2", "[7, 9]"]),
    "states": (Surv([5, 2, 9], pd.Categorical(["a", "c", "b"])), ["5+", "2:c", "9:b"]),
}


@pytest.fixture
def lung():
    data = sf.load_dataset("lung")
    data["S"] = Surv(data.time, data.status)
    return data


def texts(column):
    return [str(row) for row in column]


def test_the_column_follows_its_rows(lung):
    older = lung[lung.age > 60].sort_values("meal.cal")
    fit = pickle.loads(pickle.dumps(sf.coxph("S ~ sex + wt.loss", older)))
    R.check("stored", fit.coef)
    R.check("stored curves", sf.survfit("S ~ sex", older).surv)
    R.check("stored curves", sf.survfit("older$S ~ older$sex").surv)
    R.check("stored twice", sf.survreg("S ~ sex", pd.concat([lung, older])).coef)
    R.check("stored expected", sf.predict(fit, lung[1:4], type="expected"))
    one = sf.predict(fit, lung.iloc[1], type="expected")
    assert one.item() == pytest.approx(R["stored expected"][0])


def test_the_column_serves_wherever_a_surv_does(lung):
    y = Surv(lung.time, lung.status)
    for function in (sf.survfit, sf.median, sf.quantile, sf.muhaz, sf.icfit):
        assert str(function(lung.S)) == str(function(y))
    assert sf.logrank(lung.S, lung.sex) == sf.logrank(y, lung.sex)
    assert str(sf.penalized(lung.S, lung[["age"]])) == str(sf.penalized(y, lung[["age"]]))
    assert sf.plot(lung.S).lines
    assert sf.follow_up_plot(lung.S[:5]).has_data()


def test_a_dot_leaves_out_the_response():
    heart = sf.load_dataset("heart")
    heart["S"] = Surv(heart.start, heart.stop, heart.event)
    R.check("stored counting", sf.coxph("S ~ .", heart[["S", "age", "transplant"]]).coef)
    with pytest.raises(SurvformulaError, match="S is a Surv, which can only be the response"):
        sf.coxph("Surv(stop, event) ~ .", heart)


def test_splitting_leaves_no_stale_response(lung):
    pieces = sf.survSplit("S ~ .", lung[["S", "sex"]][:2], cut=400)
    assert pieces.to_dict("list") == {
        "sex": [1, 1, 1],
        "tstart": [0, 0, 400],
        "tstop": [306, 400, 455],
        "event": [1, 0, 1],
    }


@pytest.mark.parametrize(("y", "shown"), KINDS.values(), ids=KINDS)
def test_pandas_can_work_with_every_kind(y, shown):
    data = pd.DataFrame({"id": [1, 2, 3]}).assign(y=y)
    assert all(text in repr(data) and text in data.to_csv() for text in shown)
    assert texts(data.sort_values("y").y) == [shown[1], shown[0], shown[2]]
    assert texts(pd.concat([data, data]).drop_duplicates().y) == shown
    assert texts(pd.concat([data[["id"]], data]).dropna().y) == shown
    assert texts(pd.DataFrame({"id": [3, 7]}).merge(data, how="left").y) == [shown[2], "nan"]
    assert texts(data.to_numpy()[:, 1]) == shown
    assert texts(data.groupby("id").y.first()) == shown
    assert data.equals(pickle.loads(pickle.dumps(data)))
    assert list(data.y == y[1]) == [False, True, False]
    assert list(data.describe()) == ["id"]
    np.testing.assert_array_equal(np.asarray(data.y.array), np.asarray(y))


def test_the_column_cannot_be_changed_or_mixed(lung):
    with pytest.raises(SurvformulaError, match="cannot be changed"):
        lung.loc[0, "S"] = lung.S[1]
    mixed = pd.concat([pd.DataFrame({"S": KINDS[kind][0]}) for kind in ("right", "counting")])
    with pytest.raises(SurvformulaError, match="mixes kinds"):
        sf.survfit("S ~ 1", mixed)
