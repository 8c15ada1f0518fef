"""Every generic over every model: each works, or is refused with the model's name.

A new model joins with one line in MODELS, which also lists what it refuses, and a new function of
fits with one in GENERICS. A test fails until it has.
"""

import ast
import inspect
import pickle
from collections.abc import Callable
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import get_args, get_origin, get_overloads

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import survformula as sf
from survformula.models import predictions
from survformula.models.fit import Fit
from tests.additive_model import additive

LUNG = sf.load_dataset("lung").dropna(subset="inst")
DATA = LUNG.assign(cause=np.where(LUNG.status == 1, 0, 1 + (LUNG.inst % 4 == 0)))
NEW = DATA.iloc[[0, 6, 20]].set_axis(["a", "b", "c"])
COVARIATES = NEW[["age", "sex", "inst"]]
TIMES = np.array([0.0, 100, 300, 700])
F = "Surv(time, status) ~ age + sex"
CAUSES = "Surv(time, cause) ~ age + sex"

ONLY_COX = " coxph_detail partial_likelihood newton_iterates royston yates"
COX = " cox_zph basehaz" + ONLY_COX
ROWS = " fitted residuals predict plot"
MARTINGALE = " ggcoxdiagnostics ggcoxfunctional"
PLOTS = " residual_plot dfbeta_plot termplot" + MARTINGALE
SEARCH = " drop1 add1 step"
LIKELIHOOD = " anova logLik AIC BIC extractAIC" + SEARCH
VARIANCE = " vcov confint contrast local_test hazard_ratio model_table forest_plot"
VARIANCE += " check_assumptions tbl_regression ggforest surv_adjustedcurves"
HAZARD = " hazard hazard_of_own_rows survfit predict_times validate ate"
HAZARD += " brier timeROC calibration survexp surv_adjustedcurves"
IN_MEMORY = " model_frame validate bootstrap ate check_assumptions local_test concordance augment"
IN_MEMORY += " hazard_of_own_rows" + PLOTS
FLEXIBLE = " fitted" + PLOTS
OF_COXME = "residuals plot basehaz" + ONLY_COX + SEARCH + PLOTS
OF_LASSO = "nobs model_matrix model_frame plot cox_zph survexp" + ONLY_COX
OF_GLMNET = "nobs model_matrix plot fitted residuals" + COX + LIKELIHOOD + VARIANCE + PLOTS

