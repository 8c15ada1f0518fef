"""survfit and its methods against R's recorded answers."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from survformula import load_dataset, median, survfit, survfit0
from survformula.engines.risk_sets import Grid
from survformula.models.curves.survival import SurvivalCurves
from tests.reference import Reference

pytestmark = pytest.mark.filterwarnings("ignore:.* as in R its se.rmean. leaves out")
R = Reference("curves")
FIELDS = """n n.id strata t0 time n.risk n.event n.censor n.enter surv pstate cumhaz std.err
std.chaz std.auc lower upper p0 transitions""".split()  # noqa: SIM905


def run(call):
    """An R call to survfit, ported by the usual rule."""
    formula, *parts = re.split(r", (?=[a-z.0]+=)", call)
    arguments = {}
    for name, text in (part.split("=", 1) for part in parts):
        if name == "data":
            value = R["paths"] if text == "paths" else load_dataset(text)
        elif name in ("subset", "weights", "id", "cluster", "istate"):
            value = text
        else:
            value = json.loads(re.sub(r"c\((.*)\)", r"[\1]", text.lower()))
        arguments[name.replace(".", "_")] = value
    return survfit(formula, **arguments)


@pytest.mark.parametrize(("number", "call"), list(enumerate(R["calls"], start=1)))
def test_fit(number, call):
    fit = run(call)
    for field in FIELDS:
        if not (field == "std.chaz" and fit.type == "mcounting"):  # R leaves some of these unset
            R.check_if_any(f"{number} {field}", getattr(fit, field.replace(".", "_"), None))
    R.check_printout(f"{number} print", fit)
    R.check_printout(f"{number} at times", fit.summary([9.5, 12, 300], extend=True))
    R.check(f"{number} table", fit.summary(rmean=200 if fit.time.max() > 200 else 11.5).table)
    if has_one_state := not fit.type.startswith("m"):
        R.check(f"{number} quartiles", fit.quantile(conf_int=False))
    if has_one_state and fit.lower is not None:
        R.check_printout(f"{number} quantiles", fit.quantile())


@pytest.fixture(scope="module")
def fit():
    return run("Surv(time, status) ~ x, data=aml")


def test_summaries(fit):
    R.check_printout("summary", fit.summary())
    R.check_printout("summary censored", fit.summary(censored=True, scale=7).to_text(5))
    R.check_printout("summary one time", fit.summary(time=100))
    R.check_printout("summary unsorted", fit.summary([30, 10, 30]))
    R.check("summary frame", fit.summary([0, 20, 50], data_frame=True))
    plain = run('Surv(time, status) ~ x, data=aml, conf.type="plain"')
    R.check_printout("plain summary", plain.summary())


def test_restricted_means_in_the_printout(fit):
    R.check_printout("rmean", fit.to_text(4, rmean=40, scale=7))
    R.check_printout("rmean common", fit.to_text(print_rmean=True))
    R.check_printout("rmean individual", fit.to_text(rmean="ind"))


@pytest.mark.parametrize("key", [1, -1, "x=Nonmaintained", [False, True], slice(1, None)])
def test_one_curve_of_several(fit, key):
    R.check_printout("second curve", fit[key])


def test_median_time_zero_and_counts(fit):
    R.check("median", median(fit))
    R.check("survfit0 time", survfit0(fit).time)
    R.check("survfit0 n.risk", survfit0(survfit0(fit)).n_risk)
    R.check("counts", run("Surv(time, status) ~ 1, data=aml, weights=time").counts)


def test_competing_risks():
    cause = 'factor(ifelse(pstat == 1, 1, 2 * death), 0:2, c("no", "pcm", "death"))'
    fit = run(f"Surv(ifelse(pstat == 1, ptime, futime), {cause}) ~ sex, data=mgus2")
    R.check_printout("states", fit)
    R.check_printout("states individual", fit.to_text(4, rmean="individual", scale=12))
    R.check_printout("states of men", fit["sex=M"])
    R.check_printout("one state", fit[:, "pcm"].summary([60, 120]))
    R.check("states frame", fit.summary([60, 120], data_frame=True))


def test_kept_influence_gives_exact_errors_of_mean_times():
    ends = 'factor(to, c("none", "well", "ill", "dead"))'
    fit = run(f"Surv(start, stop, {ends}) ~ arm, data=paths, id=id, influence=TRUE")
    R.check("exact mean errors", fit.summary(rmean=30.5).table)


def test_matrix_of_curves():
    fields = ("n.risk", "n.event", "n.censor", "surv", "std.err")
    curves = SurvivalCurves(
        grid=Grid(R["matrix time"], np.cumsum([0, *R["matrix strata"]]).astype(int)),
        values={field.replace(".", "_"): R[f"matrix {field}"] for field in fields},
        records=R["matrix n"].astype(int),
        labels=["sex=1", "sex=2"],
        columns=["1", "2"],
        newdata=pd.DataFrame({"age": [50, 70]}),
    ).with_limits("log", 0.95)
    R.check("matrix lower", curves.lower)
    R.check_printout("matrix print", curves.to_text(rmean=300))
    R.check_printout("matrix summary", curves.summary([100, 300]))
    R.check_printout("matrix quantiles", curves.quantile([0.25, 0.5]))
    R.check_printout("matrix stratum", curves[0, :])
    R.check_printout("matrix column", curves[:, 1])
    R.check_printout("matrix third", curves[2])
    assert curves.summary(100, data_frame=True)["age"].tolist() == [50, 50, 70, 70]
    assert curves[:, 1].summary(100, data_frame=True)["age"].tolist() == [70, 70]
    assert curves.tidy()["estimate_2"].tolist() == R["matrix surv"][:, 1].tolist()
    assert curves.quantile(0.5).tidy()["curve"].tolist() == ["1", "2", "1", "2"]
