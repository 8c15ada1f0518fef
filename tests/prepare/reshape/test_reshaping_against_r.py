"""Small random tables, full of ties, reshaped here and by R."""

import warnings

import numpy as np
import pytest

from survformula import (
    SurvformulaError,
    SurvformulaWarning,
    events,
    finegray,
    load_dataset,
    msprep,
    summary,
    survSplit,
    tmerge,
    trans_comprisk,
    trans_illdeath,
    transMat,
)
from tests.reference import Reference

R = Reference("reshape")
each_draw = pytest.mark.parametrize("i", [n.split()[1] for n in R.entries if n.startswith("cuts")])


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SurvformulaWarning)
        return function(*arguments, **options)


def check(name, function, *arguments, **options):
    if "frame" not in R.entries[name]:
        with pytest.raises(SurvformulaError):
            quietly(function, *arguments, **options)
        return None
    result = quietly(function, *arguments, **options)
    R.check(name, result, tol=1e-10)
    if function is tmerge:
        R.check(f"{name} counts", summary(result))
    return result


@each_draw
@pytest.mark.parametrize(
    ("name", "formula", "options"),
    [
        ("right", "Surv(exit, dead) ~ .", {"episode": "k", "id": "row", "added": "new"}),
        (
            "counting",
            "Surv(entry, exit, factor(cause)) ~ g + log(x)",
            {"subset": "w > 1", "end": "to"},
        ),
        ("old form", None, {"start": "entry", "end": "exit", "event": "dead"}),
        ("omit", "Surv(exit, cause == 1) ~ x", {"zero": -1, "na_action": "na.omit"}),
    ],
)
def test_survsplit(i, name, formula, options):
    data, cuts = R[f"subjects {i}"], R[f"cuts {i}"]
    check(f"split {name} {i}", survSplit, formula, data, cut=cuts, **options)


@each_draw
@pytest.mark.parametrize(
    ("name", "formula", "options"),
    [
        ("right", "Surv(exit, factor(cause)) ~ id + x", {"count": "k", "weights": "w"}),
        (
            "strata",
            "Surv(exit - 2, factor(cause)) ~ id + strata(g)",
            {"etype": 2, "prefix": "z"},
        ),
        (
            "delayed strata",
            "Surv(entry, exit, factor(cause)) ~ id + strata(g)",
            {"id": "id", "etype": "2"},
        ),
    ],
)
def test_finegray(i, name, formula, options):
    check(f"finegray {name} {i}", finegray, formula, R[f"subjects {i}"], **options)


@each_draw
def test_finegray_with_several_rows_for_a_subject(i):
    data = R[f"subjects {i}"].astype({"cause": "category"})
    pieces = survSplit("Surv(entry, exit, cause) ~ id + g", data, cut=R[f"cuts {i}"][1])
    check(f"finegray delayed {i}", finegray, "Surv(entry, exit, cause) ~ id", pieces, id="id")


@each_draw
def test_tmerge(i):
    base, visits = {"id": [1, 2, 3], "age": [50, 60, 70]}, R[f"visits {i}"]
    first = tmerge(base, R[f"spans {i}"], id="id", tstart="a", tstop="b", end="event(b)")
    covariates = {"v": "tdc(t, x)", "seen": "tdc(t)", "total": "cumtdc(t, x, 10)", "n": "cumtdc(t)"}
    outcomes = {"e": "event(t, x)", "ce": "cumevent(t, x)", "cn": "cumevent(t)"}
    outcomes["f"] = "event(t, factor(x, 0:3))"
    second = check(f"tmerge {i}", tmerge, first, visits, "id", **covariates, **outcomes)
    again = {"v": "tdc(t + 1.5, -x)", "n": "cumtdc(t + 2)", "end": "event(t - 1, x)"}
    check(f"tmerge again {i}", tmerge, second, visits, "id", **again)
    options = {"delay": 1, "tdcstart": -1, "na_rm": False}
    added = {"v": "tdc(t, x)", "n": "cumtdc(t)", "e": "event(t)"}
    check(f"tmerge options {i}", tmerge, first, visits, "id", options=options, **added)


def test_tmerge_of_repeated_events():
    wide, infections = load_dataset("cgd0").head(9), [f"event(etime{k})" for k in (1, 2, 3)]
    long = tmerge(wide[["id", "center"]], wide, id="id", tstop="futime", infect=infections)
    check("cgd", tmerge, long, long, "id", enum="cumtdc(tstart)")


def test_tmerge_of_laboratory_values():
    base = load_dataset("pbc").query("id <= 8")[["id", "time", "status", "sex"]]
    long = tmerge(base, base, id="id", death="event(time, status == 2)")
    values = {"bili": "tdc(day, bili)", "chol": "tdc(day, chol)"}
    check("pbc", tmerge, long, load_dataset("pbcseq"), "id", **values)


@each_draw
def test_msprep_and_events(i):
    wide, trans = R[f"wide {i}"], transMat([[2, 3, 4], [3, 4], [4], None])
    names = [None, "t2", "t3", "t4"], [None, "s2", "s3", "s4"]
    long = check(f"msprep {i}", msprep, *names, wide, trans, id="who", keep="x")
    R.check_printout(f"events {i}", events(long))
    time, status = (np.c_[np.full(12, np.nan), wide[[f"{k}2", f"{k}4"]]] for k in "ts")
    start = {"state": [1, 2, 1] * 4, "time": [0, 3, 0.5] * 4}
    check(f"msprep start {i}", msprep, time, status, trans=trans_illdeath(), start=start)


def test_transition_matrices():
    R.check("transMat", transMat([[3, 2], [], 2]))
    R.check("trans.comprisk", trans_comprisk(3))
    R.check("trans.illdeath", trans_illdeath(["well", "ill", "dead"]))