MODELS = {
    "coxph": (lambda: sf.coxph(F, DATA), ""),
    "coxph with strata": (lambda: sf.coxph(F + " + strata(inst > 10)", DATA), ""),
    "coxph with a ridge": (
        lambda: sf.coxph(F + " + ridge(inst, theta = 1)", DATA),
        "newton_iterates",
    ),
    "multi-state": (
        lambda: sf.coxph("Surv(time, factor(status - 1)) ~ age + sex", DATA, id="seq_along(age)"),
        "basehaz residual_plot termplot augment augment_new" + ONLY_COX + MARTINGALE,
    ),
    "coxme": (lambda: sf.coxme(F + " + (1 | inst)", DATA), OF_COXME),
    "survreg": (lambda: sf.survreg(F, DATA), COX + MARTINGALE),
    "lognormal": (lambda: sf.survreg(F, DATA, dist="lognormal"), "hazard_ratio" + COX + MARTINGALE),
    "weibull_ph": (lambda: sf.weibull_ph(sf.survreg(F, DATA)), COX + ROWS + PLOTS),
    "flexsurvreg": (lambda: sf.flexsurvreg(F, data=DATA, dist="weibull"), COX + FLEXIBLE),
    "gengamma": (
        lambda: sf.flexsurvreg(F + " + sigma(inst)", data=DATA, dist="gengamma"),
        "hazard_ratio" + COX + FLEXIBLE,
    ),
    "flexsurvspline": (lambda: sf.flexsurvspline(F, DATA, k=2), COX + FLEXIBLE),
    "pwexp": (lambda: sf.pwexp(F, DATA, cut=[200, 400]), "dfbeta_plot termplot" + COX),
    "crr": (lambda: sf.crr(CAUSES, DATA), "anova fitted" + COX + PLOTS),
    "penalized": (
        lambda: sf.penalized(F, data=DATA, lambda1=1, trace=False),
        OF_LASSO + LIKELIHOOD + VARIANCE + PLOTS,
    ),
    "clogit": (
        lambda: sf.clogit("status == 2 ~ age + sex + strata(inst)", DATA, method="efron"),
        "hazard_ratio basehaz plot" + HAZARD,
    ),
    "cch": (
        lambda: sf.cch(F, DATA, "status == 1 | age %% 2 == 0", cohort_size=900),
        "concordance concordance_new" + HAZARD + COX + ROWS + LIKELIHOOD + PLOTS,
    ),
    "aareg": (
        lambda: sf.aareg(F, DATA),
        "fitted residuals predict model_matrix concordance concordance_new augment augment_new"
        + (COX + LIKELIHOOD + VARIANCE + PLOTS),
    ),
    "glmnet": (lambda: sf.glmnet(F, DATA, lambda_=0.01), OF_GLMNET),
    "cv_glmnet": (lambda: sf.cv_glmnet(F, DATA, lambda_=[0.02, 0.01], nfolds=3, seed=1), OF_GLMNET),
    "survreg with a ridge": (
        lambda: sf.survreg(F + " + ridge(inst, theta = 1)", DATA),
        COX + MARTINGALE,
    ),
    "coxph on Dask": (
        lambda: sf.coxph(F, in_partitions(DATA)),
        "cox_zph coxph_detail partial_likelihood royston yates" + IN_MEMORY,
    ),
    "survreg on Dask": (lambda: sf.survreg(F, in_partitions(DATA)), COX + IN_MEMORY),
    "additive": (
        lambda: additive(F, DATA),
        "summary hazard_ratio save" + COX + ROWS + LIKELIHOOD + PLOTS,
    ),
}
# The functions of one kind of model, which every other refuses.
ONLY_FOR = {
    "weibull_ph": ("survreg", "survreg with a ridge", "survreg on Dask"),
    **dict.fromkeys(("fixef", "ranef", "VarCorr"), ("coxme",)),
    "autoplot": ("aareg",),
    **dict.fromkeys(("quantile", "median", "plotpath"), ()),
}
# These refuse what the function that they are built on refuses.
BUILT_ON = {"lines": "plot", "stepAIC": "step", "ggadjustedcurves": "surv_adjustedcurves"}


def in_partitions(table):
    return pytest.importorskip("dask.dataframe").from_pandas(table, npartitions=2)


@cache
def fitted(model):
    return MODELS[model][0]()


def is_on_dask(fit):
    return ".partitioned." in type(fit).__module__


def has_sex(labels):
    return any("sex" in str(label) for label in labels)


def draws(axes):
    return bool(np.ravel(axes)[0].has_data())


def refits_with_fewer_terms(fit):
    names = sf.coef(sf.update(fit, ". ~ . - age")).index
    return "sex" in names and "age" not in names


def refits_on_other_rows(fit):
    half = in_partitions(DATA.iloc[::2]) if is_on_dask(fit) else DATA.iloc[::2]
    refitted, updated = fit.refit(data=half), sf.update(fit, data=half)
    is_alike = type(refitted) is type(fit) and np.array_equal(refitted.n, updated.n)
    return is_alike and np.all(sf.coef(refitted).loc["sex"] != sf.coef(fit).loc["sex"])


def contrast_is_the_coefficient(fit):
    return np.isclose(sf.contrast(fit, "sex").estimate.item(), sf.coef(fit)["sex"])


