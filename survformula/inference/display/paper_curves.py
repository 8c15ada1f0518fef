"""gtsummary's `tbl_survfit`: survival at chosen times, or its quantiles, by group."""

import re
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import confidence_level, flag, match_option, number_list, refuses_unknown
from survformula.errors import SurvformulaError
from survformula.inference.display.curve_tables import (
    ManyCurves,
    curve_levels,
    curve_variables,
    survival_curves,
)
from survformula.inference.display.effects import NewNames, without_backticks
from survformula.inference.display.paper import (
    DASH,
    Entries,
    PaperTable,
    RowKey,
    Style,
    Totals,
    heading_text,
    row_labels,
    style_of,
)
from survformula.inference.display.paper_models import variables_beside
from survformula.models.curves import survfit
from survformula.models.curves.base import Curves
from survformula.models.curves.quantiles import Quantiles
from survformula.report.styles import percent, style_sigfig
from survformula.rounding import format_number
from survformula.typing import Data, Numbers

_NUMBERS = ["estimate", "conf_low", "conf_high"]


@refuses_unknown
def tbl_survfit(
    x: ManyCurves | Data,
    times: Numbers | None = None,
    probs: Numbers | None = None,
    statistic: str = "{estimate} ({conf.low}, {conf.high})",
    label: str | NewNames | None = None,
    label_header: str | None = None,
    estimate_fun: Style | None = None,
    missing: str = DASH,
    conf_level: float | None = None,
    type: str = "survival",
    reverse: bool = False,
    *,
    y: str | None = None,
    include: str | Sequence[str] | None = None,
) -> PaperTable:
    """Survival at some times, or quantiles such as the median, as a table for a paper.

    Parameters
    ----------
    x
        The result of `survfit`, or a list of them; or a data frame, with `y`.
    times, probs
        One of the two: a column for each time, or for each quantile.
    statistic
        What a cell says. With `times` it may also hold {n.risk} and {std.error}.
    label
        A dict of other names for variables and levels, or the name of the only variable.
    label_header
        The columns' heading, with {time} or {prob} in it.
    estimate_fun, missing
        From a number to its text; and the text for one that the data do not reach.
    conf_level
        The confidence level, in place of the curves' own.
    type, reverse
        "survival", "risk" or "cumhaz". `reverse=True` also gives the risk.
    y, include
        For a data frame, the response as text, and the columns to fit curves by.

    Returns
    -------
    PaperTable
        Its `add_p` adds log-rank tests, and `add_n` and `add_nevent` the counts.

    Examples
    --------
    >>> from survformula import load_dataset, survfit, tbl_survfit
    >>> curves = survfit("Surv(time, status) ~ x", data=load_dataset("aml"))
    >>> tbl_survfit(curves, times=[12, 24], label="Therapy", label_header="Week {time}")
    Characteristic            Week 12        Week 24
    Therapy
        Maintained    91% (75%, 100%) 61% (38%, 100%)
        Nonmaintained  58% (36%, 94%)  49% (27%, 88%)
    """
    if (times is None) == (probs is None):
        raise SurvformulaError("tbl_survfit() needs either times or probs, such as probs=0.5")
    kind = match_option("type", type, ("survival", "risk", "cumhaz"))
    kind = "risk" if flag("reverse", reverse) else kind
    by, given = ("prob", probs) if times is None else ("time", times)
    at = pd.unique(number_list(f"{by}s", given))
    fits, rows, tables = _fits(x, y, include, conf_level), [], []
    totals: dict[RowKey, Totals] = {}
    for curves in fits:
        name = ", ".join(map(without_backticks, curve_variables(curves))) or "Overall"
        head = RowKey(name, None, sum(row.variable == name for row in totals))
        own = [head._replace(level=level) for level in _levels(curves)]
        rows += [head, *own]
        totals[head] = _totals(curves)
        table = _quantiles(curves, at) if times is None else _at_times(curves, at, kind)
        tables.append(table.assign(row=pd.Series(own or [head]).repeat(len(at)).to_numpy()))
    numbers = pd.concat(tables, ignore_index=True)
    usual = style_sigfig if times is None or kind == "cumhaz" else percent
    cell = partial(_cell, statistic, style_of("estimate_fun", estimate_fun, usual), missing)
    header = heading_text(label_header or ("{prob} Percentile" if times is None else "Time {time}"))
    columns = {
        f"stat_{place}": Entries(
            _filled(header, {by: f"{100 * value:g}%" if times is None else format_number(value)}),
            {each["row"]: cell(each) for each in numbers[numbers[by] == value].to_dict("records")},
        )
        for place, value in enumerate(at, 1)
    }
    label = {rows[0].variable: label} if isinstance(label, str) else label
    source = fits[0].call.source if fits[0].call else None
    keys = pd.DataFrame(list(numbers.pop("row")))[["variable", "level"]].fillna("")
    return PaperTable(row_labels(rows, label, source), columns, keys.join(numbers), totals)


