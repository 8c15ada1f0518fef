"""`model_table`: the effects of several fits, side by side."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survformula.arguments import confidence_level, flag, listed, refuses_unknown
from survformula.errors import SurvformulaError
from survformula.inference.display.effects import (
    Effects,
    NewNames,
    check_labels,
    count_text,
    effects_of,
    pvalue_text,
    variable_cells,
)
from survformula.models.fit import Fit
from survformula.plots.naming import as_named, renamed
from survformula.report.document import Block, Column, Printable, Table

_Key = tuple[str, str, str, int]
"""A row's term, variable and level, and a count of those above it that have the same."""


@dataclass(frozen=True, eq=False, repr=False)
class ModelTable(Printable):
    """The result of `model_table`. `digits` in its printout and exports counts decimals."""

    _fields = ""

    _models: Mapping[str, Effects]
    _labels: Mapping[str, str]
    _has_pvalues: bool

    def tidy(self) -> pd.DataFrame:
        """A row for each model and effect, reference levels included."""
        tables = {name: effects.table for name, effects in self._models.items()}
        return pd.concat(tables, names=["model"]).reset_index("model").reset_index(drop=True)

    def _keys(self) -> list[_Key]:
        """Each variable and level once, with the levels of a variable together."""
        keys = dict.fromkeys(
            key
            for effects in self._models.values()
            for key, text in zip(_keys_of(effects), effects.intervals(0), strict=True)
            if text or self._has_pvalues  # a frailty has only its test to show
        )
        variables = list(dict.fromkeys(key[:2] for key in keys))
        return sorted(keys, key=lambda key: variables.index(key[:2]))

    def _blocks(self, digits: int | None) -> list[Block]:
        keys, models = self._keys(), self._models.values()
        totals: dict[str, list[float]] = {"Observations": [each.n for each in models]}
        if not np.isnan(events := [each.events for each in models]).all():
            totals["Events"] = events
        variables = variable_cells((key[:2] for key in keys), self._labels)
        levels = [self._labels.get(key[2], key[2]) for key in keys]
        blank = ("",) * len(totals)
        columns = [Column("Level", (*levels, *blank), right=False)] if any(levels) else []

        def aligned(effects: Effects, texts: Iterable[str]) -> list[str]:
            by_key = dict(zip(_keys_of(effects), texts, strict=True))
            return [by_key.get(key, "") for key in keys]

        for place, (name, effects) in enumerate(self._models.items()):
            intervals = aligned(effects, effects.intervals(digits or 2))
            counts = (count_text(each[place]) for each in totals.values())
            columns.append(Column(f"{name}: {effects.heading}", (*intervals, *counts)))
            if self._has_pvalues:
                pvalues = aligned(effects, map(pvalue_text, effects.table.p_value))
                columns.append(Column("p", (*pvalues, *blank)))
        labels = Column("Variable", (*variables, *totals), right=False)
        return [Table(tuple(columns), labels)]


def _keys_of(effects: Effects) -> list[_Key]:
    table = effects.table
    repeats = table.groupby([table.index, "variable", "level"]).cumcount()
    return list(zip(table.index, table.variable, table.level, repeats, strict=True))


@refuses_unknown
def model_table(
    fits: Fit | Sequence[Fit] | Mapping[str, Fit],
    *,
    names: Sequence[str] | NewNames | None = None,
    labels: NewNames | None = None,
    conf_int: float = 0.95,
    exponentiate: bool | None = None,
    p_values: bool = True,
) -> ModelTable:
    """Effects with confidence intervals and p-values for a paper, with a column for each fit.

    Parameters
    ----------
    fits
        A list of fits, a dict of them by name, or one fit. Each shows its own kind of effect:
        hazard ratios for `coxph`, time ratios for `survreg`.
    names
        The headings of the fits, in place of "Model 1", "Model 2"... A dict renames them.
    labels
        Other names for variables and levels, such as {"age": "Age in years"}.
    conf_int
        The confidence level.
    exponentiate
        False gives coefficients. The default gives ratios if a model has any.
    p_values
        Whether to show the Wald tests.

    Returns
    -------
    ModelTable
        It prints and exports like any result. Its `tidy()` has the columns `model`, `term`,
        `variable`, `level`, `reference`, `n`, `events`, `estimate`, `conf_low`, `conf_high` and
        `p_value`.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, model_table
    >>> lung = load_dataset("lung")
    >>> crude = coxph("Surv(time, status) ~ sex", data=lung)
    >>> adjusted = coxph("Surv(time, status) ~ sex + age", data=lung)
    >>> model_table({"Crude": crude, "Adjusted": adjusted})
    Variable     Crude: HR (95% CI)     p Adjusted: HR (95% CI)     p
    sex           0.59 (0.42, 0.82) 0.001     0.60 (0.43, 0.83) 0.002
    age                                       1.02 (1.00, 1.04) 0.065
    Observations                228                         228
    Events                      165                         165
    """
    given: list[object] = list(fits) if isinstance(fits, list | tuple) else [fits]
    headings = [f"Model {place + 1}" for place in range(len(given))]
    if isinstance(fits, Mapping):
        given, headings = list(fits.values()), [str(name) for name in fits]
    if (new_names := as_named(names, headings)) is not None:
        headings = renamed(new_names, headings, argument="names")
    elif names is not None:
        headings = [str(name) for name in listed(names)]
    if not given or len(headings) != len(given) or len(set(headings)) < len(headings):
        raise SurvformulaError(
            f"model_table() needs one or more fits and a different name for each, "
            f"not {len(given)} fits named {headings}"
        )
    level = confidence_level("conf_int", conf_int)
    models = [effects_of("model_table", fit, level, exponentiate) for fit in given]
    named = dict(zip(headings, models, strict=True))
    return ModelTable(named, check_labels(labels, models), flag("p_values", p_values))
