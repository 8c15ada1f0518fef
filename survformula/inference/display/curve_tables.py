"""survminer's functions that fit many curves at once, and give curves as plain tables."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any, cast

import numpy as np
import pandas as pd

from survformula.arguments import flag, listed, match_option, refuses_unknown
from survformula.design import Formula, as_frame
from survformula.design.source import caller_spaces, name_in_caller
from survformula.design.tables import column_of
from survformula.engines.logrank import Weighting
from survformula.errors import SurvformulaError, warn
from survformula.language.coercion import as_factor
from survformula.language.conversion import from_python
from survformula.models.curves import survfit
from survformula.models.curves.base import Curves
from survformula.models.requirements import require_fit
from survformula.rounding import as_character, signif
from survformula.typing import Data

ManyCurves = Curves | Sequence[Curves] | Mapping[str, Curves]
_Tables = pd.DataFrame | dict[str, pd.DataFrame]

# Each test's name, its weights, and survminer's other names for it.
_TESTS = {
    "Log-rank": (Weighting(), ["survdiff", "logrank", "LR", "1"]),
    "Gehan-Breslow": (Weighting("gehan"), ["n", "GB"]),
    "Tarone-Ware": (Weighting("tarone-ware"), ["sqrtN", "TW"]),
    "Peto-Peto": (Weighting("peto-prentice"), ["S1", "PP"]),
    "modified Peto-Peto": (Weighting("modified-peto"), ["S2", "mPP"]),
    "Fleming-Harrington (p=1, q=1)": (
        Weighting(rho=1, gamma=1),
        ["FH_p=1_q=1", "FH", "Fleming-Harrington(p=1, q=1)"],
    ),
}
_TEST_OF = {key.lower(): name for name, (_, keys) in _TESTS.items() for key in (name, *keys)}


def surv_fit(
    formula: str | Sequence[str] | Mapping[str, str],
    data: Data | Sequence[Data] | Mapping[str, Data],
    group_by: str | Sequence[str] | None = None,
    match_fd: bool = False,
    **options: Any,
) -> Curves | dict[str, Curves]:
    """`survfit` for each of several formulas, data sets or subgroups.

    Parameters
    ----------
    formula, data
        One of each, or a list or dict of several. Every formula is fitted to every data set.
    group_by
        The columns whose levels split the data.
    match_fd
        Fit the first formula to the first data set, the second to the second, and so on.
    **options
        Those of `survfit`.

    Returns
    -------
    Curves or dict
        For several fits, a dict by names of the form "data::formula".

    Examples
    --------
    >>> from survformula import load_dataset, surv_fit
    >>> list(surv_fit("Surv(time, status) ~ sex", load_dataset("colon"), group_by="rx"))
    ['rx.Obs::sex', 'rx.Lev::sex', 'rx.Lev+5FU::sex']
    """
    formulas = _named(formula, lambda each: " + ".join(Formula(each).term_labels) or "null_model")
    is_one = isinstance(data, Mapping) and not all(hasattr(v, "columns") for v in data.values())
    frames = _named([data] if is_one else data, lambda d: name_in_caller(d, caller_spaces()))
    if group_by is None and isinstance(formula, str | Formula) and frames[0][1] is data:
        return survfit(formula, cast(Data, data), **options)
    if group_by is not None:
        frames = [
            (f"{name}::{group}" if len(frames) > 1 else group, rows)
            for name, frame in frames
            for group, rows in _subgroups(as_frame(frame), listed(group_by))
        ]
    if flag("match_fd", match_fd) and len(formulas) != len(frames):
        raise SurvformulaError(f"match_fd pairs {len(formulas)} formulas with {len(frames)} tables")
    fits: dict[str, Curves] = {}
    for (right, text), (left, frame) in (zip if match_fd else product)(formulas, frames):
        name = f"{left}::{right}"
        fits[f"{name} {len(fits) + 1}" if name in fits else name] = survfit(text, frame, **options)
    return fits


def _named(given: Any, name_of: Callable[[Any], str | None]) -> list[tuple[str, Any]]:
    """The items of a dict or a list, or one item, each with its name or else its number."""
    items = given if isinstance(given, list | tuple | Mapping) else [given]
    if not items:
        raise SurvformulaError(f"an empty {type(given).__name__} was given; it needs one or more")
    if isinstance(items, Mapping):
        return [(str(name), each) for name, each in items.items()]
    return [(name_of(each) or str(place), each) for place, each in enumerate(items, 1)]


def split_by(frame: pd.DataFrame, name: str) -> dict[str, pd.DataFrame]:
    """The rows of each level of a column that has some, in R's order and by R's labels."""
    factor = as_factor(from_python(column_of(frame, name), name)).drop_unused()
    return {level: frame[factor.codes == code] for code, level in enumerate(factor.levels)}


def _subgroups(frame: pd.DataFrame, names: list[str]) -> list[tuple[str, pd.DataFrame]]:
    groups, mark = [("", frame)], "." if len(names) == 1 else ":"
    for name in names:
        groups = [
            (f"{label}{label and ', '}{name}{mark}{level}", rows)
            for label, group in groups
            for level, rows in split_by(group, name).items()
        ]
    return groups


def survival_curves(function: str, fit: object) -> Curves:
    """The curves, if they are of survival, with one for each stratum."""
    curves = require_fit(function, fit, Curves, "survival curves from survfit()")
    if "surv" not in curves.values:
        raise SurvformulaError(f"{function}() is for survival, not states or causes; use tidy()")
    return curves


def curve_variables(curves: Curves) -> list[str]:
    """The variables whose levels make the curves."""
    if curves.call is None or (formula := curves.call.formula) is None:
        return []
    return [label for label in formula.term_labels if formula.special(label) != "cluster"]


def curve_levels(curves: Curves) -> pd.DataFrame:
    """A row for each stratum, with a column for each variable that its label names."""
    names = [re.sub(r"^`([^`]*)`$", r"\1", label) for label in curve_variables(curves)]
    pattern = ", ".join(f"{re.escape(name)}=(.*?) *" for name in names)
    labels = curves.labels or ()
    found = [re.fullmatch(pattern, label, re.DOTALL) for label in labels]
    if not found or not all(found):
        return pd.DataFrame(index=range(curves.grid.strata_count))
    return pd.DataFrame([match.groups() for match in found if match], columns=names)


@refuses_unknown
def surv_summary(x: Curves, data: Data | None = None) -> pd.DataFrame:
    """Survival curves as a table, with a row for each time.

    Parameters
    ----------
    x
        The result of `survfit`.
    data
        Not needed: the curves know their groups.

    Returns
    -------
    DataFrame
        `time`, `n.risk`, `n.event`, `n.censor`, `surv`, `std.err`, `upper` and `lower`, as in the
        fit; then `strata` and each variable's level. `attrs["table"]` has the medians, as a dict.

    Examples
    --------
    >>> from survformula import load_dataset, surv_summary, survfit
    >>> table = surv_summary(survfit("Surv(time, status) ~ sex", data=load_dataset("lung")))
    >>> table[["time", "n.risk", "strata", "sex"]].head(1)
       time  n.risk strata sex
    0  11.0   138.0  sex=1   1
    """
    curves = survival_curves("surv_summary", x)
    fields = ("n_risk", "n_event", "n_censor", "surv", "std_err", "upper", "lower")
    size, width = curves.grid.size, len(curves.columns or [""])
    columns = {name.replace("_", "."): curves.values.get(name, np.nan) for name in fields}
    columns = {"time": curves.time} | columns
    table = pd.DataFrame(
        {k: np.broadcast_to(np.transpose(v), (width, size)).ravel() for k, v in columns.items()}
    )
    if names := curves.curve_names():
        curve = (curves.grid.stratum + curves.grid.strata_count * np.arange(width)[:, None]).ravel()
        levels = curve_levels(curves).rename(columns={k: f"{k}_level" for k in (*table, "strata")})
        levels = pd.concat([pd.Series(names, name="strata"), levels], axis=1)
        levels = levels.astype({k: pd.CategoricalDtype(levels[k].unique()) for k in levels})
        table = pd.concat([table, levels.iloc[curve].reset_index(drop=True)], axis=1)
    table.attrs["table"] = curves.summary().table.to_dict()
    return table


def _for_each(
    function: Callable[[object], pd.DataFrame], fit: ManyCurves, combine: bool
) -> _Tables:
    if not isinstance(fit, list | tuple | Mapping):
        return function(fit)
    tables = {name: function(each) for name, each in _named(fit, lambda _: None)}
    if not flag("combine", combine):
        return tables
    return pd.concat(tables, names=["id"]).reset_index("id").reset_index(drop=True)


@refuses_unknown
def surv_median(fit: ManyCurves, combine: bool = False) -> _Tables:
    """The median of each curve, with its confidence interval.

    Parameters
    ----------
    fit
        The result of `survfit`, or a list or dict of them.
    combine
        Give several fits in one table, with their names as `id`, in place of a dict.

    Returns
    -------
    DataFrame or dict
        The columns `strata`, `median`, `lower` and `upper`.

    Examples
    --------
    >>> from survformula import load_dataset, surv_median, survfit
    >>> surv_median(survfit("Surv(time, status) ~ sex", data=load_dataset("lung")))
      strata  median  lower  upper
    0  sex=1   270.0  212.0  310.0
    1  sex=2   426.0  348.0  550.0
    """

    def medians(each: object) -> pd.DataFrame:
        curves = survival_curves("surv_median", each).from_origin()
        fields = {"median": "surv", "lower": "lower", "upper": "upper"}
        times = {
            name: curves.medians(field).ravel("F") if field in curves.values else np.nan
            for name, field in fields.items()
        }
        return pd.DataFrame({"strata": curves.curve_names() or ["All"], **times})

    return _for_each(medians, fit, combine)


@refuses_unknown
def surv_pvalue(
    fit: ManyCurves,
    data: Data | None = None,
    method: str = "survdiff",
    test_for_trend: bool = False,
    combine: bool = False,
) -> _Tables:
    """The log-rank test of some curves, or a weighted one, as `survdiff` makes it.

    Parameters
    ----------
    fit
        The result of `survfit`, or a list or dict of them. `strata()` stratifies the test.
    data
        Not needed: the test is of the rows that the curves were fitted to.
    method
        "log-rank", "Gehan-Breslow", "Tarone-Ware", "Peto-Peto", "modified Peto-Peto" or
        "Fleming-Harrington"; or their weights "1", "n", "sqrtN", "S1", "S2" and "FH_p=1_q=1";
        or "LR", "GB", "TW", "PP", "mPP" and "FH".
    test_for_trend
        Test for a trend over the groups in their order.
    combine
        Give several fits in one table, with their names as `id`, in place of a dict.

    Returns
    -------
    DataFrame or dict
        One row, with `variable`, `pval`, `method` and `pval_txt`.

    Examples
    --------
    >>> from survformula import load_dataset, surv_pvalue, survfit
    >>> surv_pvalue(survfit("Surv(time, status) ~ sex", data=load_dataset("lung")))
      variable      pval    method    pval_txt
    0      sex  0.001311  Log-rank  p = 0.0013
    """
    key, trend = str(method).lower(), flag("test_for_trend", test_for_trend)
    begun = {name for each, name in _TEST_OF.items() if each.startswith(key)}
    name = begun.pop() if len(begun) == 1 else _TEST_OF[match_option("method", key, [*_TEST_OF])]

    def test(each: object) -> pd.DataFrame:
        curves = survival_curves("surv_pvalue", each)
        if curves.sample is None:
            raise SurvformulaError("only Kaplan-Meier curves from data in memory can be tested")
        row = ["", np.nan, "", ""]
        if curves.grid.strata_count == 1:
            warn("there is only one curve, so there is nothing to compare")
        else:
            p = curves.sample.logrank_pvalue(_TESTS[name][0], trend=trend)
            text = "p < 0.0001" if p < 1e-4 else f"p = {as_character(signif(p, 2))}"
            row = ["+".join(curve_variables(curves)), p, name + ", tft" * trend, text]
        return pd.DataFrame([row], columns=["variable", "pval", "method", "pval_txt"])

    return _for_each(test, fit, combine)
