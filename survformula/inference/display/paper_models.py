"""gtsummary's `tbl_regression` and `tbl_uvregression`, which lay out `effects_of`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survformula.arguments import confidence_level, flag, listed, refuses_unknown, settings_dict
from survformula.design import Formula, as_frame
from survformula.design.source import table_of
from survformula.errors import SurvformulaError, held_warnings
from survformula.inference.display.effects import Effects, NewNames, effects_of, without_backticks
from survformula.inference.display.paper import (
    DASH,
    Entries,
    PaperTable,
    RowKey,
    Style,
    Totals,
    chosen_names,
    pvalue_entries,
    row_labels,
    style_of,
)
from survformula.inference.selection.local import local_test
from survformula.inference.selection.screening import Screener
from survformula.language.deparser import quote_name
from survformula.language.parser import parse
from survformula.language.tree import names_in
from survformula.models.cox import coxph
from survformula.models.cox.batch import batch_of
from survformula.models.fit import Fit
from survformula.models.regression import RegressionFit, require_regression
from survformula.progress import progress
from survformula.report.styles import style_pvalue, style_ratio, style_sigfig
from survformula.typing import Data, Settings

Names = str | Sequence[str]
_SCREENED_WITH = {"weights", "subset", "ties", "robust", "cluster"}


class _Term(NamedTuple):
    fit: RegressionFit
    """Its model, or the one that it was added to."""
    effects: Effects
    """Of just this term."""
    totals: Totals


_Terms = dict[str, _Term]


@refuses_unknown
def tbl_regression(
    x: Fit,
    label: NewNames | None = None,
    exponentiate: bool = False,
    include: Names | None = None,
    show_single_row: Names = (),
    conf_level: float = 0.95,
    intercept: bool = False,
    estimate_fun: Style | None = None,
    pvalue_fun: Style | None = None,
    *,
    add_estimate_to_reference_rows: bool = False,
    conf_int: bool = True,
) -> PaperTable:
    """A model's effects, confidence intervals and p-values, as a table for a paper.

    Parameters
    ----------
    x
        From `coxph`, `survreg`, `crr` or another regression.
    label
        Other names for variables and levels, such as {"age": "Age, years"}.
    exponentiate
        Show ratios in place of their logarithms.
    include
        The terms to show, in order.
    show_single_row
        Factors of two levels that need no row for their reference.
    conf_level, conf_int
        The level of the confidence intervals, and whether to show them.
    intercept
        Also show the intercept, or the other coefficients of the baseline.
    estimate_fun, pvalue_fun
        From a number to its text, in place of `style_ratio` or `style_sigfig`, and `style_pvalue`.
    add_estimate_to_reference_rows
        Give reference levels their ratio of 1 in place of a dash.

    Returns
    -------
    PaperTable
        It prints and exports like any result, and has `add_global_p`, `add_n`, `add_nevent`,
        `bold_p`, `bold_labels`, `modify_header` and `modify_caption`.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, tbl_regression
    >>> fit = coxph("Surv(ttr, relapse) ~ grp + age", data=load_dataset("pharmacoSmoking"))
    >>> tbl_regression(fit, label={"grp": "Therapy"}, exponentiate=True)
    Characteristic    HR     95% CI p-value
    Therapy
        combination    —          —
        patchOnly   1.75 1.14, 2.67   0.010
    age             0.98 0.96, 1.00   0.017
    Abbreviations: CI = Confidence Interval, HR = Hazard Ratio
    """
    scale = confidence_level("conf_level", conf_level), flag("exponentiate", exponentiate)
    terms = _terms("tbl_regression", x, *scale, flag("intercept", intercept))
    if include is not None:
        terms = {name: terms[name] for name in chosen_names("include", include, list(terms))}
    layout = (estimate_fun, pvalue_fun, add_estimate_to_reference_rows, conf_int)
    return _table(terms, label, show_single_row, *layout)


@refuses_unknown
def tbl_uvregression(
    data: Data,
    y: str,
    *,
    method: Callable[..., Fit] = coxph,
    method_args: Settings | None = None,
    exponentiate: bool = False,
    label: NewNames | None = None,
    include: Names | None = None,
    hide_n: bool = False,
    show_single_row: Names = (),
    conf_level: float = 0.95,
    estimate_fun: Style | None = None,
    pvalue_fun: Style | None = None,
    formula: str = "{y} ~ {x}",
    add_estimate_to_reference_rows: bool = False,
    conf_int: bool = True,
) -> PaperTable:
    """The table of `tbl_regression`, from a model of its own for each variable.

    Parameters
    ----------
    data
        The data frame. Each model uses all the rows that it can.
    y
        The response, such as "Surv(time, status)".
    method, method_args
        The model's function, and a dict of its other arguments.
    include
        Columns, or terms such as "log(age)". The default is every column that `y`, `formula` and
        `method_args` do not name.
    hide_n
        Leave out each model's number of subjects.
    formula
        "{y} ~ {x} + age" adjusts every model for age, which is not shown.
    exponentiate, label, show_single_row, conf_level, conf_int, estimate_fun, pvalue_fun
        As for `tbl_regression`.
    add_estimate_to_reference_rows
        Likewise.

    Returns
    -------
    PaperTable

    Examples
    --------
    >>> from survformula import load_dataset, tbl_uvregression
    >>> lung = load_dataset("lung")[["time", "status", "sex", "wt.loss"]]
    >>> tbl_uvregression(lung, y="Surv(time, status)", exponentiate=True)
    Characteristic   N   HR     95% CI p-value
    sex            228 0.59 0.42, 0.82   0.001
    wt.loss        214 1.00 0.99, 1.01     0.8
    Abbreviations: CI = Confidence Interval, HR = Hazard Ratio
    """
    if not (isinstance(y, str) and callable(method) and "{x}" in str(formula)):
        raise SurvformulaError(
            'tbl_uvregression() needs y as text, such as "Surv(time, status)", method as a '
            "function, such as coxph, and {x} in its formula"
        )
    options = settings_dict("method_args", method_args or {}, "{'ties': 'breslow'}")
    template = formula.replace("{y}", y)
    terms: _Terms = {}
    code = [options.get(name) for name in ("weights", "id", "cluster")]
    variables = variables_beside(data, include, template.replace("{x}", "1"), *code)
    scale = confidence_level("conf_level", conf_level), flag("exponentiate", exponentiate)
    screened = _screened(template, variables, data, options, *scale) if method is coxph else {}

    def fitted_alone(variable: str) -> _Terms:
        try:
            fit = method(template.replace("{x}", variable), data=data, **options)
        except SurvformulaError as error:
            raise SurvformulaError(f"in the model for {variable}: {error}") from None
        own = {without_backticks(each) for each in Formula(f"~ {variable}").term_labels}
        return {k: term for k, term in _terms("tbl_uvregression", fit, *scale).items() if k in own}

    with progress("tbl_uvregression", len(variables)) as bar:
        for variable in variables:
            terms |= screened.get(variable) or fitted_alone(variable)
            bar.update()
    layout = (estimate_fun, pvalue_fun, add_estimate_to_reference_rows, conf_int)
    table = _table(terms, label, show_single_row, *layout)
    return table if flag("hide_n", hide_n) else table.add_n()


def variables_beside(data: Data, include: Names | None, *code: object) -> list[str]:
    """As R text: those in `include`, or else the columns that no piece of `code` names."""
    columns = [str(name) for name in table_of(data).columns]
    if include is not None:
        return [quote_name(name) if name in columns else name for name in listed(include)]
    texts = (text for text in code if isinstance(text, str))
    used = {name.replace(".", "_") for text in texts for name in names_in(parse(text))}
    return [quote_name(name) for name in columns if name.replace(".", "_") not in used]


def _screened(
    formula: str,
    variables: list[str],
    data: Data,
    options: dict[str, Any],
    level: float,
    exponentiate: bool,
) -> dict[str, _Terms]:
    """The columns of numbers, from one `screen`. Trouble is left for the single fits to tell."""
    dtypes = as_frame(data, needed=map(without_backticks, variables)).dtypes.items()
    numeric = {quote_name(str(name)): str(name) for name, dtype in dtypes if dtype.kind in "fiu"}
    names = [numeric[variable] for variable in variables if variable in numeric]
    if formula.count("{x}") > 1 or not options.keys() <= _SCREENED_WITH:
        return {}
    with held_warnings() as notes:
        try:
            base = coxph(formula.replace("{x}", "1"), data, **options)
            terms = Formula(formula.replace("{x}", ".x")).terms.values()
            if batch_of(base) is None or [term for term in terms if ".x" in term] != [(".x",)]:
                return {}
            found = Screener.of(base, names).run("none")
        except SurvformulaError:
            return {}
    effects = effects_of("tbl_uvregression", base, level, exponentiate)
    tidy = found.tidy(exponentiate=exponentiate, conf_int=True, conf_level=level)
    p_value, test = ("p_value", "Wald") if base.is_robust else ("lr_p_value", "Likelihood ratio")
    table = tidy.assign(variable=tidy.term, level="", reference=False, events=tidy.nevent)
    table, screened = table.set_index("term", drop=False)[effects.table.columns], {}
    for k, row in enumerate([] if notes else tidy.to_dict("records")):
        if not row["flag"]:
            totals = Totals(row["n"], row["nevent"], partial(_known, row[p_value], test))
            term = _Term(base, replace(effects, table=table.iloc[k : k + 1]), totals)
            screened[row["term"]] = {without_backticks(row["term"]): term}
    return screened


def _known(pvalue: float, name: str) -> tuple[float, str]:
    return pvalue, name


def _terms(
    function: str, result: Fit, level: float, exponentiate: bool, intercept: bool = False
) -> _Terms:
    fit, terms = require_regression(function, result), {}
    effects = effects_of(function, fit, level, exponentiate, intercept)
    subjects = None if fit.design.is_partitioned else fit.design.id_count
    for label, rows in effects.table.groupby(level=0, sort=False):
        totals = Totals(subjects or effects.n, effects.events, partial(_test, fit, str(label)))
        terms[without_backticks(str(label))] = _Term(fit, replace(effects, table=rows), totals)
    return terms


def _table(
    terms: _Terms,
    label: NewNames | None,
    show_single_row: Names,
    estimate_fun: Style | None,
    pvalue_fun: Style | None,
    shows_references: bool,
    conf_int: bool,
) -> PaperTable:
    if not terms:
        raise SurvformulaError("there are no effects to show; add covariates to the model")
    single = chosen_names("show_single_row", show_single_row, list(terms))
    rows: dict[RowKey, Any] = {}
    for name, term in terms.items():
        rows |= _rows(name, term.effects.table, is_single=name in single)
    cells = {row: numbers for row, numbers in rows.items() if numbers is not None}
    fit, effects, _ = next(iter(terms.values()))
    usual = style_ratio if effects.is_ratio else style_sigfig
    style = style_of("estimate_fun", estimate_fun, usual)
    p_style = style_of("pvalue_fun", pvalue_fun, style_pvalue)
    shows_references = flag("add_estimate_to_reference_rows", shows_references)

    def texts(is_interval: bool) -> Iterator[tuple[RowKey, str]]:
        for row, each in cells.items():
            if each.reference and (is_interval or not shows_references):
                yield row, DASH
            elif not np.isnan(each.estimate):
                shown = (each.conf_low, each.conf_high) if is_interval else (each.estimate,)
                yield row, ", ".join(str(style(value)) for value in shown)

    quantity, short, has_ratios = fit.effect_scale
    heading = short if effects.is_ratio else f"log({short})" if has_ratios else "Beta"
    columns = {"estimate": Entries(heading, dict(texts(False)))}
    abbreviations = {f"{short} = {quantity.title()}"} if has_ratios else set()
    if flag("conf_int", conf_int):
        columns["conf_low"] = Entries(effects.interval_heading, dict(texts(True)))
        abbreviations.add("CI = Confidence Interval")
    columns["p_value"] = pvalue_entries({r: each.p_value for r, each in cells.items()}, p_style)
    return PaperTable(
        row_labels(list(rows), label, fit.design.source),
        columns,
        pd.concat([term.effects.table for term in terms.values()], ignore_index=True),
        {RowKey(name): term.totals for name, term in terms.items()},
        p_style,
        frozenset(abbreviations),
    )


def _rows(name: str, table: pd.DataFrame, *, is_single: bool) -> dict[RowKey, Any]:
    """A term's rows with their numbers. One that heads several has none."""
    if is_single and len(table := table[~table.reference]) != 1:
        raise SurvformulaError(f"show_single_row needs two levels, which {name} does not have")
    if len(table) == 1 and (is_single or without_backticks(table.term.iloc[0]) == name):
        return {RowKey(name): next(table.itertuples())}
    levels = table.level.where(table.level != "", table.term.map(without_backticks))
    repeats = levels.groupby(levels.to_numpy()).cumcount()
    rows = map(partial(RowKey, name), levels, repeats)
    return {RowKey(name): None} | dict(zip(rows, table.itertuples(), strict=True))


def _test(fit: RegressionFit, label: str) -> tuple[float, str]:
    penalised = {term.label for term in fit.design.terms if term.penalty is not None}
    if label not in fit.term_places().keys() - penalised:
        return np.nan, ""
    pvalues = local_test(fit, label).table["Pr(>Chi)"]
    name = "Wald" if fit.is_robust else pvalues.index[0]
    return pvalues[name], name
