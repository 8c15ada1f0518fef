"""What holds for the package as a whole: a light import, and an example for every function."""

import doctest
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import survformula

FUNCTIONS = [name for name in survformula.__all__ if inspect.isfunction(getattr(survformula, name))]


def test_importing_loads_none_of_the_slow_libraries():
    listing = subprocess.run(
        [sys.executable, "-c", "import sys, survformula; print(*sys.modules)"],
        cwd=Path(survformula.__file__).parents[1],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = set(listing.stdout.split())
    assert "survformula.plots" in loaded
    assert not loaded & {"matplotlib", "statsmodels", "dask", "distributed", "tqdm"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_has_an_example_that_calls_it(name):
    examples = doctest.DocTestParser().get_examples(getattr(survformula, name).__doc__ or "")
    assert any(f"{name}(" in example.source for example in examples)
