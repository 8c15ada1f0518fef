"""Fits on worker processes, which share nothing with the caller but what is sent to them."""

import os
import pickle

import dask
import dask.dataframe as dd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

from survformula import SurvformulaError, coxph, survdiff, survfit, survreg

COUNTING = "Surv(tstart, tstop, status) ~ "


@pytest.fixture(scope="module")
def client():
    # With its dashboard off, a scheduler still serves HTTP: on port 8787, unless it is given one.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture(autouse=True)
def on_the_cluster(synchronous, client):
    with client.as_current(), dask.config.set(scheduler="distributed"):
        yield


@pytest.fixture
def data(cgd, tmp_path):
    for number, start in enumerate(range(0, len(cgd), 102)):
        cgd.iloc[start : start + 102].to_parquet(tmp_path / f"{number}.parquet")
    return dd.read_parquet(tmp_path)


def test_a_clustered_cox_model(data, cgd):
    formula = COUNTING + "treat + scale(age) + strata(hos.cat) + cluster(id)"
    found, expected = (coxph(formula, each, weights="w") for each in (data, cgd))
    assert_allclose(found.coef, expected.coef, 1e-9)
    assert_allclose(found.var, expected.var, 1e-9)
    restored = pickle.loads(pickle.dumps(found))
    assert_allclose(restored.residuals.compute(), expected.residuals, 1e-8, 1e-12)


def test_the_other_models_on_a_persisted_frame(data, cgd):
    both = (data.persist(), cgd)
    assert_allclose(*(survfit(COUNTING + "treat", each, id="id").std_err for each in both), 1e-9)
    assert_allclose(*(survdiff(COUNTING + "treat", each).chisq for each in both), 1e-9)
    assert_allclose(*(survreg("Surv(tstop, status) ~ age", each).var for each in both), 1e-8)


def test_an_error_on_a_worker_reaches_the_caller(data):
    with pytest.raises(SurvformulaError, match=r"log\(tstart\) is infinite.*one partition"):
        coxph(COUNTING + "log(tstart)", data)


@pytest.mark.parametrize(("held", "fatal_read"), [("0B", 13), ("1MB", 6)])
def test_a_worker_lost_in_mid_fit_changes_nothing(client, data, tmp_path_factory, held, fatal_read):
    log = tmp_path_factory.mktemp("reads") / "log"

    def fail_once(table):
        with log.open("ab") as file:
            file.write(b".")
            file.flush()
            reads = file.tell()
        if reads == fatal_read:
            os._exit(1)
        return table

    data = data.map_partitions(fail_once, meta=data._meta)
    before = set(client.run(os.getpid).values())
    with dask.config.set({"survformula.hold-limit": held}):
        found = coxph(COUNTING + "treat + age", data)
    assert before - set(client.run(os.getpid).values())
    with dask.config.set(scheduler="synchronous"):
        expected = coxph(COUNTING + "treat + age", data)
    assert found.coef.tolist() == expected.coef.tolist()
    assert found.var.tolist() == expected.var.tolist()
