"""Multi-state Cox models and their data, against R."""

import pickle
from contextlib import nullcontext
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from tests.reference import Reference

R = Reference("multistate")
ENDS = ["CR", "relapse", "death"]
D = R["data"].astype(
    {"event": pd.CategoricalDtype(["none", *ENDS]), "now": pd.CategoricalDtype(["(s0)", *ENDS])}
)
BAD = R["bad"].astype({"e": pd.CategoricalDtype(["none", "A", "B"])})
VISITS = R["visits"].astype({"state": pd.CategoricalDtype(["none", "entry", *ENDS])})
LATE = D[D.tstop > 60].assign(tstart=lambda d: d.tstart.clip(60))
KINDS = {"state": ["(s0)", *ENDS], "well": [1, 1, 0, 2]}
NEW = pd.DataFrame({"trt": ["A", "B"], "z": [0.5, -1], "g": "b", "gappy": 1, "last": 1, "sex": "m"})
Y = "Surv(tstart, tstop, event) ~ "
S = Y + "trt + z"
MODELS = {
    "plain": (S, {}),
    "efron": (S, {"ties": "efron", "robust": False}),
    "weights": (S, {"weights": "w", "cluster": "site"}),
    "strata": (Y + "z + strata(sex)", {}),
    "offset": (Y + "trt + offset(z)", {}),
    "missing": (Y + "last", {}),
    "istate": (Y + "z", {"data": LATE, "istate": "now"}),
    "partly_missing": ([S, "1:2 ~ gappy - z"], {}),
    "common": ([S, "0:4 ~ trt + z + 1 / common", "1:2 ~ g"], {}),
    "shared": ([S, "c(2, 1):'death' ~ z / common + shared"], {}),
    "one_origin": ([S, "1:3 + 1:4 ~ 1 / shared"], {}),
    "some_strata": ([S, "1:2 + 2:3 ~ strata(sex)"], {}),
    "statedata": ([S, "well(1):state('death') ~ g", "1:3 ~ -trt - z"], {"statedata": KINDS}),
}
PARTS = {
    "lp": lambda fit: fit.linear_predictors[:5],
    "dfbeta": lambda fit: sf.residuals(fit, "dfbeta")[:6],
    "martingale": lambda fit: sf.residuals(fit)[:6],
    "zph": lambda fit: sf.cox_zph(fit).table,
    "pstate": lambda fit: sf.summary(sf.survfit(fit, NEW, ctype=1), times=[100, 400, 1500]).pstate,
}
FIELDS = ("coefficients", "var", "loglik", "cmap", "smap", "means")


@cache
def fitted(name):
    formula, options = MODELS[name]
    return sf.coxph(formula, **{"data": D, "id": "id"} | options)


@pytest.mark.filterwarnings("ignore:as in R, the robust score test")
@pytest.mark.parametrize("name", MODELS)
def test_printouts(name):
    R.check_printout(f"{name} print", fitted(name))
    R.check_printout(f"{name} summary", sf.summary(fitted(name)))


@pytest.mark.parametrize(
    ("name", "part"),
    [(name, part) for name in MODELS for part in R.names(f"{name} ") if part in (*PARTS, *FIELDS)],
)
def test_numbers(name, part):
    fit = fitted(name)
    R.check(f"{name} {part}", PARTS[part](fit) if part in PARTS else getattr(fit, part))


@pytest.mark.parametrize("name", ["offset", "some_strata"])
def test_curves_are_those_of_a_model_for_each_transition(name):
    pstate = sf.summary(sf.survfit(fitted(name), NEW), times=400).pstate
    R.check(f"separate {name}", pstate[-1, 0], tol=1e-5)


def test_weighted_dfbetas_give_the_robust_variance():
    changes = sf.residuals(fitted("weights"), "dfbeta", collapse=True)
    R.check("weights var", changes.T @ changes)


