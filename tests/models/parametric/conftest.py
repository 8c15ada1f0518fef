import pytest


@pytest.fixture(scope="session")
def small(lung):
    """The rows that tests/reference/parametric.R uses."""
    return lung[1::4].assign(w=lambda frame: 1 + frame.age % 3 / 2)
