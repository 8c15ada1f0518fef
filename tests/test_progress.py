"""Bars wait before they appear, never nest, and can be turned off."""

import pytest

from survformula import SurvformulaError, show_progress
from survformula import progress as bars


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(bars, "monotonic", lambda: now[0])
    return now


def work(clock, label, seconds):
    with bars.progress(label, seconds) as bar:
        for _ in range(seconds):
            clock[0] += 1
            bar.update()


def test_quick_work_shows_nothing(clock, capsys):
    work(clock, "quick", 1)
    assert capsys.readouterr() == ("", "")


def test_long_work_shows_the_steps_already_done(clock, capsys):
    work(clock, "slow", 5)
    out, err = capsys.readouterr()
    assert out == ""
    assert "slow" in err
    assert "2/5" in err


def test_only_the_outer_bar_is_drawn_even_if_it_is_due_during_inner_work(clock, capsys):
    with bars.progress("outer", 2):
        work(clock, "inner", 3)
        err = capsys.readouterr().err
    assert "outer" in err
    assert "inner" not in err


def test_a_bar_that_is_not_shown_hides_those_within_it(clock, capsys):
    with bars.progress("quiet", shown=False):
        work(clock, "inner", 3)
    assert capsys.readouterr().err == ""


def test_an_error_does_not_silence_later_bars(clock, capsys):
    with pytest.raises(ZeroDivisionError), bars.progress("failing"):
        raise ZeroDivisionError
    work(clock, "next", 3)
    assert "next" in capsys.readouterr().err


def test_the_switch_holds_until_changed_or_for_a_block(clock, capsys):
    with show_progress(False):
        work(clock, "hidden", 3)
    show_progress(False)
    try:
        work(clock, "hidden", 3)
    finally:
        show_progress(True)
    assert capsys.readouterr().err == ""
    work(clock, "shown", 3)
    assert "shown" in capsys.readouterr().err
    with pytest.raises(SurvformulaError, match="True or False"):
        show_progress("off")
