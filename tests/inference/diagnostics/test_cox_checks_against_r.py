"""Residuals, predictions, curves and checks of Cox models beside R's recorded answers."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survformula import (
    basehaz,
    concordance,
    cox_zph,
    coxph,
    coxph_detail,
    load_dataset,
    predict,
    quantile,
    residuals,
    summary,
    survfit,
    survreg,
)
from survformula.models.cox.residuals import TYPES
from tests.reference import Reference

R = Reference("cox_after")
Y = "Surv(time, status) ~ "
CURVE_FIELDS = "time n_risk n_event n_censor surv cumhaz std_err lower"
CONCORDANCE_FIELDS = "concordance count var"

cgd, veteran, heart, lung = map(load_dataset, ["cgd", "veteran", "heart", "lung"])
crossed = cgd.assign(
    tstart=cgd.tstart // 20,
    tstop=cgd.tstop // 20 + 1,
    fraction=0.5 + cgd.id % 7 / 5,
    arm=pd.Categorical(cgd.id % 3),
    age=cgd.age.mask(cgd.index.isin([2, 49, 120])),
)
new = crossed.iloc[[4, 59, 149]].assign(age=[4, 30, 12])
patients = pd.DataFrame({"karno": [40, 80], "celltype": "large", "age": 60})
fit = coxph(Y + "karno + celltype + age", veteran)
stratified = coxph(Y + "karno + strata(trt)", veteran)


def check_digests(name, parts):
    """The counterpart of `record_digests` in the recording script."""
    for place, (part, theirs) in enumerate(zip(parts, R[name], strict=True)):
        x = np.asarray(part, dtype=float).ravel("F")
        x, position = np.where(np.isfinite(x), x, 7), np.arange(1, x.size + 1)
        ours = [x.size, np.abs(x).sum(), x @ np.sqrt(position), x @ np.cos(position)]
        assert_allclose(ours, theirs, rtol=1e-6, atol=1e-7 * theirs[1], err_msg=f"part {place}")


def fields(result, names):
    return [getattr(result, name) for name in names.split()]


@pytest.fixture(
    scope="module",
    ids=lambda options: "".join(map(str, options)),
    params=list(
        itertools.product(
            ["Surv(tstop, status) ~ arm + age", "Surv(tstart, tstop, status) ~ arm + age"],
            ["", " + strata(hos.cat)"],
            ["", " + offset(height / 200)"],
            ["", " + cluster(id)"],
            [None, "fraction"],
            ["efron", "breslow"],
        )
    ),
)
def case(request):
    *terms, weights, ties = request.param
    formula = "".join(terms)
    return f"{formula} {weights or 'none'} {ties}", coxph(
        formula, crossed, weights=weights, ties=ties
    )


def test_crossed_residuals(case):
    name, fit = case
    check_digests(f"{name} residuals", [residuals(fit, kind) for kind in TYPES])


def test_crossed_predictions(case):
    name, fit = case
    parts = [*predict(fit, se_fit=True), *predict(fit, new, "risk", se=True)]
    parts += [*predict(fit, new, reference="sample", se=True), predict(fit, new, reference="zero")]
    parts += [*predict(fit, new, "terms", se=True), predict(fit, type="expected")]
    parts += [predict(fit), predict(fit, new)]
    if "offset" not in name:
        parts += predict(fit, new, "survival", se=True)
    check_digests(f"{name} predict", parts)
    if name.endswith("breslow"):
        assert_allclose(
            predict(fit, crossed, "expected").dropna(), predict(fit, type="expected"), atol=1e-12
        )


def test_crossed_curves(case):
    name, fit = case
    parts = [*fields(survfit(fit), CURVE_FIELDS), *fields(survfit(fit, new), CURVE_FIELDS)]
    parts.append(survfit(fit, new[["arm", "age", "height"]], stype=1).surv)
    check_digests(f"{name} curves", [*parts, basehaz(fit, centered=False).hazard])


def test_crossed_checks(case):
    name, fit = case
    parts = [*fields(cox_zph(fit), "table x y var"), cox_zph(fit, "rank", terms=False).table]
    parts += fields(coxph_detail(fit), "time nevent nrisk hazard means score imat varhaz")
    parts += fields(concordance(fit, timewt="S"), CONCORDANCE_FIELDS)
    check_digests(f"{name} checks", [*parts, concordance(fit).cvar])


@pytest.mark.parametrize("transform", ["km", "rank", "identity", "log"])
def test_zph_transforms(transform):
    R.check_printout(f"zph {transform}", cox_zph(fit, transform))


def test_zph_options():
    R.check_printout("zph columns", cox_zph(fit, terms=False, global_=False))
    R.check_printout("zph function", cox_zph(fit, lambda t: np.log(t + 20)))
    R.check_printout("zph picked", cox_zph(fit)[["celltype", 2]])
    R.check("zph aliased", cox_zph(coxph(Y + "karno + I(2 * karno) + age", veteran)).table)


def test_zph_with_a_strata_interaction():
    crossing = cox_zph(coxph(Y + "karno * strata(celltype) + age", veteran), terms=False)
    check_digests("zph interaction", fields(crossing, "table y var"))


def test_curve_printouts():
    R.check_printout("curves", survfit(fit, newdata=patients))
    R.check_printout("curves summary", summary(survfit(fit, patients[:1]), times=[30, 90]))
    medians = quantile(survfit(fit, patients), 0.5).quantile
    R.check("curves median", medians.rename(index=lambda row: row + 1))
    R.check_printout("curves by stratum", survfit(stratified, patients))
    R.check_printout("curves in own stratum", survfit(stratified, patients.assign(trt=[2, 1])))


@pytest.mark.parametrize(
    "kind",
    [
        *("kalbfleisch-prentice", "aalen", "efron", "kaplan-meier", "breslow"),
        *("fleming-harrington", "greenwood", "tsiatis", "exact"),
    ],
)
def test_curve_types(kind):
    check_digests(f"curves {kind}", fields(survfit(fit, patients, type=kind), CURVE_FIELDS))


def test_curves_from_a_later_start():
    late = survfit(fit, patients, start_time=100, conf_type="log-log", conf_int=0.9)
    check_digests("curves late", fields(late, CURVE_FIELDS + " n"))
    R.check_printout("curves late print", late)


def test_curves_at_event_times_only():
    check_digests("curves events only", fields(survfit(fit, patients, censor=False), CURVE_FIELDS))


def test_basehaz():
    R.check("basehaz", basehaz(fit, patients).head(6))
    R.check("basehaz by stratum", basehaz(stratified).iloc[[0, 1, 99]])


def test_errors_of_expected_events():
    check_digests("expected errors", predict(stratified, type="expected", se_fit=True))


def test_covariate_paths():
    model = coxph("Surv(start, stop, event) ~ age + transplant + strata(surgery)", heart)
    path = {"id": [7, 7, 2, 2], "start": [0, 50, 10, 100], "stop": [50, 400, 30, 700], "event": 0}
    path |= {"age": [0, 0, 5, 5], "transplant": ["0", "1"] * 2, "surgery": [0, 1, 0, 0]}
    check_digests("paths", fields(survfit(model, path, id="id"), CURVE_FIELDS + " strata n"))


def test_collapsed_and_weighted():
    formula = "Surv(start, stop, event) ~ age + transplant"
    by_id = coxph(formula, heart, weights="1 + id %% 2", id="id")
    for kind in ("martingale", "deviance", "dfbeta", "score"):
        for groups in (True, "id", heart.id):
            check_digests(f"collapsed {kind}", [residuals(by_id, kind, collapse=groups)])
    check_digests("weighted", [residuals(by_id, kind, weighted=True) for kind in ("mart", "score")])
    assert_allclose(residuals(by_id, "schoenfeld", weighted=True).sum(), 0, atol=1e-6)
    check_digests("collapsed prediction", [predict(by_id, type="expected", collapse="id")])


def test_excluded_rows_stay_as_missing():
    model = coxph(Y + "meal.cal + age", lung, na_action="na.exclude")
    parts = [residuals(model, "dfbeta"), residuals(model, "partial"), predict(model)]
    check_digests("excluded", [*parts, predict(model, type="expected")])
    assert len(residuals(model, na_action="na.omit")) == 181


@pytest.mark.parametrize("timewt", ["n", "S", "S/G", "n/G2", "I"])
def test_concordance_time_weights(timewt):
    options = {"timewt": timewt, "weights": "age / 50", "ymin": 10, "ymax": 300, "influence": 3}
    found = concordance(Y + "karno + strata(trt)", veteran, **options)
    check_digests(f"concordance {timewt}", fields(found, CONCORDANCE_FIELDS + " dfbeta influence"))


def test_concordance_printouts():
    small = coxph(Y + "age", veteran)
    other_strata = veteran[:80].assign(trt=1 + veteran.prior / 10)
    for name, found in {
        "formula": concordance(Y + "ph.ecog", data=lung, reverse=True),
        "strata": concordance(stratified),
        "numeric": concordance("karno ~ age", veteran),
        "two scores": concordance(Y + "karno + age", veteran),
        "two fits": concordance(fit, small),
        "newdata": concordance(stratified, newdata=other_strata),
        "survreg": concordance(survreg(Y + "karno + age", veteran)),
        "cluster": concordance(small, cluster="diagtime"),
    }.items():
        R.check_printout(f"concordance {name}", found)
    check_digests("concordance covariance", fields(concordance(fit, small), CONCORDANCE_FIELDS))


def test_concordance_ranks():
    model = coxph("Surv(futime, fustat) ~ age", load_dataset("ovarian"))
    R.check("concordance ranks", concordance(model, ranks=True, timewt="S").ranks)
