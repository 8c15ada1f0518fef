"""Measure time, memory and growth, and print them as Markdown tables.

R and the other packages are timed beside survformula where they are installed:
pip install ".[benchmark]", and put Rscript on the PATH or name it in RSCRIPT.
"""

import argparse
import math
from collections.abc import Iterator

from compare import FITS, costs_of_others, in_survformula
from jobs import JOBS, job_here, job_in_r
from measure import Cost, measure
from scaling import GROWTH, SHAPES, growth_task, shape_task

Rows = Iterator[list[str]]

# The packages stop iterating at different points.
_SAME_ANSWER = 1e-3


def speed(only: str) -> Rows:
    yield ["fit", "size", "seconds", "MB", "R", "survival, comprisk", "lifelines"]
    for name, fit in FITS.items():
        if only in name:
            ours = measure(in_survformula, fit)
            ratios = [_ratio(theirs, ours) for theirs in costs_of_others(fit).values()]
            yield [name, f"{fit.rows:,} x {fit.covariates}", *_cells(ours), *ratios]


def jobs(only: str) -> Rows:
    yield ["job", "size", "seconds", "MB", "R"]
    for name, job in JOBS.items():
        if only in name:
            ours = measure(job_here, job)
            ratio = _ratio(job_in_r(job), ours, job.tolerance)
            yield [name, f"{job.rows:,} x {job.covariates:,}", *_cells(ours), ratio]


def growth(only: str) -> Rows:
    yield ["1,000,000 rows", "seconds", "MB", "time over 100,000", "memory over 100,000"]
    for name in GROWTH:
        if only in name:
            small, large = (measure(growth_task, name, rows) for rows in (100_000, 1_000_000))
            ratios = large.seconds / small.seconds, large.megabytes / small.megabytes
            yield [name, *_cells(large), *(f"{ratio:.1f}" for ratio in ratios)]


def shapes(only: str) -> Rows:
    yield ["coxph", "rows", "seconds", "MB"]
    for name, (rows, _) in SHAPES.items():
        if only in name:
            yield [name, f"{rows:,}", *_cells(measure(shape_task, name))]


def _cells(cost: Cost) -> list[str]:
    return [f"{cost.seconds:#.2g}".rstrip("."), f"{math.ceil(cost.megabytes):,}"]


def _ratio(theirs: Cost | None, ours: Cost, tolerance: float = _SAME_ANSWER) -> str:
    if theirs is None:
        return ""
    agrees = math.isclose(theirs.answer, ours.answer, rel_tol=tolerance)
    ratio = theirs.seconds / ours.seconds
    return f"{ratio:,.{int(ratio < 20)}f}" + ("" if agrees else " (another answer)")


def main() -> None:
    tables = {table.__name__: table for table in (speed, jobs, growth, shapes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", choices=tables, help="print this table only")
    parser.add_argument("--only", default="", help="keep the rows whose name has this text")
    given = parser.parse_args()
    for name in [given.table] if given.table else tables:
        for number, cells in enumerate(tables[name](given.only)):
            print("|", " | ".join(cells), "|", flush=True)
            if number == 0:
                print("|---" + "|--:" * (len(cells) - 1) + "|")
        print()


if __name__ == "__main__":
    main()
