"""A hint proposes a name only for a slip of the keys, never the nearest other name."""

import pytest

from survformula.arguments import suggestion

KNOWN = ["age", "female", "ph.karno", "se_fit", "stage2", "weights", "lower", "-1"]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("agee", "age"),
        ("AGE", "age"),
        ("femle", "female"),
        ("weigths", "weights"),
        ("weighs", "weights"),
        ("weig", "weights"),
        ("ph_karni", "ph.karno"),
        ("sefit", "se_fit"),
    ],
)
def test_a_slip(typed, meant):
    assert suggestion(typed, KNOWN) == f"; did you mean {meant!r}?"


@pytest.mark.parametrize("typed", ["male", "pat.karno", "stage3", "agecat", "age2", "age", "1", ""])
def test_another_name(typed):
    assert suggestion(typed, KNOWN) == ""