def hazard_ratio_is_that_of_the_hazards(fit):
    ratio = sf.hazard_ratio(fit, {"sex": 2}, {"sex": 1}).estimate.item()
    try:
        hazard = fit.cumulative_hazard(COVARIATES.iloc[[0, 0]].assign(sex=[2, 1]))
    except sf.SurvformulaError:
        return ratio < 1
    women, men = predictions.cumulative(hazard, [300]).values
    return np.isclose(ratio, women / men).item()


def hazard_is_consistent(fit):
    hazard = fit.cumulative_hazard(COVARIATES)
    values = predictions.cumulative(hazard, TIMES).values
    assert list(hazard.index) == list(NEW.index) and values.shape == (3, 4)
    assert (values[:, 0] == 0).all() and (np.diff(values) > 0).all()
    each_its_own = predictions.cumulative(hazard, TIMES[1:, None]).values
    assert_allclose(each_its_own[:, 0], values[:, 1:].diagonal())
    with_gap = fit.cumulative_hazard(COVARIATES.assign(sex=[1, np.nan, 2]))
    assert np.isnan(predictions.cumulative(with_gap, [300]).values[:, 0]).tolist() == [0, 1, 0]
    medians = predictions.quantiles(hazard, [0.5])
    assert (predictions.risk(hazard, medians).values > 0.5 - 1e-12).all()
    assert (predictions.risk(hazard, medians * (1 - 1e-9)).values < 0.5).all()
    return (hazard.steps is None) != (hazard.rate is None) and np.all(np.asarray(hazard.end) > 700)


def curves_follow_from_the_hazard(fit):
    curves, hazard = sf.survfit(fit, COVARIATES), fit.cumulative_hazard(COVARIATES)
    if hasattr(fit, "states"):  # the hazard is that of leaving the first
        staying = sf.summary(curves, times=TIMES[1:]).pstate[..., 0]
        assert_allclose(staying.T, predictions.survival(hazard, TIMES[1:]).values)
        return draws(sf.plot(curves))
    derive = predictions.survival if hazard.cause is None else predictions.risk
    table = sf.tidy(sf.summary(curves, times=TIMES[1:]))
    assert_allclose(table.estimate, derive(hazard, TIMES[1:]).values.ravel())
    quantiles = sf.quantile(curves, 0.4, conf_int=False)
    assert_allclose(quantiles, predictions.quantiles(hazard, [0.4]))
    return np.size(sf.median(curves)) >= 3 and len(sf.tidy(curves)) > 3 and draws(sf.plot(curves))


def predicts_over_time(fit):
    hazard, times = fit.cumulative_hazard(COVARIATES), TIMES[1:]
    survival = sf.predict(fit, COVARIATES, type="survival", times=times)
    assert list(survival.index) == list(NEW.index) and list(survival.columns) == list(times)
    assert_allclose(survival, predictions.survival(hazard, times).values)
    assert_allclose(fit.predict(COVARIATES, type="risk", times=times), 1 - survival)
    assert_allclose(fit.predict(newdata=COVARIATES, type="cumhaz", times=times), -np.log(survival))
    if hazard.cause is None:
        later = fit.predict(COVARIATES, times=times, given=100)
        assert_allclose(later, survival.div(survival[100], axis=0))
    if hazard.variance is not None:
        interval = fit.predict(COVARIATES, times=times, conf_int=0.9)
        assert ((interval.lower < survival) & (survival < interval.upper)).all(axis=None)
    medians = sf.predict(fit, COVARIATES, type="quantile", p=0.3)
    assert_allclose(medians, predictions.quantiles(hazard, [0.3])[:, 0])
    return (fit.predict(COVARIATES, type="rmst", times=300)[300] > 300 * survival[300]).all()


def is_validated(fit):
    scores = sf.validate(fit, B=1, times=300, seed=1).table.index_orig
    assert_allclose(scores["Brier(300)"], sf.brier(fit, 300, DATA).brier)
    assert_allclose(scores["AUC(300)"], sf.timeROC(fit, times=300).AUC)
    assert_allclose(scores["Slope(300)"], sf.calibration(fit, 300, groups=3).slope)
    return scores["C"] > 0.55


