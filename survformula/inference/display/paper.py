"""A table for a paper, in gtsummary's layout: variables with their levels indented below them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from survformula.arguments import flag, listed, number, refuses_unknown, suggestion
from survformula.design import Source
from survformula.errors import SurvformulaError
from survformula.inference.display.effects import NewNames, read_new_names
from survformula.report.document import Block, Column, Printable, Table
from survformula.report.styles import style_pvalue

Style = Callable[[float], str]
DASH = "\N{EM DASH}"


class RowKey(NamedTuple):
    """A variable's own row, or that of a level, by which tables are merged."""

    variable: str
    level: str | None = None
    repeat: int = 0


@dataclass(frozen=True)
class Entries:
    """A column, with its numbers if they are p-values."""

    heading: str
    texts: Mapping[RowKey, str]
    pvalues: Mapping[RowKey, float] = field(default_factory=dict)
    spanner: str = ""


class Totals(NamedTuple):
    """What can be added to a variable's row."""

    n: float
    events: float
    test: Callable[[], tuple[float, str]]
    """The p-value of the variable as a whole, and the name of the test if there is one."""


@dataclass(frozen=True, eq=False, repr=False)
class PaperTable(Printable):
    """The result of `tbl_regression` and its like. Each method returns a changed copy."""

    _fields = ""
    _in_full = """
        add_global_p add_n add_nevent add_p bold_labels bold_p modify_caption modify_header
    """

    _labels: Mapping[RowKey, str]
    _columns: Mapping[str, Entries]
    _numbers: pd.DataFrame
    _totals: Mapping[RowKey, Totals] = field(default_factory=dict)
    _pvalue_fun: Style = style_pvalue
    _abbreviations: frozenset[str] = frozenset()
    _notes: tuple[str, ...] = ()
    _heading: str = "Characteristic"
    _caption: str = ""
    _has_bold_labels: bool = False
    _bold_below: float = 0.0

    def tidy(self) -> pd.DataFrame:
        """The unrounded numbers."""
        return self._numbers.copy()

    def to_frame(self) -> pd.DataFrame:
        """The table's texts, under the names that `modify_header` takes."""
        texts = {
            k: [c.texts.get(row, "") for row in self._labels] for k, c in self._columns.items()
        }
        return pd.DataFrame({"label": self._labels.values(), **texts})

    def add_n(self) -> Self:
        """With the number of subjects."""
        return self._with_counts("n", "N")

    def add_nevent(self) -> Self:
        """With the number of events."""
        return self._with_counts("events", "Event N")

    def add_global_p(self, keep: bool = False) -> Self:
        """With a test of each variable as a whole, in place of its levels' tests unless `keep`.

        For curves it is the log-rank test. For a model it is the likelihood ratio test of the term
        given the others, or Wald's if the fit is robust, penalised or has no such test.
        A penalised term keeps the tests of the fit's printout.
        """
        tests = {row: totals.test() for row, totals in self._own_totals().items()}
        old = self._columns.get("p_value", Entries("p-value", {}))
        pvalues = {row: p for row, (p, name) in tests.items() if name}
        replaced = () if flag("keep", keep) else {row.variable for row in pvalues}
        kept = {row: p for row, p in old.pvalues.items() if row.variable not in replaced}
        column = pvalue_entries(kept | pvalues, self._pvalue_fun)
        names = dict.fromkeys(f"p-value: {name} test" for _, name in tests.values() if name)
        columns = {**self._columns, "p_value": replace(column, heading=old.heading)}
        return replace(self, _columns=columns, _notes=tuple(names))

    add_p = add_global_p

    def bold_p(self, t: float = 0.05) -> Self:
        """With the p-values below `t` in bold."""
        return replace(self, _bold_below=number("t", t, at_least=0, at_most=1))

    def bold_labels(self) -> Self:
        """With the variables in bold."""
        return replace(self, _has_bold_labels=True)

    def modify_caption(self, caption: str) -> Self:
        """With a line above."""
        return replace(self, _caption=heading_text(caption))

    def modify_header(self, label: str | None = None, **headings: str) -> Self:
        """With other headings, by the columns' names: `estimate`, `conf_low`, `p_value`..."""
        columns = dict(self._columns)
        for name, heading in headings.items():
            if name not in columns:
                raise SurvformulaError(f"no column {name!r}; there are label, {', '.join(columns)}")
            columns[name] = replace(columns[name], heading=heading_text(heading))
        heading = self._heading if label is None else heading_text(label)
        return replace(self, _columns=columns, _heading=heading)

    def _own_totals(self) -> Mapping[RowKey, Totals]:
        if not self._totals:
            raise SurvformulaError("add counts and tests to each table before tbl_merge()")
        return self._totals

    def _with_counts(self, name: str, heading: str) -> Self:
        counts = {row: getattr(totals, name) for row, totals in self._own_totals().items()}
        texts = {row: f"{count:,.0f}" for row, count in counts.items() if not np.isnan(count)}
        columns = {**self._columns, name: Entries(heading, texts)}
        first = {name: columns[name] for name in ("n", "events") if name in columns}
        return replace(self, _columns=first | columns)

    def _blocks(self, digits: int | None) -> list[Block]:
        if digits is not None:
            raise SurvformulaError("this table is rounded by estimate_fun= and pvalue_fun=")

        def where(is_chosen: Callable[[RowKey], bool]) -> frozenset[int]:
            return frozenset(place for place, row in enumerate(self._labels) if is_chosen(row))

        def column(entries: Entries) -> Column:
            cells = tuple(entries.texts.get(row, "") for row in self._labels)
            bold = where(lambda row: entries.pvalues.get(row, 1) < self._bold_below)
            return Column(entries.heading, cells, spanner=entries.spanner, bold=bold)

        labels = Column(
            self._heading,
            tuple(self._labels.values()),
            right=False,
            bold=where(lambda row: self._has_bold_labels and row.level is None),
            indented=where(lambda row: row.level is not None),
        )
        terms = ", ".join(sorted(self._abbreviations))
        notes = (*self._notes, *[f"Abbreviations: {terms}"] * bool(terms))
        above = (self._caption,) * bool(self._caption)
        return [Table(tuple(map(column, self._columns.values())), labels, above, notes)]


