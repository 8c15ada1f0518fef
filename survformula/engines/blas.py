"""Keeping BLAS to one thread during a search that makes thousands of small products.

Its threads spin while they wait for each other, so each product can lose a whole time slice when
other processes keep the cores busy.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, ContextDecorator, ExitStack
from functools import cache
from threading import Lock


@cache
def _limiter() -> Callable[..., AbstractContextManager[object]]:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().limit


class _OneThread(ContextDecorator):
    """The setting belongs to the process, so the last of any concurrent searches restores it."""

    def __init__(self) -> None:
        self._lock, self._searches, self._limit = Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._searches == 0:
                self._limit.enter_context(_limiter()(limits=1, user_api="blas"))
            self._searches += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._searches -= 1
            if self._searches == 0:
                self._limit.close()


one_blas_thread = _OneThread()
