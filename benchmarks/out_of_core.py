"""A Cox model on Parquet files that two small workers cannot hold.

    python benchmarks/out_of_core.py [--rows 40000000] [--folder DIR]

It reports the time, the passes over the data, the workers' peak memory and the bytes exchanged in
an iteration, and compares with the fit in memory on the first files. It reads Linux's counters.
"""

import argparse
import platform
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
from distributed import Client, LocalCluster, SchedulerPlugin

from survformula import coxph, show_progress

COVARIATES = [f"x{number}" for number in range(1, 11)]
EFFECTS = np.linspace(-0.3, 0.3, len(COVARIATES))
FORMULA = f"Surv(time, status) ~ {' + '.join(COVARIATES)}"
DAYS = 3650


def write_files(folder, rows, rows_a_file):
    """Ten years of follow-up in whole days. Files that are there from an earlier run are kept."""
    paths = []
    for number, start in enumerate(range(0, rows, rows_a_file)):
        count = min(rows_a_file, rows - start)
        paths.append(str(folder / f"part-{number:05}-of-{count}-rows.parquet"))
        if Path(paths[-1]).exists():
            continue
        random = np.random.default_rng(number)
        x = random.normal(size=(count, len(COVARIATES)))
        event = random.exponential(DAYS / np.exp(x @ EFFECTS))
        censoring = random.uniform(0, DAYS, count)
        table = pd.DataFrame(x, columns=COVARIATES)
        table["time"] = np.ceil(np.minimum(event, censoring)).astype("int32")
        table["status"] = (event <= censoring).astype("int8")
        table.to_parquet(paths[-1], index=False)
    return paths


class PassCounter(SchedulerPlugin):
    """Each pass is one graph."""

    count = 0

    def update_graph(self, *_, **__):
        self.count += 1


def peak_memory():
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def traffic(client):
    """The bytes so far: all that crossed the loopback interface, and the sums between workers."""
    sent = client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total)
    return np.array([psutil.net_io_counters(pernic=True)["lo"].bytes_sent, sum(sent.values())])


def timed(function):
    start = time.perf_counter()
    return function(), time.perf_counter() - start


def report_large_fit(client, paths):
    counter = PassCounter()
    client.cluster.scheduler.add_plugin(counter)
    workers = client.run(lambda: psutil.Process().pid)
    before = traffic(client)
    fit, seconds = timed(lambda: coxph(FORMULA, dd.read_parquet(paths)))
    whole, passes = traffic(client) - before, counter.count
    size = sum(Path(path).stat().st_size for path in paths)
    print(f"{fit.n:,} rows, {fit.nevent:,} events, {len(paths)} files, {size / 1e9:.2f} GB")
    print(f"  fit: {seconds:.1f} s, {fit.iter} iterations, {passes} passes")
    print(f"  peak memory of a worker: {max(client.run(peak_memory).values()) / 1e6:.0f} MB")
    print(f"  workers restarted: {client.run(lambda: psutil.Process().pid) != workers}")
    print(f"  largest error of a coefficient: {np.abs(fit.coef - EFFECTS).max():.1e}")

    # What a fit without iterations exchanges is the fixed part.
    before = traffic(client)
    coxph(FORMULA, dd.read_parquet(paths), iter_max=0)
    everything, between = (whole - (traffic(client) - before)) / fit.iter / 1e6
    print(f"  an iteration: {everything:.2f} MB in all, {between:.2f} MB of it between workers")


def report_comparison(paths):
    table, reading = timed(lambda: pd.concat(map(pd.read_parquet, paths), ignore_index=True))
    expected, in_memory = timed(lambda: coxph(FORMULA, table))
    found, on_dask = timed(lambda: coxph(FORMULA, dd.read_parquet(paths)))
    print(f"{len(table):,} rows, which fit in memory")
    print(f"  pandas: {reading:.1f} s to read and {in_memory:.1f} s to fit, with the concordance")
    print(f"  Dask: {on_dask:.1f} s, {on_dask / (reading + in_memory):.1f} times as long")
    for name, field in (("coefficient", "coef"), ("standard error", "standard_errors")):
        difference = np.abs(getattr(found, field) / getattr(expected, field) - 1).max()
        print(f"  largest relative difference of a {name}: {difference:.1e}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=40_000_000)
    parser.add_argument("--rows-a-file", type=int, default=250_000)
    parser.add_argument("--rows-in-memory", type=int, default=4_000_000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--memory-limit", default="1GB")
    parser.add_argument("--folder", type=Path, help="where to keep the files between runs")
    options = parser.parse_args()
    show_progress(False)
    print(f"{platform.platform()}, {psutil.cpu_count()} cores")
    print(f"{options.workers} workers of one thread and {options.memory_limit} each")
    with (
        tempfile.TemporaryDirectory() as temporary,
        LocalCluster(
            n_workers=options.workers,
            threads_per_worker=1,
            memory_limit=options.memory_limit,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        folder = options.folder or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        paths = write_files(folder, options.rows, options.rows_a_file)
        coxph(FORMULA, dd.read_parquet(paths[:2]), iter_max=0)  # the workers' imports
        report_large_fit(client, paths)
        report_comparison(paths[: max(options.rows_in_memory // options.rows_a_file, 1)])


if __name__ == "__main__":
    main()
