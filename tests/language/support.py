"""What the tests of the language share."""

import pandas as pd

from survformula.language.evaluator import evaluate
from survformula.language.parser import parse
from survformula.language.scope import Scope
from tests.reference import Reference

R = Reference("language")


def run(text, data=None, env=None, **options):
    return evaluate(parse(text), Scope(data, env, **options))


def table():
    """The table on which tests/reference/language.R evaluates its expressions."""
    data = R["data"]
    return data.assign(
        o=pd.Categorical(data["f"], ["lo", "mid", "hi"], ordered=True),
        g=pd.Categorical(data["f"], ["lo", "mid", "hi"]),
        f=pd.Categorical(data["f"], ["lo", "mid", "hi", "none"]),
        l=data["m"].astype("Float64") > 1,
        **{name: pd.to_datetime(data[name]) for name in ("from", "to")},
    )


def recorded(group):
    """The expressions that R answered in one group."""
    return [name.partition(": ")[2] for name in R.entries if name.startswith(f"{group}: ")]
