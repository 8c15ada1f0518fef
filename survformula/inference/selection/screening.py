"""`screen`: a Cox model for each of many variables."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import dimensions, first_few, listed, match_option, refuses_unknown
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design import Design, Formula, Source, as_frame, build_design
from survformula.design.frame import check_alignment
from survformula.design.source import table_of
from survformula.design.tables import is_dask, read_table
from survformula.engines.cox.batch import Batch
from survformula.errors import SurvformulaError, held_warnings, warn
from survformula.inference.selection.screen_result import Screen
from survformula.language.deparser import quote_name
from survformula.language.parser import parse
from survformula.language.tree import names_in
from survformula.models.cox import coxph
from survformula.models.cox.batch import batch_of
from survformula.models.cox.coxph import RULES
from survformula.models.cox.result import CoxFit
from survformula.models.cox.robust import clusters_of, wants_robust
from survformula.models.statistics import ADJUSTMENTS
from survformula.models.time_transform import Transform
from survformula.progress import progress
from survformula.typing import Data, Env, PerRow, Settings

_NUMBERS = ["estimate", "std_error", "robust_se", "lr_statistic", "lr_df", "n", "nevent"]
_Variables = str | Sequence[str] | pd.Index | Data
_Found = tuple[int, Sequence[str], ArrayLike, str]
"""A variable's place, the names of its coefficients, a row of `_NUMBERS` for each, and its flag."""


@refuses_unknown
def screen(
    formula: str,
    data: Data | None,
    variables: _Variables,
    *,
    p_adjust_method: str = "BH",
    weights: PerRow | None = None,
    subset: PerRow | None = None,
    ties: str | None = None,
    robust: bool | None = None,
    id: PerRow | None = None,
    cluster: PerRow | None = None,
    tt: str | Transform | Sequence[str | Transform] | None = None,
    control: Settings | None = None,
    env: Env | None = None,
) -> Screen:
    """Fit a Cox model for each variable, added to the formula's terms.

    Each model leaves out the rows where its own variable is missing. A variable that is constant,
    adds nothing to the formula or runs to infinity is flagged, and the others go on.

    Parameters
    ----------
    formula
        What every model has, such as "Surv(time, status) ~ age + sex", or "... ~ 1" for nothing.
    variables
        Columns of `data` or terms such as "log(bili)"; or a frame or matrix with a row for each row
        of `data`. A matrix's columns are called V1, V2...
    p_adjust_method
        "BH" (or "fdr"), "BY", "holm", "hochberg", "hommel", "bonferroni" or "none".
    data, weights, subset, ties, robust, id, cluster, tt, control, env
        As for `coxph`.

    Returns
    -------
    Screen
        `tidy()` has the estimates, the Wald and likelihood ratio tests and the adjusted p-values,
        `plot()` draws the volcano plot, and `flagged` lists the variables in trouble.

    References
    ----------
    Benjamini and Hochberg (1995). Controlling the false discovery rate. JRSS B 57, 289-300.

    Examples
    --------
    >>> from survformula import load_dataset, screen
    >>> found = screen("Surv(time, status) ~ sex", load_dataset("lung"), ["age", "wt.loss"])
    >>> found.tidy()[["term", "estimate", "p_value", "p_adjusted", "n"]].round(3)
          term  estimate  p_value  p_adjusted    n
    0      age     0.017    0.065       0.129  228
    1  wt.loss     0.001    0.891       0.891  214
    """
    adjustment = match_option("p_adjust_method", p_adjust_method, list(ADJUSTMENTS))
    if is_dask(data):
        as_frame(data)  # which says what to do
    rows: dict[str, Any] = {"weights": weights, "subset": subset, "id": id, "cluster": cluster}
    base = coxph(formula, data, **rows, ties=ties, robust=robust, tt=tt, control=control, env=env)
    if base.design.blueprint.state_levels:
        raise base.refusal("screen()", "take one event at a time, as in Surv(time, cause == 1)")
    result = Screener.of(base, variables, env).run(adjustment)
    if len(flagged := result.flagged):
        listing = first_few([f"{name} ({why})" for name, why in flagged.items()], 5)
        warn(f"some variables have no regular estimate; .flagged lists them: {listing}")
    return result