def is_saved(fit):
    with TemporaryDirectory() as folder:
        sf.save(fit, path := Path(folder, "fit.zip"))
        return sf.coef(sf.load(path)).equals(sf.coef(fit))


def has_layers(figure):
    return len(figure.layers) > 0


def is_drawn_by(function, fit):
    """Aalen's model draws its coefficients, a panel for each, and the others their curves."""
    if "Aalen" in fit.model_name:
        return draws(function(fit, ax=pyplot.subplots(1, 3)[1]))
    return draws(function(fit, COVARIATES))


def is_augmented(fit):
    # The errors of a flexible model's means take a thousand draws for each row.
    kind = "lp" if isinstance(fit, sf.results.FlexsurvFit) else None
    return len(sf.augment(fit, type_predict=kind)._fitted) == len(DATA)


GENERICS = {
    "print": lambda fit: str(fit) and "<table" in fit.to_html(),
    "pickle": lambda fit: str(pickle.loads(pickle.dumps(fit))) == str(fit),
    "summary": lambda fit: "sex" in str(sf.summary(fit)),
    "tidy": lambda fit: has_sex(sf.tidy(fit).term),
    "coef": lambda fit: np.isfinite(sf.coef(fit).loc["sex"]).all(),
    "terms": lambda fit: len(fit.term_places()["sex"]) == 1,
    "vcov": lambda fit: sf.vcov(fit).loc["sex", "sex"] > 0,
    "confint": lambda fit: np.diff(sf.confint(fit, "sex")).item() > 0,
    "logLik": lambda fit: sf.logLik(fit) < 0,
    "AIC": lambda fit: sf.AIC(fit) > 0,
    "BIC": lambda fit: sf.BIC(fit) > 0,
    "extractAIC": lambda fit: sf.extractAIC(fit)[0] >= 2,
    "nobs": lambda fit: 100 < sf.nobs(fit) <= len(DATA),
    "model_matrix": lambda fit: has_sex(sf.model_matrix(fit).columns),
    "model_frame": lambda fit: has_sex(sf.model_frame(fit).columns),
    "fitted": lambda fit: len(sf.fitted(fit)) == len(DATA),
    "residuals": lambda fit: len(sf.residuals(fit)) > 50,
    "predict": lambda fit: sf.predict(fit, NEW) is not None,
    "predict_times": predicts_over_time,
    "validate": is_validated,
    "bootstrap": lambda fit: sf.bootstrap(fit, 2, seed=1).se.filter(like="sex").iloc[0] > 0,
    "ate": lambda fit: sf.ate(fit, "sex", times=300).diffRisk.estimate.item() < 0,
    "check_assumptions": lambda fit: "age" in sf.check_assumptions(fit).linearity.index,
    "plot": lambda fit: is_drawn_by(sf.plot, fit),
    "lines": lambda fit: is_drawn_by(sf.lines, fit),
    "update": refits_with_fewer_terms,
    "refit": refits_on_other_rows,
    "anova": lambda fit: has_sex(sf.anova(fit).table.index),
    "drop1": lambda fit: has_sex(sf.drop1(fit).table.index),
    "add1": lambda fit: "sex:age" in sf.add1(fit, ["sex:age"]).table.index,
    "step": lambda fit: has_sex(sf.coef(sf.step(fit, trace=0)).index),
    "stepAIC": lambda fit: has_sex(sf.coef(sf.stepAIC(fit, trace=0)).index),
    "contrast": contrast_is_the_coefficient,
    "local_test": lambda fit: sf.local_test(fit, "sex").table.loc["Wald", "Chisq"] > 1,
    "hazard_ratio": hazard_ratio_is_that_of_the_hazards,
    "concordance": lambda fit: 0.55 < sf.concordance(fit).concordance < 0.7,
    "concordance_new": lambda fit: sf.concordance(fit, newdata=DATA.iloc[::2]).concordance > 0.5,
    "hazard": hazard_is_consistent,
    "hazard_of_own_rows": lambda fit: (
        fit.cumulative_hazard().at(TIMES[None]).shape == (len(DATA), 4)
    ),
    "survfit": curves_follow_from_the_hazard,
    "basehaz": lambda fit: {"hazard", "time"} <= set(sf.basehaz(fit)),
    "cox_zph": lambda fit: has_sex(sf.cox_zph(fit).table.index),
    "coxph_detail": lambda fit: sf.coxph_detail(fit).nevent.sum() == fit.nevent,
    "partial_likelihood": lambda fit: sf.partial_likelihood(fit).loglik < 0,
    "model_table": lambda fit: has_sex(sf.model_table(fit).tidy().variable),
    "forest_plot": lambda fit: draws(sf.forest_plot(fit)),
    "residual_plot": lambda fit: draws(sf.residual_plot(fit)),
    "dfbeta_plot": lambda fit: draws(sf.dfbeta_plot(fit)),
    "termplot": lambda fit: draws(sf.termplot(fit)),
    "save": is_saved,
    "glance": lambda fit: sf.glance(fit).select_dtypes("number").gt(100).sum(axis=1).item() > 0,
    "augment": is_augmented,
    "augment_new": lambda fit: sf.augment(fit, newdata=NEW)._fitted.index.equals(NEW.index),
    "brier": lambda fit: 0 < sf.brier(fit, 300, DATA).brier.item() < 0.3,
    "timeROC": lambda fit: sf.timeROC(fit, times=300, newdata=DATA).AUC.item() > 0.55,
    "calibration": lambda fit: sf.calibration(fit, 300, newdata=DATA, groups=3).slope > 0,
    "royston": lambda fit: sf.royston(fit)["D"] > 0,
    "yates": lambda fit: len(sf.yates(fit, "sex", levels=[1, 2]).estimate) == 2,
    "survexp": lambda fit: 0 < sf.survexp("~ 1", DATA, ratetable=fit, times=300).surv.item() < 1,
    "newton_iterates": lambda fit: len(sf.newton_iterates(fit)) > 1,
    "weibull_ph": lambda fit: sf.coef(sf.weibull_ph(fit))["sex"] < 0,
    "fixef": lambda fit: sf.fixef(fit).equals(sf.coef(fit)),
    "ranef": lambda fit: len(sf.ranef(fit)["inst"]) == DATA.inst.nunique(),
    "VarCorr": lambda fit: 0 <= sf.VarCorr(fit)["inst"] < 1,
    "quantile": sf.quantile,
    "median": sf.median,
    "plotpath": sf.plotpath,
    "tbl_regression": lambda fit: "sex" in str(sf.tbl_regression(fit)),
    "surv_adjustedcurves": lambda fit: (
        sf.surv_adjustedcurves(fit, "sex", DATA).variable.nunique() == 2
    ),
    "ggadjustedcurves": lambda fit: has_layers(sf.ggadjustedcurves(fit, "sex", DATA)),
    "autoplot": lambda fit: has_layers(sf.autoplot(fit)),
    "ggforest": lambda fit: has_layers(sf.ggforest(fit)),
    "ggcoxdiagnostics": lambda fit: has_layers(sf.ggcoxdiagnostics(fit)),
    "ggcoxfunctional": lambda fit: len(sf.ggcoxfunctional(fit)) >= 2,
}