def test_residuals_of_events_and_their_map():
    fit = fitted("plain")
    R.check("schoenfeld", sf.residuals(fit, "scaledsch").iloc[[0, 1, 2, 199]])
    R.check("rmap", fit.rmap.iloc[[0, 299, 899]])
    assert sf.predict(fit, type="expected").sum().sum() == pytest.approx(fit.nevent)


@pytest.mark.parametrize("name", ["plain", "strata"])
def test_curves(name):
    curves = sf.survfit(fitted(name), NEW)
    R.check_printout(f"{name} curve summary", sf.summary(curves, times=[100, 400]))
    R.check(f"{name} rmean", sf.summary(curves).table["rmean"])
    R.check(f"{name} cumhaz", curves.cumhaz[[49, 249]])
    assert len(sf.plot(curves).lines) >= 6
    assert_allclose(sf.tidy(curves).groupby("state").estimate.sum().sum(), 2 * len(curves.time))


def test_options_of_curves():
    fit = fitted("plain")
    R.check_printout("curves", sf.survfit(fit, NEW))
    R.check_printout("one curve", sf.survfit(fit, NEW)[1, 1:3])
    R.check("direct", sf.survfit(fit, NEW, stype=1).pstate[[49, 199]])
    later = sf.survfit(fit, NEW, start_time=R["begin"].item(), p0={"CR": 1})
    R.check("occupied", sf.survfit(fitted("istate"), NEW, start_time=100).pstate[[0, 49]])
    R.check("later", later.pstate[[0, 1, 99]])


@pytest.mark.parametrize("name", ["plain", "strata", "shared"])
def test_predicted_risks_are_those_of_the_curves(name):
    risk = sf.predict(fitted(name), NEW, type="risk", times=[100, 400, 1500], cause="death")
    assert_allclose(risk, R[f"{name} pstate"][-3:, :, 3].T)
    with pytest.raises(sf.SurvformulaError, match="both entered and left"):
        sf.predict(fitted(name), NEW, type="risk", times=100, cause="CR")


@pytest.fixture(scope="module")
def mgus():
    mgus = sf.load_dataset("mgus2")
    mgus["etime"] = np.where(mgus.pstat == 0, mgus.futime, mgus.ptime)
    codes = np.where(mgus.pstat == 0, 2 * mgus.death, 1)
    mgus["event"] = pd.Categorical.from_codes(codes, ["censor", "pcm", "death"])
    return mgus


def test_competing_risks(mgus):
    formula = "Surv(etime, event) ~ age + sex + mspike"
    grid = pd.DataFrame({"sex": ["F", "M"] * 2, "age": [60, 60, 80, 80], "mspike": 1.2})
    fit = sf.coxph(formula, mgus, id="id")
    curves = sf.survfit(fit, grid)
    R.check_printout("mgus by sex", sf.aggregate(curves, grid.sex).summary([120, 360]))
    R.check_printout("mgus median", sf.aggregate(curves, FUN=np.median).summary([120, 360]))
    with pytest.warns(match="censor=False has no effect"), pytest.warns(match="exceeds one"):
        R.check("mgus type", fit.survfit(grid, type="kaplan-meier", censor=False).pstate[[8, 267]])
    R.check("mgus risk", sf.summary(curves, times=[120, 360]).pstate)
    R.check_printout("mgus hgb", sf.coxph([formula, "1:2 + 1:3 ~ hgb / common"], mgus, id="id"))


def test_a_range_of_states(mgus):
    fit = sf.coxph(["Surv(etime, event) ~ age", "1:(2:3) ~ hgb / common"], mgus, id="id")
    R.check("mgus range", fit.coef)


def test_one_transition_is_an_ordinary_cox_model(mgus):
    fit = sf.coxph("Surv(etime, factor(event == 'pcm')) ~ age", mgus, id="id")
    found = fit.survfit({"age": [60]}).summary([120, 360])
    assert_allclose(found.pstate[:, 0, 0], R["mgus one transition"], rtol=1e-6)