def _fits(
    x: Any, y: str | None, include: str | Sequence[str] | None, conf_level: float | None
) -> list[Curves]:
    if y is not None:
        x = [survfit(f"{y} ~ {each}", x) for each in variables_beside(x, include, y)]
    elif include is not None or hasattr(x, "shape"):
        raise SurvformulaError('a data frame and include go with y=, such as "Surv(time, status)"')
    given = x.values() if isinstance(x, Mapping) else x if isinstance(x, list | tuple) else [x]
    fits = [survival_curves("tbl_survfit", each) for each in given or [x]]
    if conf_level is None:
        return fits
    level = confidence_level("conf_level", conf_level)
    return [curves.with_limits(curves.conf_type or "log", level) for curves in fits]


def _levels(curves: Curves) -> list[str]:
    """The curves' names, with the columns of new data varying fastest."""
    levels, sample = curve_levels(curves), curves.sample
    if levels.shape[1]:
        return list(levels.agg(", ".join, axis=1))
    if sample and sample.rows.labels:  # a curve that was picked from several
        return [sample.rows.labels[group].rstrip() for group in sample.groups]
    names = np.reshape(curves.curve_names() or [], (len(curves.columns or [""]), -1))
    return names.T.ravel().tolist()


def _quantiles(curves: Curves, probs: np.ndarray) -> pd.DataFrame:
    found = curves.quantile(probs)
    parts = [found.quantile, found.lower, found.upper] if isinstance(found, Quantiles) else [found]
    table = pd.DataFrame(dict(zip(_NUMBERS, map(np.ravel, parts), strict=False)))
    return table.assign(prob=np.resize(probs, len(table))).reindex(columns=["prob", *_NUMBERS])


def _at_times(curves: Curves, times: np.ndarray, kind: str) -> pd.DataFrame:
    """Beyond its follow-up a curve is unknown, unless it has reached zero."""
    order, width = times.argsort(), len(curves.columns or [""])
    found = curves.summary(times[order], extend=True).values
    shape = (curves.grid.strata_count, len(times), -1)

    def field(name: str) -> np.ndarray:
        values = found[name].reshape(shape) if name in found else np.full((*shape[:2], 1), np.nan)
        values = np.broadcast_to(values, (*shape[:2], width))
        return values[:, order.argsort()].swapaxes(1, 2).ravel()

    surv, low, high, error = map(field, ("surv", "lower", "upper", "std_err"))
    time = np.resize(times, len(surv))
    end = curves.time[curves.grid.bounds[1:] - 1].repeat(width * len(times))
    with np.errstate(all="ignore"):
        parts = {
            "survival": [surv, low, high, error],
            "risk": [1 - surv, 1 - high, 1 - low, error],
            "cumhaz": [-np.log(surv), -np.log(high), -np.log(low), error / surv],
        }[kind]
    values = np.where((time > end) & (surv > 0), np.nan, parts)
    table = dict(zip([*_NUMBERS, "std_error"], values, strict=True))
    return pd.DataFrame({"time": time, **table, "n_risk": field("n_risk")})


def _cell(statistic: str, style: Style, missing: str, numbers: Mapping[Hashable, float]) -> str:
    styles = dict.fromkeys([*_NUMBERS, "std_error"], style) | {"n_risk": "{:,.0f}".format}
    known = {name: numbers[name] for name in styles if name in numbers}
    texts = {name: missing if np.isnan(v) else styles[name](v) for name, v in known.items()}
    return _filled(statistic, texts)


def _filled(template: str, texts: Mapping[str, str]) -> str:
    def text(match: re.Match[str]) -> str:
        if (name := match[1].replace(".", "_")) not in texts:
            raise SurvformulaError(f"{template!r} may name {', '.join(texts)}, but not {match[0]}")
        return str(texts[name])

    return re.sub(r"\{(.*?)\}", text, template)


def _totals(curves: Curves) -> Totals:
    sizes = curves.records if curves.subjects is None else curves.subjects
    n, events = (np.nan, np.nan) if sizes is None else (sizes.sum(), curves.values["n_event"].sum())
    return Totals(n, events, partial(_logrank, curves))


def _logrank(curves: Curves) -> tuple[float, str]:
    if curves.sample is None:
        raise SurvformulaError("only Kaplan-Meier curves from data in memory can be tested")
    if curves.grid.strata_count == 1:
        return np.nan, ""
    return curves.sample.logrank_pvalue(), curves.sample.logrank_name