def is_refused(model, generic):
    if generic in ONLY_FOR:
        return model not in ONLY_FOR[generic]
    return BUILT_ON.get(generic, generic) in MODELS[model][1].split()


@pytest.mark.parametrize("generic", GENERICS)
@pytest.mark.parametrize("model", MODELS)
def test_a_generic_works_or_is_refused_by_name(model, generic):
    fit = fitted(model)
    if not is_refused(model, generic):
        assert GENERICS[generic](fit)
        return
    with pytest.raises(sf.SurvformulaError) as refusal:
        GENERICS[generic](fit)
    on_dask = f"a fit of {fit.call.function.__name__}() to a Dask frame"
    assert fit.model_name in str(refusal.value) or on_dask in str(refusal.value)


def names_a_fit(annotation):
    bound = getattr(annotation, "__bound__", annotation)  # of a TypeVar
    is_fit = isinstance(bound, type) and issubclass(bound, Fit)
    parts = () if get_origin(annotation) is Callable else get_args(annotation)
    return is_fit or any(map(names_a_fit, parts))


def test_no_public_model_or_function_of_fits_is_left_out():
    functions = {f for name in sf.__all__ if inspect.isfunction(f := getattr(sf, name))}
    of_fits, models = set(), set()
    for function in functions - {sf.load}:
        signatures = [*map(inspect.signature, [function, *get_overloads(function)])]
        taken = (each.annotation for s in signatures for each in s.parameters.values())
        if ".generics." in function.__module__ or any(map(names_a_fit, taken)):
            of_fits.add(function)
        elif any(names_a_fit(each.return_annotation) for each in signatures):
            models.add(function)
    assert {sf.summary, sf.step, sf.ggforest} < of_fits and sf.coxph in models
    assert not of_fits - {getattr(sf, name, None) for name in GENERICS}
    assert not models - {fitted(model).call.function for model in MODELS}


