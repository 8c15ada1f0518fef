"""Past a limit we refuse, in a process that has neither the memory nor the time to comply."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.robustness import past_the_limits

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")


@pytest.fixture(scope="module")
def outcomes():
    # Every thread and every arena of malloc would reserve address space of its own.
    frugal = {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"}
    finished = subprocess.run(
        [sys.executable, "-m", past_the_limits.__name__],
        cwd=Path(__file__).parents[2],
        env=os.environ | frugal,
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)


@pytest.mark.parametrize("name", past_the_limits.REQUESTS)
def test_refused_under_a_cap_on_memory_and_time(outcomes, name):
    assert re.match(f"(?s)SurvformulaError: .*{past_the_limits.REQUESTS[name][1]}", outcomes[name])
