"""The differential check needs R. Its Python half and its comparisons are tested here."""

import numpy as np
import pandas as pd
import pytest

from validation.differential.__main__ import make_draw
from validation.differential.comparing import mismatch
from validation.differential.draw import in_python
from validation.differential.running import Failure, Printout, RArray, our_answers


@pytest.mark.parametrize("number", range(22))
def test_draws_run_here(number):
    answers = our_answers(make_draw(1, number))
    failures = [a.value for a in answers.values() if isinstance(a.value, Failure)]
    assert not [failure for failure in failures if failure.is_crash]


def test_the_porting_rule():
    step = 'test <- cox.zph(fit$x, `a.b ~ 1`, type="n.risk", p=0.5, global=FALSE)'
    assert in_python(step) == "cox_zph(fit.x, 'a.b ~ 1', type='n.risk', p=0.5, global_=False)"


def test_numbers_shapes_and_labels_are_compared():
    theirs = RArray(np.array([1.0, 2.0]), (["a", "b"],))
    assert mismatch(pd.Series({"a": 1 + 1e-7, "b": 2}), theirs) is None
    assert "1 of 2 values" in mismatch(pd.Series({"a": 1 + 1e-5, "b": 2}), theirs)
    assert "1 of 2 values" in mismatch(pd.Series({"a": np.nan, "b": 2}), theirs)
    assert "labels" in mismatch(pd.Series({"a": 1, "c": 2}), theirs)
    assert "shape" in mismatch(np.ones(3), theirs)


def test_printouts_are_compared_without_the_call():
    theirs = Printout("Call:\nf(x,\n  y)\n\n n= 3")
    assert mismatch(Printout("Call: g()\n n= 3"), theirs) is None
    assert "printout" in mismatch(Printout("Call: g()\nn= 3"), theirs)
