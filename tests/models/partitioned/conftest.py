import itertools

import dask
import dask.dataframe as dd
import numpy as np
import pytest

from survformula import load_dataset


@pytest.fixture(autouse=True)
def synchronous():
    with dask.config.set(scheduler="synchronous"):
        yield


def _piece(bounds, table):
    return table.iloc[slice(*bounds)]


@pytest.fixture(scope="session")
def split():
    """A Dask frame of uneven partitions: an empty one, one of a single row, and two larger."""

    def cut(table, edges=None):
        edges = edges or [0, 0, 1, len(table) // 3, len(table)]
        bounds = list(itertools.pairwise(edges))
        return dd.from_map(_piece, bounds, args=[table], meta=table.iloc[:0])

    return cut


@pytest.fixture(scope="session")
def lung():
    """Sorted so that partitions lack levels, and the first ones have only the status 1."""
    table = load_dataset("lung").sort_values(["status", "ph.ecog"], kind="stable")
    random = np.random.default_rng(1)
    return table.assign(
        arm=np.array(["b", "A", "a", "B"])[np.arange(228) // 30 % 4],
        w=random.uniform(0.5, 2, 228),
        copies=random.integers(1, 4, 228),
    )


@pytest.fixture(scope="session")
def cgd():
    """Shuffled, so that each subject's rows lie in several partitions."""
    table = load_dataset("cgd").sample(frac=1, random_state=1)
    return table.assign(w=1 + table.id % 3 / 2)