def test_moves_that_lack_a_covariate():
    lost = D.assign(z=D.z.mask(~D.id.duplicated() & (D.id % 9 == 0)))
    fit = sf.coxph([Y + "trt", "1:2 ~ z"], lost, id="id")
    assert fit.transitions[ENDS].sum().sum() == R["lost events"].item()
    assert_allclose(np.asarray(fit.var)[:2, :2], R["lost var"], rtol=1e-6)


@pytest.mark.parametrize(
    ("fault", "shift"), [("gap", 0.5), ("overlap", -0.5), ("jump", 0.5), ("teleport", 0)]
)
def test_survcheckallow(fault, shift):
    later, moves = (D.id % 5 == 0) & (D.tstart > 0), fault in ("jump", "teleport")
    rows = D.assign(tstart=D.tstart + later * shift, now=D.now.mask(later & moves, "(s0)"))
    others = list({"gap", "overlap", "jump", "teleport"} - {fault})
    with pytest.raises(sf.SurvformulaError, match=f"id 5 has .*survcheckallow='{fault}'"):
        sf.coxph(S, rows, id="id", istate="now", survcheckallow=others)
    with pytest.warns(match="id 5 has istate") if moves else nullcontext():
        fit = sf.coxph(S, rows, id="id", istate="now", survcheckallow=fault)
    R.check(f"allowed {fault}", fit.coef)
    assert_allclose(fit.survfit(NEW).pstate.sum(axis=2), 1)


@pytest.mark.parametrize("name", ["common", "shared"])
def test_terms_sum_to_the_linear_predictor(name):
    fit = fitted(name)
    terms, total = sf.predict(fit, NEW, type="terms"), sf.predict(fit, NEW)
    assert_allclose(terms["z_1:3"], NEW.z * sf.coef(fit, matrix=True).loc["z", "1:3"])
    for label in total:
        assert_allclose(terms.filter(regex=f"_{label}$").sum(axis=1), total[label])


def test_summary_ignores_digits():
    with pytest.warns(match="ignores digits"):
        R.check_printout("plain summary", sf.summary(fitted("plain"), digits=3))


def test_a_list_of_formulas_is_kept_by_update_pickle_and_anova():
    fit = fitted("shared")
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)
    smaller = sf.update(fit, ". ~ . - trt")
    assert list(smaller.cmap.index) == ["z", "ph(2:4)"]
    assert sf.anova(smaller, fit).table.Df.iloc[1] == 6
    assert_allclose(sf.anova(fitted("plain")).table.loglik.iloc[[0, -1]], R["plain loglik"])


def test_concordance_of_the_same_rows_is_the_fits():
    fit = fitted("shared")
    for found in (sf.concordance(fit), sf.concordance(fit, newdata=D)):
        assert_allclose([found.concordance, found.var**0.5], fit.concordance.iloc[-2:])


def test_init_in_a_line():
    fit = sf.coxph([Y + "1", "1:2 ~ g / init(0.5, -1)"], D, id="id", iter_max=0)
    assert fit.coef.to_dict() == pytest.approx({"gb": 0.5, "gc": -1})


def test_a_row_lost_to_a_missing_value_still_moves_its_subject():
    stated = sf.coxph(Y + "gappy", D, id="id", istate="now")
    assert_allclose(sf.coxph(Y + "gappy", D, id="id").coef, stated.coef)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        (S, {"id": None}, "needs id="),
        (S, {"data": D.drop(index=1)}, "id 1 has a gap"),
        (S, {"data": D.assign(tstart=0)}, "id 1 has overlapping"),
        (S, {"istate": "rep('(s0)', length(id))"}, "id 1 has istate"),
        ([S, "1:'dead' ~ g"], {}, "names no state"),
        ([S, "1:2 ~ g / common + sex"], {}, "not one of the options"),
        ([S, "1:3 + 2:3 ~ 1 / shared", "2:3 ~ strata(sex)"], {}, "1:3 and 2:3 share a baseline"),
        ([S, "death ~ g"], {}, "transitions on its left"),
        (["Surv(tstop, z > 0) ~ z", "1:2 ~ g"], {}, "for multi-state models"),
    ],
)
def test_refusals(formula, options, words):
    with pytest.raises(sf.SurvformulaError, match=words):
        sf.coxph(formula, **{"data": D, "id": "id"} | options)