def pvalue_entries(pvalues: Mapping[RowKey, float], style: Style) -> Entries:
    known = {row: p for row, p in pvalues.items() if not np.isnan(p)}
    return Entries("p-value", {row: str(style(p)) for row, p in known.items()}, known)


def heading_text(text: object) -> str:
    """Scripts mark gtsummary's headings as bold, which ours are anyway."""
    return re.sub(r"\*\*(.+?)\*\*", r"\1", str(text))


def style_of(name: str, given: Style | None, default: Style) -> Style:
    if not (given is None or callable(given)):
        raise SurvformulaError(f"{name} must be a function from a number to text, not {given!r}")
    return given or default


def chosen_names(argument: str, given: str | Sequence[str], known: Sequence[str]) -> list[str]:
    """The variables that are named, in which a dot and an underscore are alike."""
    spellings = {name.replace(".", "_"): name for name in known} | {name: name for name in known}
    for name in listed(given):
        if name not in spellings:
            hint = suggestion(name, known) or f"; there are {', '.join(known)}"
            raise SurvformulaError(f"{argument} names {name!r}, which is no variable here{hint}")
    return [spellings[name] for name in listed(given)]


def row_labels(
    rows: Sequence[RowKey], label: NewNames | None, source: Source | None
) -> dict[RowKey, str]:
    """Each row's text. `label` renames variables and levels, over the labels of a data file."""
    given = read_new_names("label", label)
    texts = {row: row.variable if row.level is None else row.level for row in rows}
    renamed = chosen_names("label", [*given], [*dict.fromkeys(texts.values())])
    described = getattr(source and source.frame, "attrs", {}).get("variable_labels", {})
    usual = {row: described.get(text, text) for row, text in texts.items() if row.level is None}
    names = dict(zip(renamed, given.values(), strict=True))
    return {row: str(names.get(text, usual.get(row, text))) for row, text in texts.items()}


@refuses_unknown
def tbl_merge(
    tbls: Sequence[PaperTable], tab_spanner: Sequence[str] | bool | None = None
) -> PaperTable:
    """Tables side by side, with their rows matched by variable and level.

    Parameters
    ----------
    tbls
        Results of `tbl_regression`, `tbl_uvregression` or `tbl_survfit`. A row is labelled as in
        the first table that has it.
    tab_spanner
        A heading above each, in place of "Table 1", "Table 2"... False gives none.

    Returns
    -------
    PaperTable
        The names of its columns end in the table's number, as in `estimate_2`.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, tbl_merge, tbl_regression
    >>> lung = load_dataset("lung")
    >>> fits = [coxph(f"Surv(time, status) ~ {x}", lung) for x in ("sex", "sex + age")]
    >>> tbl_merge([tbl_regression(fit, exponentiate=True) for fit in fits], ["Crude", "Adjusted"])
                   Crude                   Adjusted
                   ----------------------- -----------------------
    Characteristic   HR     95% CI p-value   HR     95% CI p-value
    sex            0.59 0.42, 0.82   0.001 0.60 0.43, 0.83   0.002
    age                                    1.02 1.00, 1.04   0.065
    Abbreviations: CI = Confidence Interval, HR = Hazard Ratio
    """
    if not (isinstance(tbls, list | tuple) and {*map(type, tbls)} == {PaperTable}):
        raise SurvformulaError("tbl_merge() needs a list of tables, as from tbl_regression()")
    names = [f"Table {place}" for place in range(1, len(tbls) + 1)]
    if not isinstance(tab_spanner, bool | None):
        names = [heading_text(name) for name in listed(tab_spanner)]
    if len(names) != len(tbls):
        raise SurvformulaError(f"tab_spanner has {len(names)} headings for {len(tbls)} tables")
    labels: dict[RowKey, str] = {}
    for table in tbls:
        labels |= {row: text for row, text in table._labels.items() if row not in labels}
    order = {variable: j for j, variable in enumerate(dict.fromkeys(r.variable for r in labels))}
    rows = sorted(labels, key=lambda row: (order[row.variable], row.level is not None))
    numbers = pd.concat([table._numbers for table in tbls], keys=names, names=["table"])
    columns = {
        f"{name}_{place}": replace(column, spanner="" if tab_spanner is False else spanner)
        for place, (table, spanner) in enumerate(zip(tbls, names, strict=True), 1)
        for name, column in table._columns.items()
    }
    return replace(
        tbls[0],
        _labels={row: labels[row] for row in rows},
        _columns=columns,
        _numbers=numbers.reset_index(0, allow_duplicates=True).reset_index(drop=True),
        _totals={},
        _abbreviations=frozenset().union(*(table._abbreviations for table in tbls)),
        _notes=tuple(dict.fromkeys(note for table in tbls for note in table._notes)),
        _has_bold_labels=any(table._has_bold_labels for table in tbls),
        _bold_below=max(table._bold_below for table in tbls),
    )
