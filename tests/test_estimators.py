import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import survformula as sf
from survformula import Surv, SurvformulaError
from survformula.estimators import (
    AUCScorer,
    BrierScorer,
    CoxEstimator,
    ElasticNetCoxEstimator,
    FineGrayEstimator,
    ParametricEstimator,
)

d = sf.load_dataset("veteran").assign(cause=lambda d: d.status * (1 + d.index % 3 // 2))
X, y = d[["karno", "age"]], Surv(d.time, d.status)
MODEL, TIMES, FOLDS = (
    "Surv(time, status) ~ karno + age",
    [30, 90],
    KFold(3, shuffle=True, random_state=0),
)
CAUSES = Surv(d.time, pd.Categorical(d.cause))
# Each estimator with its response, and the function whose fit it must equal.
CASES = {
    "cox": (CoxEstimator(), y, lambda d: sf.coxph(MODEL, d)),
    "parametric": (
        ParametricEstimator(dist="lognormal"),
        y,
        lambda d: sf.survreg(MODEL, d, dist="lognormal"),
    ),
    "fine-gray": (
        FineGrayEstimator(),
        CAUSES,
        lambda d: sf.crr(MODEL.replace("status", "cause"), d),
    ),
    "net": (ElasticNetCoxEstimator(penalty=0.01), y, lambda d: sf.glmnet(MODEL, d, lambda_=0.01)),
}


@pytest.mark.parametrize("name", CASES)
def test_an_estimator_is_its_function(name):
    estimator, response, function = CASES[name]
    with pytest.raises(NotFittedError):
        estimator.predict(X)
    fitted, fit = pickle.loads(pickle.dumps(clone(estimator).fit(X, response))), function(d)
    assert_allclose(fitted.coef_, np.ravel(sf.coef(fit)))
    assert_allclose(fitted.predict_risk(X, TIMES), sf.predict(fit, d, type="risk", times=TIMES))
    assert fitted.score(X, response) == pytest.approx(sf.concordance(fit).concordance)
    order = np.argsort(fitted.predict(X))
    assert (np.diff(fitted.predict_survival(X, 90).iloc[order, 0]) < 1e-12).all()


@pytest.mark.parametrize("name", CASES)
def test_cross_validation_of_a_pipeline(name):
    estimator, response, function = CASES[name]
    pipeline = make_pipeline(StandardScaler(), estimator)
    splits = [(function(d.iloc[train]), d.iloc[test]) for train, test in FOLDS.split(X)]
    by_hand = {
        None: lambda fit, new: sf.concordance(fit, newdata=new).concordance,
        BrierScorer(90): lambda fit, new: -sf.brier(fit, 90, new).brier.item(),
        AUCScorer(90): lambda fit, new: sf.timeROC(fit, times=90, newdata=new).AUC.item(),
    }
    for scoring, score in by_hand.items():
        found = cross_val_score(
            pipeline, X, response, cv=FOLDS, scoring=scoring, error_score="raise"
        )
        assert_allclose(found, [score(*split) for split in splits], rtol=1e-5)


def test_a_search_over_formulas_with_a_structured_response():
    structured = np.asarray(np.rec.fromarrays([d.status == 1, d.time], names=["dead", "days"]))
    formulas = ["~ age", "karno + celltype"]
    search = GridSearchCV(CoxEstimator(), {"formula": formulas}, cv=FOLDS).fit(d, structured)
    fit = sf.coxph("Surv(time, status) ~ karno + celltype", d)
    assert_allclose(search.best_estimator_.coef_, fit.coef)
    assert BrierScorer(90)(search, d, structured) == pytest.approx(-sf.brier(fit, 90).brier.item())


def test_weights_sparse_columns_and_a_chosen_penalty():
    weighted = CoxEstimator().fit(X, y, sample_weight=d.trt)
    assert_allclose(weighted.coef_, sf.coxph(MODEL, d, weights="trt").coef)
    encoder = make_column_transformer(
        (OneHotEncoder(drop="first"), ["celltype"]), sparse_threshold=1
    )
    levels = sf.coxph("Surv(time, status) ~ as.character(celltype)", d).coef
    assert_allclose(make_pipeline(encoder, CoxEstimator()).fit(d, y)[-1].coef_, levels)
    chosen = ElasticNetCoxEstimator(nfolds=3, random_state=1).fit(X, y)
    direct = sf.cv_glmnet(MODEL, d, nfolds=3, seed=1)
    assert_allclose(chosen.coef_, np.ravel(sf.coef(direct, s="lambda.min")))


@pytest.mark.parametrize(
    ("formula", "response", "message"),
    [
        (MODEL, y, "y is the response"),
        ("~ .", d.time, "y must be Surv"),
        ("~ .", y[:5], "137 rows, but y has 5"),
        ("~ self", y, "no column 'self'"),
    ],
)
def test_refusals(formula, response, message):
    with pytest.raises(SurvformulaError, match=message):
        CoxEstimator(formula).fit(X, response)