def test_survcheck():
    check = sf.survcheck("Surv(a, b, e) ~ x", BAD, id="id", istate="i")
    R.check_printout("check", check)
    assert check.jump.to_numpy().tolist() == [[7, 4]]
    R.check_printout(
        "check of one event", sf.survcheck("Surv(a, b, e != 'none') ~ 1", BAD, id="id")
    )


def test_survcondense():
    assert len(sf.survcondense("Surv(a, b, e) ~ 1", BAD[BAD.id == 3], id="id")) == 2  # an event
    split = sf.survSplit("Surv(time, status) ~ .", sf.load_dataset("aml"), cut=[10, 20, 30], id="n")
    R.check("aml", sf.survcondense("Surv(tstart, time, status) ~ x", split, id="n"))


@pytest.mark.filterwarnings("ignore:trt=A ends at")
def test_timeline_data():
    formula = "Surv2(day, state) ~ trt + z"
    R.check("intervals", sf.fromtimeline(formula, VISITS, id="id").head(20))
    R.check_printout("timeline fit", sf.coxph(formula, VISITS[::-1], id="id"))
    R.check_printout("timeline curves", sf.survfit("Surv2(day, state) ~ trt", VISITS, id="id"))
    visits = sf.load_dataset("pbcseq")
    R.check("platelets", sf.lvcf(visits.id, visits.platelet)[:300])


def test_a_state_counts_once_if_asked():
    states = sf.nostutter([1] * 5, [1, 0, 1, 2, 1], single=True)
    assert states.tolist() == [1, 0, 0, 2, 0]


@pytest.mark.parametrize("best", ["after", "prior"])
def test_neardate(best):
    labs = [1, 1, 1, 2, 2, 4, 4, 4], [1, 4, 4, 1, 3, 9, None, 2]
    R.check(best, sf.neardate([1, 1, 2, 3, 4], labs[0], [4, 2, 5, 1, 3], labs[1], best) + 1)


def test_statefig_lays_out_columns_or_rows():
    connect = pd.DataFrame([[0, 1, 1.3], [0, 0, 1], [0, 0, 0]], index=list("abc"))
    assert_allclose(sf.statefig([1, 2], connect), [[0.25, 0.5], [0.75, 0.75], [0.75, 0.25]])
    assert_allclose(sf.statefig([[1], [2]], connect), [[0.5, 0.75], [0.25, 0.25], [0.75, 0.25]])


@pytest.mark.parametrize("kind", ["martingale", "dfbeta"])
def test_residuals_can_keep_the_rows_that_were_left_out(kind):
    data = pd.DataFrame({"time": range(1, 10), "x": [1, 3, np.nan, 2, 1, 4, 2, 5, 3]})
    data["state"] = pd.Categorical.from_codes([1, 2, 0] * 3, ["none", "a", "b"])
    fit = sf.coxph("Surv(time, state) ~ x", data, id="time")
    assert isinstance(fit, sf.results.CoxFit)
    padded = sf.residuals(fit, kind, na_action="na.exclude")
    pd.testing.assert_frame_equal(padded, sf.residuals(fit, kind).reindex(data.index))


@pytest.mark.parametrize("kind", ["score", "dfbeta", "dfbetas", "schoenfeld"])
@pytest.mark.parametrize("status", ["event", "event == 'death'"])
def test_a_null_model_has_no_residuals_for_coefficients(status, kind):
    fit = sf.coxph(f"Surv(tstart, tstop, {status}) ~ 1", D, id="id")
    with pytest.raises(sf.SurvformulaError, match=f"without covariates has no {kind} residuals"):
        sf.residuals(fit, kind)
