"""Cases worked by hand, awkward data, and refusals."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survformula import Surv, SurvformulaError, SurvformulaWarning, median, survfit
from survformula.engines.curves.event_table import tabulate
from survformula.engines.risk_sets import risk_sets, risk_sets_on

DATA = pd.DataFrame(
    {"t": [1, 2, 2, 4, 5], "s": [1, 1, 0, 1, 0], "cause": [1, 2, 0, 1, 0], "g": list("aabba")}
)
PATHS = pd.DataFrame(
    {
        "id": ["Ann", "Ann", "Bo"],
        "start": [0, 2, 0],
        "stop": [2, 5, 3],
        "to": pd.Categorical(["ill", "dead", "none"], ["none", "ill", "dead"]),
        "state": ["well", "ill", "well"],
    }
)
ONE, GROUPS, CAUSES = "Surv(t, s) ~ 1", "Surv(t, s) ~ g", "Surv(t, factor(cause)) ~ g"


def test_kaplan_meier_by_hand():
    fit = survfit(ONE, DATA)
    assert_array_equal(fit.n_risk, [5, 4, 2, 1])
    assert_allclose(fit.surv, [0.8, 0.6, 0.3, 0.3])
    assert_allclose(fit.std_err**2, np.cumsum([1 / 20, 1 / 12, 1 / 2, 0]))
    assert fit.summary().table["rmean"] == pytest.approx(1 + 0.8 + 2 * 0.6 + 0.3)
    assert list(fit.tidy()) == [
        *("time", "n_risk", "n_event", "n_censor"),
        *("estimate", "std_error", "conf_high", "conf_low"),
    ]


def test_aalen_johansen_by_hand():
    fit = survfit("Surv(t, factor(cause)) ~ 1", DATA)
    assert_allclose(fit.pstate.iloc[:3], [[0.8, 0.2, 0], [0.6, 0.2, 0.2], [0.3, 0.5, 0.2]])
    assert fit.tidy().query("state == '2'")["estimate"].tolist() == pytest.approx(
        [0, 0.2, 0.2, 0.2]
    )


def test_starting_probabilities_by_name():
    fit = survfit("Surv(start, stop, to) ~ 1", PATHS, id="id", p0={"(s0)": 0.6, "ill": 0.4})
    assert_allclose(fit.pstate.iloc[-1], [0.3, 0, 0.7])


def test_a_curve_resting_on_a_half_has_its_median_midway():
    assert median(Surv([2, 4, 6, 8], [1, 1, 1, 1])).quantile.item() == 5


def test_right_truncation_by_reversing_time():
    fit = survfit(Surv([-6, -6, -3], [-4, -2, -1], [1, 1, 1]))
    assert_allclose(fit.surv, [1 / 2, 1 / 4, 0])
    assert fit.t0 == -6


def test_competing_risks_at_negative_times():
    shifted, fit = survfit("Surv(t - 3, factor(cause)) ~ g", DATA), survfit(CAUSES, DATA)
    assert_allclose(shifted.pstate, fit.pstate)


def test_nothing_has_happened_before_an_event_at_the_start():
    assert survfit(Surv([0, 1], [1, 1])).summary([-1, 0]).surv.tolist() == [1, 0.5]


def test_time0_adds_the_start():
    assert survfit(GROUPS, DATA, time0=True).time.tolist() == [0, 1, 2, 5, 0, 2, 4]


def test_near_ties():
    y = Surv([0.1 + 0.2, 0.3, 1], [1, 1, 0])
    assert survfit(y).n_event.tolist() == [2, 0]
    assert survfit(y, timefix=False).n_event.tolist() == [1, 1, 0]


def test_whole_weights_are_repeated_rows():
    weighted = survfit(GROUPS, DATA, weights="t")
    pd.testing.assert_frame_equal(
        weighted.tidy(), survfit(GROUPS, DATA.loc[DATA.index.repeat(DATA.t)]).tidy()
    )


def test_tables_of_pieces_add_up():
    stop, event = DATA.t.to_numpy(float), DATA.s.to_numpy(bool)
    sets = risk_sets(stop, event, every_time=True)
    first, second = (
        tabulate(risk_sets_on(sets.grid, stop[rows], event[rows])) for rows in ([0, 3], [1, 2, 4])
    )
    assert_array_equal((first + second).at_risk, [5, 4, 2, 1])


@pytest.mark.parametrize("options", [{}, {"cluster": "g"}, {"weights": "t * (g != 'a')"}])
@pytest.mark.parametrize("status", ["0 * s", "factor(0 * s, 0:2)"])
def test_no_events(status, options):
    fit = survfit(f"Surv(t, {status}) ~ g", DATA, **options)
    assert np.max(np.asarray(fit.std_err)) == 0
    assert len(fit.summary().tidy()) == 0
    assert "g=a" in str(fit) + str(fit.summary())


def test_one_row_and_an_infinite_time():
    assert survfit(Surv([3], [1])).summary().table["median"] == 3
    endless = survfit("Surv(c(1, 2, Inf), c(1, 1, 0)) ~ 1").summary()
    assert (endless.table["median"], endless.table["rmean"]) == (2, np.inf)


def test_a_group_that_ends_before_the_start_time_is_dropped():
    with pytest.warns(SurvformulaWarning, match="g=b"):
        assert survfit(GROUPS, DATA, start_time=4.5).strata.to_dict() == {"g=a": 1}


@pytest.mark.parametrize("formula", [GROUPS, CAUSES])
def test_results_pickle_and_stand_alone(formula):
    data = DATA.copy()
    fit = survfit(formula, data, model=True)
    printed = str(fit), str(fit.summary())
    data["t"] = 0
    for frame in (fit.tidy(), fit.summary(censored=True, data_frame=True)):
        frame.iloc[:, :3] = 9
    if isinstance(risk := fit.n_risk, pd.DataFrame):
        risk.iloc[:] = 9
    copy = pickle.loads(pickle.dumps(fit))
    assert (str(copy), str(pickle.loads(pickle.dumps(copy.summary())))) == printed
    assert copy.model["g"].tolist() == list("aabba")
    with pytest.raises(ValueError, match="read-only"):
        fit.time[0] = 0


def test_a_model_is_asked_for_its_own_curves():
    class Model:
        def survfit(self, newdata=None, **options):
            return newdata, options

    assert survfit(Model()) == (None, {})
    assert survfit(Model(), "new", stype=1, censor=False) == ("new", {"stype": 1, "censor": False})
    assert survfit(Model(), newdata="new", conf_int=0.9) == ("new", {"conf_int": 0.9})


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (3, {}, "needs a formula"),
        ("Surv(t, s, type='left') ~ 1", {"stype": 2}, "interval-censored"),
        ("Surv(t, t + s, type='interval2') ~ 1", {"influence": True}, "interval-censored"),
        ("Surv(t, s) ~ g * cause", {}, "interaction"),
        ("Surv(t, s) ~ offset(t)", {}, "offset"),
        (ONE, {"conf_tpye": "log"}, "did you mean 'conf_type'"),
        (ONE, {"etype": "cause"}, "etype"),
        (ONE, {"conf_int": 95}, "conf_int"),
        (ONE, {"stype": 3}, "stype"),
        (ONE, {"type": "fh2", "stype": 1}, "not both"),
        (ONE, {"start_time": 9}, "leaves no rows"),
        (ONE, {"entry": True}, "entry"),
        (ONE, {"istate": "g"}, "multi-state"),
        (ONE, {"influence": True, "robust": False}, "influence"),
        ("Surv(0 * t, t, s) ~ 1", {"robust": True}, "id or cluster"),
        ("Surv(t - 1e-12, t, s) ~ 1", {}, "timefix=False"),
        ("Surv(0 * t, t, factor(cause)) ~ 1", {}, "need id"),
        ("Surv(t / s, factor(cause)) ~ 1", {}, "finite"),
        (CAUSES, {"id": "g"}, "id a has several rows"),
        (CAUSES, {"stype": 2}, "stype"),
        (CAUSES, {"conf_lower": "peto"}, "conf_lower"),
        (CAUSES, {"p0": [0.5, 0.5]}, "p0"),
        (CAUSES, {"p0": {"well": 1}}, "'well'"),
    ],
)
def test_refused_fits(formula, options, message):
    with pytest.raises(SurvformulaError, match=message):
        survfit(formula, DATA, **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": [0, 1, 0]}, r"id Ann has overlapping rows \(0, 2\] and \(1, 5\]"),
        ({"start": [0, 3, 0]}, r"id Ann has a gap between \(0, 2\] and \(3, 5\]"),
        ({"state": "well"}, "id Ann has istate 'well' .* leave it in 'ill'"),
    ],
)
def test_inconsistent_paths_name_the_subject(change, message):
    with pytest.raises(SurvformulaError, match=message):
        survfit("Surv(start, stop, to) ~ 1", PATHS.assign(**change), id="id", istate="state")


@pytest.mark.parametrize(
    ("formula", "step", "message"),
    [
        (GROUPS, lambda fit: fit[2], "from 0 to 1"),
        (GROUPS, lambda fit: fit["g=c"], "g=c"),
        (GROUPS, lambda fit: fit[[0, 0]], "only once"),
        (GROUPS, lambda fit: fit.summary([1, np.nan]), "times"),
        (GROUPS, lambda fit: fit.summary([2, 1], dosum=True), "increasing"),
        (GROUPS, lambda fit: fit.summary(rmean=-1), "before the start"),
        (GROUPS, lambda fit: fit.summary(extent=True), "extend"),
        (GROUPS, lambda fit: fit.quantile(50), "probs"),
        (CAUSES, lambda fit: fit.quantile(), "multi-state"),
        (CAUSES, lambda fit: fit[0], "ambiguous"),
    ],
)
def test_refused_steps(formula, step, message):
    with pytest.raises(SurvformulaError, match=message):
        step(survfit(formula, DATA))


def test_influence_is_refused_before_it_exhausts_the_memory():
    with pytest.raises(SurvformulaError, match="limit"):
        survfit(Surv(np.arange(11_000), np.ones(11_000)), influence=True)