@dataclass(frozen=True, eq=False)
class Screener:
    """Adds each of `names` to `base`. It is the column `places` of `table`, or at -1 a term."""

    base: CoxFit
    table: pd.DataFrame
    names: list[str]
    places: IntArray
    env: Env | None

    @classmethod
    def of(cls, base: CoxFit, variables: _Variables, env: Env | None = None) -> Self:
        source, table = base.design.source, None
        if isinstance(variables, Mapping) or hasattr(variables, "columns"):
            table = read_table(variables, "variables")[0]
        elif dimensions(variables) == 2:
            table = pd.DataFrame(variables, copy=False).rename(columns=lambda j: f"V{j + 1}")
        names = listed(variables) if table is None else table.columns.tolist()
        if not names or not all(isinstance(name, str) for name in names):
            raise SurvformulaError("variables must be a list of column names, a frame or a matrix")
        has_terms = table is None and not set(names) <= set(table_of(source).columns.tolist())
        data = as_frame(source, needed=None if has_terms else names)
        table = data if table is None else table
        if len(table) != len(data):
            turn = "; if its rows are the variables, transpose it" * (len(names) == len(data))
            raise SurvformulaError(
                f"variables has {len(table)} rows but data has {len(data)}{turn}"
            )
        for index in (pd.Index(names), table.columns):
            if index.has_duplicates:
                name = index[index.duplicated()][0]
                raise SurvformulaError(f"several variables are named {name!r}; keep one or rename")
        if isinstance(variables, pd.DataFrame):
            check_alignment("variables", table.index, data.index)
        screener = cls(base, table, names, table.columns.get_indexer(pd.Index(names)), env)
        for name in () if table is data else screener._shared.columns.intersection(table.columns):
            if not table[name].set_axis(data.index).equals(data[name]):
                raise SurvformulaError(f"variables has another {name!r} than the model; rename it")
        return screener

    def run(self, adjustment: str) -> Screen:
        found: list[_Found] = []
        with progress("screen", len(self.names)) as bar:
            for block in self._blocks():
                found += block
                bar.update(len(block))
        places, terms, numbers, flags = zip(*sorted(found, key=lambda each: each[0]), strict=True)
        owner = [k for k in places for _ in terms[k]]
        rows = pd.DataFrame(np.concatenate(numbers), columns=_NUMBERS).assign(
            term=[term for each in terms for term in each],
            variable=[self.names[k] for k in owner],
            flag=[flags[k] for k in owner],
        )
        rows = rows.astype({"n": int, "nevent": int})
        return Screen(self.base.formula, adjustment, rows, self.base.settings.robust)

    def _blocks(self) -> Iterator[list[_Found]]:
        """Columns of numbers are read in blocks. The rest are coded, and wait for their like."""
        batch, design, asked = batch_of(self.base), self.base.design, self.base.call.arguments
        is_plain = np.array([dtype.kind in "fiu" for dtype in self.table.dtypes] + [False])
        is_plain[self.table.columns.get_indexer(self._shared.columns)] = False
        is_plain = is_plain[self.places] & (batch is not None)
        plain, others = np.flatnonzero(is_plain), np.flatnonzero(~is_plain).tolist()
        if batch is None:
            yield from ([self._single(k)] for k in others)
            return
        # A default that rests on the weights or ids may change with the rows that are left.
        is_settled = not self.base.is_robust or design.cluster is not None or asked.get("robust")
        for start in range(0, len(plain), batch.capacity(1)):
            block = plain[start : start + batch.capacity(1)]
            x = self.table.take(self.places[block], axis=1).to_numpy(float, na_value=np.nan)
            x = x.take(design.rows, axis=0)
            if not is_settled:
                is_whole = ~np.isnan(x).any(axis=0)
                others += block[~is_whole].tolist()
                block, x = block[is_whole], x[:, is_whole]
            if len(block):
                yield self._together(batch, {k: [self._text(k)] for k in block.tolist()}, x[None])
        waiting: dict[int, list[tuple[int, list[str], FloatArray]]] = defaultdict(list)
        for k in others:
            if (coded := self._coded(k)) is None:
                yield [self._single(k)]
            else:
                waiting[len(coded[0])].append((k, *coded))
            for width, alike in [*waiting.items()]:
                if len(alike) == batch.capacity(width) or k == others[-1]:
                    x = np.stack([each[2] for each in waiting.pop(width)], axis=-1)
                    yield self._together(batch, {each[0]: each[1] for each in alike}, x)

    def _together(self, batch: Batch, terms: dict[int, list[str]], x: FloatArray) -> list[_Found]:
        """`x` is columns by rows by variables, with NaN in the rows that a variable lacks."""
        base, width, present = self.base, len(x), ~np.isnan(x[0])
        lacks = ~present.all(axis=0)
        copies = present.astype(float) if lacks.any() else None
        clusters = clusters_of(base.design, robust=True)
        fits = batch.fit(copies, x, robust=base.settings.robust, clusters=clusters)
        null = np.full(len(terms), base.estimate.loglik)
        if copies is not None:
            null[lacks] = batch.fit(copies.compress(lacks, axis=1)).loglik
        ratio = np.maximum(2 * (fits.loglik - null), 0.0)
        errors = np.sqrt([fits.variance[-width:], fits.robust_variance[-width:]])
        counts = present.sum(axis=0), present[batch.rows.event_rows].sum(axis=0)
        numbers = np.broadcast_arrays(fits.beta[-width:], *errors, ratio, width, *counts)
        found = zip(terms.items(), np.transpose(numbers), np.isnan(ratio).tolist(), strict=True)
        return [self._single(k) if failed else (k, t, own, "") for (k, t), own, failed in found]

    def _coded(self, k: int) -> tuple[list[str], FloatArray] | None:
        """A variable's names and columns, if adding it leaves the rest of the model as it is."""
        base, asked, (formula, source) = self.base, self.base.call.arguments, self._model(k)
        given = {k: v for k, v in asked.items() if k in ("weights", "subset", "id", "cluster")}
        try:
            with held_warnings() as notes:
                design = build_design(formula, source, RULES, env=self.env, **given)
                robust = wants_robust(design, asked.get("robust"), base.method)
        except SurvformulaError:
            return None
        own, present = self._own_columns(design), np.isin(base.design.rows, design.rows)
        is_plain = not (notes or design.tt_terms or any(term.penalty for term in design.terms))
        is_added = len(design.formula.terms) == len(base.design.formula.terms) + 1
        is_alike = np.array_equal(design.x[:, ~own], base.design.x[present])
        if robust != base.settings.robust or not (is_plain and is_added and is_alike and own.any()):
            return None
        x = np.full((own.sum(), base.n), np.nan)
        x[:, present] = design.x[:, own].T
        return [design.columns[j] for j in np.flatnonzero(own)], x

    def _own_columns(self, design: Design) -> BoolArray:
        own = np.zeros(len(design.columns), dtype=bool)
        for term in design.terms:
            own[term.columns] = not self._is_shared(term.variables)
        return own

    def _is_shared(self, variables: Sequence[str]) -> bool:
        return any({*variables} == {*term} for term in self.base.design.formula.terms.values())

    def _single(self, k: int) -> _Found:
        """The variable's own call of `coxph`, which also tells what is wrong with it."""
        base, rows = self.base, self.base.design.rows
        present = np.ones(base.n, dtype=bool)
        if self.places[k] >= 0:
            values = self.table.iloc[:, self.places[k]].take(rows)
            present = values.notna().to_numpy()
            if values.nunique() < 2:
                return self._no_estimate(k, present, "constant")
        formula, source = self._model(k)
        with held_warnings() as notes:
            try:
                fit = base.call.again(formula, data=source, env=self.env)
            except SurvformulaError as error:
                if not self._can_fit(rows[present]):
                    return self._no_estimate(k, present, "too few rows")
                raise SurvformulaError(f"in the model for {self.names[k]}: {error}") from None
            null = base if fit.n == base.n else base.call.again(data=source, subset=fit.design.rows)
        terms, places = fit.design.formula.terms, fit.term_places()
        own = [j for term in places if not self._is_shared(terms[term]) for j in places[term]]
        if not own:
            return self._no_estimate(k, present, "aliased")
        found, larger, smaller = fit.estimate, fit.logLik(), null.logLik()
        troubles = {
            "aliased": np.isnan(fit.beta[own]).all(),
            "infinite": found.infinite[own].any(),
            "not converged": not fit.converged,
        }
        flag = next((name for name, holds in troubles.items() if holds), "")
        for note in () if flag or found.infinite.any() else notes:
            warn(f"in the model for {self.names[k]}: {note}")
        errors = np.sqrt([found.variance.diagonal()[own], fit.covariance.diagonal()[own]])
        test = max(2 * (larger - smaller), 0.0), larger.df - smaller.df
        numbers = np.broadcast_arrays(fit.beta[own], *errors, *test, fit.n, fit.nevent)
        return k, [fit.names[j] for j in own], np.transpose(numbers), flag

    def _can_fit(self, rows: IntArray) -> bool:
        """Whether the formula alone can be fitted to these rows, which may have just one level."""
        try:
            self.base.call.again(subset=rows)
        except SurvformulaError:
            return False
        return True

    def _no_estimate(self, k: int, present: BoolArray, flag: str) -> _Found:
        """As in `coxph`, a coefficient that cannot be estimated is NaN with no error."""
        events = (self.base.design.y.status[present] == 1).sum()
        return k, [self._text(k)], [[np.nan, 0, 0, 0, 0, present.sum(), events]], flag

    def _text(self, k: int) -> str:
        return quote_name(self.names[k]) if self.places[k] >= 0 else self.names[k]

    def _model(self, k: int) -> tuple[Formula, Source]:
        """The formula with a variable, and just the columns that it needs."""
        if self.places[k] >= 0:
            added = self.table.iloc[:, [self.places[k]]]
        else:
            added = _named(self.table, {*names_in(parse(self.names[k]))})
        frame = self._shared.copy(deep=False)
        for name, column in added.items():
            frame[name] = column.array
        formula = Formula(f"{self.base.formula} + ({self._text(k)})")
        return formula, replace(self.base.design.source, frame=frame)

    @cached_property
    def _shared(self) -> pd.DataFrame:
        names = self.base.call.variable_names()
        return _named(as_frame(self.base.design.source, needed=names), names)


def _named(table: pd.DataFrame, names: set[str]) -> pd.DataFrame:
    names = {name.replace(".", "_") for name in names}
    return table.loc[:, [name.replace(".", "_") in names for name in table.columns.tolist()]]
