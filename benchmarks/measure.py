"""The time and memory of one call, measured in a process of its own."""

import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

Work = Callable[[], Any]

_ENOUGH_SECONDS = 3


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    """The peak of what the call allocated through Python and NumPy, its result included."""
    answer: float | None


def measure(prepare: Callable[..., Work], *arguments: Any, memory: bool = True) -> Cost:
    """The cost of the call that `prepare(*arguments)` returns. Preparing is not counted."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_measure_here, prepare, arguments, memory).result()


def _measure_here(prepare: Callable[..., Work], arguments: tuple[Any, ...], memory: bool) -> Cost:
    work, times = prepare(*arguments), []
    # One very long run says enough. Otherwise the first, which may import modules, is repeated.
    while sum(times) < (_ENOUGH_SECONDS if len(times) > 1 else 10 * _ENOUGH_SECONDS):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    megabytes = _peak_bytes(work) / 1e6 if memory else float("nan")
    return Cost(min(times), megabytes, float(answer) if isinstance(answer, float) else None)


def _peak_bytes(work: Work) -> int:
    tracemalloc.start()
    work()
    return tracemalloc.get_traced_memory()[1]
