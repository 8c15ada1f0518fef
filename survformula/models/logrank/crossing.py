"""Tests of two survival curves that may cross."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import match_option, number_list, refuses_unknown
from survformula.design.builder import build_design
from survformula.design.rules import ModelRules
from survformula.engines import crossing
from survformula.engines.logrank import tabulate_groups
from survformula.engines.risk_sets import risk_sets
from survformula.errors import SurvformulaError
from survformula.models.call import Call
from survformula.models.logrank.comparison import ComparedRows, groups_of, title_of, weighting_of
from survformula.models.notes import missing_note
from survformula.report.document import Block, Printable
from survformula.report.numbers import format_pvalue
from survformula.rounding import format_number
from survformula.typing import Data, Env, PerRow

_TITLES = {
    "maxcombo": "MaxCombo",
    "renyi": "Renyi",
    "cramer-von-mises": "Cramer-von Mises",
    "weighted-km": "Weighted Kaplan-Meier",
}


@dataclass(frozen=True, eq=False, repr=False)
class CrossingTest(Printable):
    """The result of `crossing_test`."""

    _fields = "call method n_missing pvalue statistic"

    call: Call
    method: str
    """The name of the test."""
    n_missing: int
    statistic: float
    """The test statistic."""
    pvalue: float

    def tidy(self) -> pd.DataFrame:
        """One row, with the test."""
        return pd.DataFrame(
            {"statistic": [self.statistic], "p_value": self.pvalue, "method": self.method}
        )

    def _blocks(self, digits: int | None) -> list[Block]:
        digits = digits or 3
        value, p = format_number(self.statistic, digits), format_pvalue(self.pvalue, digits)
        note = [f"({missing_note(self.n_missing)})"] if self.n_missing else []
        return [self.call.heading(self.method, f"Statistic= {value}, p= {p}", *note)]


@refuses_unknown
def crossing_test(
    formula: str,
    data: Data | None = None,
    test: str = "maxcombo",
    *,
    rho: ArrayLike | None = None,
    gamma: ArrayLike | None = None,
    method: str = "logrank",
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    env: Env | None = None,
) -> CrossingTest:
    """Test whether two survival curves differ, when their hazards need not be proportional.

    Parameters
    ----------
    formula, data, subset, na_action, env
        As in `survdiff`, for two groups. MaxCombo takes strata, and it and Renyi's test take
        start-stop rows.
    test
        "maxcombo", "renyi", "cramer-von-mises" or "weighted-km".
    rho, gamma, method
        The weights of Renyi's test, as in `survdiff`. For MaxCombo, `rho` and `gamma` are lists,
        by default the pairs (0, 0), (0, 1), (1, 0) and (1, 1).

    Returns
    -------
    CrossingTest
        With `statistic`, the two-sided `pvalue`, and the name `method`.

    References
    ----------
    Klein and Moeschberger (2003). Survival Analysis, 2nd edition, sections 7.6 and 7.7.

    Examples
    --------
    >>> from survformula import crossing_test, load_dataset
    >>> crossing_test("Surv(time, status) ~ sex", load_dataset("lung"), "renyi").pvalue < 0.01
    True
    """
    test = match_option("test", test, tuple(_TITLES))
    is_rank, is_combo = test in ("maxcombo", "renyi"), test == "maxcombo"
    if is_combo and rho is None and gamma is None and method == "logrank":
        powers = [np.array([0.0, 0, 1, 1]), np.array([0.0, 1, 0, 1])]
    else:
        given = {"rho": rho, "gamma": gamma}
        powers = [number_list(k, 0 if v is None else v, at_least=0) for k, v in given.items()]
    if len({len(each) for each in powers} - {1}) > is_combo:
        raise SurvformulaError(
            "rho and gamma must be single numbers, or for MaxCombo of one length"
        )
    if not is_rank and (rho is not None or gamma is not None or method != "logrank"):
        raise SurvformulaError(f"the {_TITLES[test]} test takes no rho, gamma or method")
    weightings = [weighting_of(method, *pair) for pair in np.broadcast(*powers)]
    responses = ("right", "counting") if is_rank else ("right",)
    rules = ModelRules("crossing_test", responses, ("strata",) * is_combo, matrix=False)
    design = build_design(formula, data, rules, subset=subset, na_action=na_action, env=env)
    groups, rows = groups_of(design), ComparedRows.of(design, timefix=True)
    if len(groups.levels) > 2:
        raise SurvformulaError(
            f"this test compares two groups, not {len(groups.levels)}; use subset="
        )
    sets = risk_sets(rows.stop, rows.event, rows.start, rows.strata, every_time=True)
    table = tabulate_groups(sets, groups.codes, 2)
    with np.errstate(all="ignore"):
        statistic, pvalue = {
            "maxcombo": lambda: crossing.maxcombo(table, weightings),
            "renyi": lambda: crossing.renyi(table, weightings[0]),
            "cramer-von-mises": lambda: crossing.cramer_von_mises(table),
            "weighted-km": lambda: crossing.weighted_kaplan_meier(table),
        }[test]()
    if not np.isfinite(statistic):
        raise SurvformulaError(
            "there are too few events while both groups are at risk for this test"
        )
    name = f"{_TITLES[test]} test" + f", weights: {', '.join(map(title_of, weightings))}" * is_rank
    options = {"test": test, "rho": rho, "gamma": gamma, "method": method, "subset": subset}
    call = Call.of(crossing_test, design.formula, design.source, **options, na_action=na_action)
    return CrossingTest(call, name, design.n_missing, float(statistic), float(pvalue))
