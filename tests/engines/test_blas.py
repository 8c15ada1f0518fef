"""BLAS gets its threads back when the last search ends."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from survformula.engines.blas import one_blas_thread


def threads():
    return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]


def test_the_limit_outlasts_an_inner_search_that_fails():
    with threadpool_limits(2, "blas"):
        before = threads()
        with one_blas_thread:
            with pytest.raises(ZeroDivisionError):
                one_blas_thread(lambda: 1 / 0)()
            assert 1 in threads() or not before
        assert threads() == before
