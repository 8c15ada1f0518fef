"""clogit against R."""

import numpy as np
import pandas as pd
import pytest

import survformula as sf
from survformula import SurvformulaWarning
from tests.reference import Reference

R = Reference("designs")
LUNG = sf.load_dataset("lung")
SETS = LUNG.assign(case=LUNG.status == 2, set=np.arange(1, 229) // 6, w=1 + LUNG.age % 3)


@pytest.mark.parametrize("method", ["exact", "efron", "approximate"])
def test_clogit(method):
    fit = sf.clogit("case ~ age + ph.ecog + strata(set)", SETS, method=method)
    R.check_printout(f"clogit {method}", fit)


def test_clogit_with_expressions_and_weights():
    fit = sf.clogit("age > 60 ~ sex + strata(set)", SETS)
    R.check_printout("clogit summary", fit.summary())
    assert sf.update(fit, ". ~ . + ph.ecog").coef.index.tolist() == ["sex", "ph.ecog"]
    formula = "case ~ age + sex + strata(set)"
    R.check("clogit weights", sf.clogit(formula, SETS, "w", method="efron").vcov())
    with pytest.warns(SurvformulaWarning, match="ignores weights"):
        assert sf.clogit(formula, SETS, "w").coef.equals(sf.clogit(formula, SETS).coef)


def test_a_penalised_clogit_has_odds_ratios_and_no_curves(tmp_path):
    terms = "ridge(age, theta = 50) + sex + strata(set)"
    fit = sf.clogit(f"case ~ {terms}", SETS, method="efron")
    cox = sf.coxph(f"Surv(1 + 0 * case, case) ~ {terms}", SETS)
    sf.save(fit, tmp_path / "fit.zip", data=True)
    for each in (fit, sf.load(tmp_path / "fit.zip"), sf.update(fit)):
        assert each.coef.equals(cox.coef) and each.df.tolist() == cox.df.tolist()
        assert "OR (95% CI)" in str(sf.model_table(each))
        with pytest.raises(sf.SurvformulaError, match="penalised conditional logistic model"):
            sf.survfit(each)


def test_clogit_refuses_a_dask_frame():
    frame = pytest.importorskip("dask.dataframe").from_pandas(SETS, 2)
    with pytest.raises(sf.SurvformulaError, match=r"clogit\(\) needs all the rows in memory"):
        sf.clogit("case ~ age + strata(set)", frame, method="efron")


def test_clogit_of_a_multinomial_choice():
    logan = sf.load_dataset("logan").reset_index(names="id")
    jobs = pd.DataFrame({"tocc": list(logan.occupation.cat.categories)})
    choices = logan.merge(jobs, how="cross").eval("case = occupation.astype('str') == tocc")
    R.check_printout(
        "clogit logan", sf.clogit("case ~ tocc + tocc:education + strata(id)", choices)
    )
