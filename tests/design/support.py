"""The rules and the small data set that the design tests share."""

import pandas as pd
import pytest

from survformula.design import ModelRules
from survformula.design.specials import formula_functions
from survformula.language.evaluator import evaluate
from survformula.language.parser import parse
from survformula.language.scope import Scope
from tests.reference import Reference

R = Reference("design")
COX = ModelRules("coxph", specials=("strata", "cluster", "tt", "offset", "penalty"))
CURVES = ModelRules("survfit", ("right", "counting", "mright"), matrix=False, infinite_times=True)
# R codes the ordered column `o` without a word.
few_clusters = pytest.mark.filterwarnings("ignore:there are only 3 clusters")
trends_of_o = pytest.mark.filterwarnings("ignore:o is ordered")


def recorded(prefix):
    """The inputs that R's answers were recorded for."""
    return [name.removeprefix(prefix) for name in R.entries if name.startswith(prefix)]


def sample():
    """24 rows, numbered from 1 as in R. `z` and `s` have missing values."""
    data = R["data"]
    data.index += 1
    return data.assign(
        g=pd.Categorical(data.g, ["mid", "lo", "highest"]),
        h=pd.Categorical(data.h),
        o=pd.Categorical(data.o, ordered=True),
        l=data.l == 1,
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(data.time, unit="D"),
    )


def evaluated(text, data=None):
    return evaluate(parse(text), Scope(data, functions=formula_functions(False, False)))
