"""One reader of settings serves coxph, survreg and coxme."""

import pytest

from survformula import (
    SurvformulaError,
    coxme,
    coxme_control,
    coxph,
    coxph_control,
    load_dataset,
    survreg,
    survreg_control,
)

RATS = load_dataset("rats")
FORMULA = "Surv(time, status) ~ rx"
MODELS = [
    (coxph, coxph_control, FORMULA, lambda fit: fit.settings.control),
    (survreg, survreg_control, FORMULA, lambda fit: fit.control),
    (coxme, coxme_control, FORMULA + " + (1 | litter)", lambda fit: fit.control),
]


@pytest.mark.parametrize(("model", "control", "formula", "settings_of"), MODELS)
def test_settings_are_read_alike(model, control, formula, settings_of):
    for given in (
        {"control": {"iter.max": 41}},
        {"iter": 41},
        {"control": control(iter_max=25), "iter_max": 41},
    ):
        assert settings_of(model(formula, RATS, **given))["iter_max"] == 41
    with pytest.raises(SurvformulaError, match="did you mean 'toler_chol'"):
        model(formula, RATS, control={"toler_chl": 1e-9})
    with pytest.raises(SurvformulaError, match=f"must be a dict such as {control.__name__}"):
        model(formula, RATS, control=5)


def test_arguments_go_by_position_in_the_order_of_r():
    assert coxph_control(1e-6, 1e-8, 5) == coxph_control(eps=1e-6, toler_chol=1e-8, iter_max=5)
    assert survreg_control(5, 1e-6) == survreg_control(maxiter=5, rel_tolerance=1e-6)
    fit = survreg(FORMULA, RATS, None, "sex == 'f'", "na.omit", "lognormal")
    assert (fit.n, fit.dist) == (150, "lognormal")
    by_position = fit.predict({"rx": [1]}, "quantile", True, None, 0.5)
    assert by_position.se_fit.equals(
        fit.predict({"rx": [1]}, type="quantile", se_fit=True, p=0.5).se_fit
    )