def test_no_class_of_fit_is_left_out():
    exported = (getattr(sf.results, name) for name in sf.results.__all__)
    kinds = {kind for kind in exported if issubclass(kind, Fit)} - {Fit, sf.results.RegressionFit}
    assert not kinds - {type(fitted(model)) for model in MODELS}


@pytest.mark.parametrize("model", MODELS)
def test_a_model_names_itself_and_shows_no_internals(model):
    fit = fitted(model)
    assert isinstance(fit, Fit) and fit.model_name.endswith(" model")
    assert not {"known_beta", "term_places", "design", "pair_sums"} & set(dir(fit))


def test_a_new_model_is_never_taken_for_a_cox_model():
    fit = fitted("additive")
    shown = [fit, sf.model_table(fit), sf.local_test(fit, "sex"), sf.survfit(fit, COVARIATES)]
    assert not any(word in str(each) for each in shown for word in ("Cox", "HR", "ratio"))
    table = sf.model_table(fit).tidy().set_index("variable")
    assert table.estimate["sex"] == pytest.approx(sf.coef(fit)["sex"])


def test_a_model_that_declares_nothing_is_promised_nothing():
    class Bare(Fit):
        call, design = fitted("additive").call, fitted("additive").design

    with pytest.raises(sf.SurvformulaError, match=r"does not apply to the model$"):
        sf.summary(Bare())
    with pytest.raises(sf.SurvformulaError, match="coefficients is not available for the model"):
        sf.bootstrap(Bare(), 2)


def test_the_new_model_gives_the_rates_of_two_groups():
    data = pd.DataFrame({"time": [2, 3, 5, 1, 3], "status": [1, 1, 0, 1, 1], "x": [0, 0, 0, 1, 1]})
    curves = sf.survfit(additive("Surv(time, status) ~ x", data), {"x": [0, 1]})
    assert_allclose(np.ravel(sf.quantile(curves, 0.5).quantile), np.log(2) / [2 / 10, 2 / 4])


def test_inference_tests_no_concrete_class_of_fit():
    def subclasses(kind):
        return {name for sub in kind.__subclasses__() for name in (sub.__name__, *subclasses(sub))}

    concrete = subclasses(Fit) - {"RegressionFit"}
    for path in (Path(sf.__file__).parent / "inference").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if getattr(getattr(node, "func", None), "id", "") in ("isinstance", "require_fit"):
                named = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
                assert not named & concrete, f"{path.name}, line {node.lineno}"
