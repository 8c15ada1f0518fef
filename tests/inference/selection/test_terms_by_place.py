"""Terms and levels are found by their place, and `update` says which data it uses."""

import numpy as np
import pandas as pd
import pytest

from survformula import (
    SurvformulaError,
    SurvformulaWarning,
    confint,
    contrast,
    cox_zph,
    coxph,
    drop1,
    extractAIC,
    hazard_ratio,
    load_dataset,
    local_test,
    predict,
    pwexp,
    survreg,
    update,
)

Y = "Surv(time, status) ~ "
VETERAN = load_dataset("veteran")


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit, name: contrast(fit, {name: 1}).table,
        lambda fit, name: contrast(fit, f"{name} = 0").table,
        lambda fit, name: confint(fit, name),
        lambda fit, name: local_test(fit, name).table,
        lambda fit, name: cox_zph(fit, terms=False).table.loc[name],
    ],
)
def test_coefficients_that_share_a_name_go_by_their_terms(ask):
    data = VETERAN.assign(q1=pd.Categorical(VETERAN.trt - 1), q11=VETERAN.karno)
    clashing, plain = coxph(Y + "q11 + age + q1", data), coxph(Y + "karno + age + trt", data)
    for term, twin in (("q11", "karno"), ("q1", "trt")):
        with pytest.warns(SurvformulaWarning, match="share a name"):
            found = ask(clashing, term)
        assert np.asarray(found) == pytest.approx(np.asarray(ask(plain, twin)), rel=1e-6)


@pytest.mark.filterwarnings("ignore:.* adds nothing to the columns")
@pytest.mark.parametrize("model", [coxph, survreg, pwexp])
@pytest.mark.parametrize("empty", ["squamous", "smallcell"])
def test_ratios_between_the_levels_that_have_rows(model, empty):
    data = VETERAN[VETERAN.celltype != empty]
    fit = model(Y + "celltype + age", data)
    twin = model(Y + "celltype + age", data.assign(celltype=data.celltype.astype(str)))
    adeno, large = {"celltype": "adeno"}, {"celltype": "large"}
    expected = hazard_ratio(twin, adeno, large).table.to_numpy()
    assert hazard_ratio(fit, adeno, large).table.to_numpy() == pytest.approx(expected, rel=1e-5)
    with pytest.raises(SurvformulaError, match="a level has no rows"):
        hazard_ratio(fit, adeno, {"celltype": empty})


@pytest.mark.parametrize(
    "change",
    [
        {"g": lambda d: d.g.cat.reorder_categories([2, 1])},
        {"g": lambda d: d.g[::-1].array},
        {"age": lambda d: d.age + 1},
    ],
)
def test_update_warns_that_it_keeps_the_old_data(change, lung):
    data = lung.assign(g=pd.Categorical(lung.sex))
    fit = coxph(Y + "g", data, subset="age > 50")
    data = data.assign(unused=1, inst=0)
    update(fit)
    data = data.assign(**change)
    with pytest.warns(SurvformulaWarning, match=f"{next(iter(change))} in data .* give data=data"):
        assert update(fit).coef.equals(fit.coef)
    assert not update(fit, data=data).coef.equals(fit.coef)


def test_update_warns_that_it_keeps_an_old_variable(lung):
    limit = 60
    fit = coxph(Y + "I(age > limit)", lung)
    limit += 10
    with pytest.warns(SurvformulaWarning, match="limit has changed"):
        assert update(fit).coef.equals(fit.coef)
    assert not update(fit, env={"limit": limit}).coef.equals(fit.coef)


def test_arguments_by_position_are_in_rs_order(lung):
    fit = coxph(Y + "age + factor(sex)", lung, None, "age > 50")
    assert fit.n == (lung.age > 50).sum()
    assert predict(fit, lung, "lp", True).se_fit.equals(predict(fit, lung, se_fit=True).se_fit)
    assert cox_zph(fit, "km", False).table.index[1] == "factor(sex)2"
    assert "LRT" in drop1(fit, None, 0, "Chisq").table
    assert extractAIC(fit, 0, 3)[1] == pytest.approx(6 - 2 * fit.loglik[1])
