"""survminer's `surv_cutpoint` and `surv_categorize`: maximally selected rank statistics."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, listed, number, refuses_unknown, suggestion, whole_number
from survformula.arrays import BoolArray
from survformula.design import Surv, as_frame
from survformula.design.tables import column_of
from survformula.engines.cutpoint import logrank_scores, selected_pvalue, selected_rank_statistics
from survformula.errors import SurvformulaError, warn
from survformula.figures.aesthetics import palette_colours
from survformula.figures.lazy import p9
from survformula.figures.stack import PlotGrid, small_multiples
from survformula.figures.themes import Theme
from survformula.plots.text import literal
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import matrix_table
from survformula.rounding import format_number
from survformula.typing import Data

_NOTE = Text(
    "",
    "Note: these cuts were chosen to separate survival, so a test of the groups on the same data",
    "gives too small a p-value. The field pvalue allows for the search.",
)


@dataclass(frozen=True, eq=False, repr=False)
class SelectedCuts(Printable):
    """The result of `surv_cutpoint`. `cuts["age"]` has the statistic at each candidate cut."""

    _fields = "cutpoint data minprop pvalue"

    data: pd.DataFrame
    """The time, the event and the variables."""
    minprop: float
    """The least share of the rows on each side of a cut."""
    _candidates: Mapping[str, pd.DataFrame]

    def __getitem__(self, variable: str) -> pd.DataFrame:
        return self._candidates[self._chosen(variable)[0]].copy()

    @property
    def cutpoint(self) -> pd.DataFrame:
        """Each variable's best cut, or the lowest of equally good ones, and its statistic."""
        best = [
            each.to_numpy()[each["statistic"].round(10).argmax()]
            for each in self._candidates.values()
        ]
        return pd.DataFrame(best, list(self._candidates), ["cutpoint", "statistic"])

    @property
    def pvalue(self) -> pd.Series:
        """Lausen and Schumacher's approximation, which allows for the search over cuts."""
        best = self.cutpoint["statistic"]
        return pd.Series(selected_pvalue(best.to_numpy(), self.minprop), best.index)

    def summary(self) -> pd.DataFrame:
        """The field `cutpoint`."""
        return self.cutpoint

    def tidy(self) -> pd.DataFrame:
        """A row for each variable."""
        return self.cutpoint.assign(p_value=self.pvalue).reset_index(names="term")

    def plot(
        self,
        variables: str | Sequence[str] | None = None,
        ggtheme: "Theme | None" = None,
        bins: int = 30,
        **options: Any,
    ) -> PlotGrid:
        """Each variable's histogram of `bins` bars, above the statistic at each of its cuts.

        `ggtheme`, `palette`, `font_x` and the like are as for `ggsurvplot`. `plot(cuts)["age"]` is
        the figure of one variable, which holds two ggplots.
        """
        colours = palette_colours(options.pop("palette", None), ["high", "low"])
        bins, figures = whole_number("bins", bins, at_least=1), {}
        for name in self._chosen(variables):
            cut = self.cutpoint["cutpoint"][name]
            plots = _plots(self.data[name], self[name], cut, bins, colours)
            figures[name] = small_multiples(plots, "plot", options | {"ggtheme": ggtheme})
        ncol = min(len(figures), 3)
        return PlotGrid(figures, ncol, size=(max(7, 4.5 * ncol), 6 * ceil(len(figures) / ncol)))

    def _chosen(self, variables: object) -> list[str]:
        names = list(self._candidates) if variables is None else listed(variables)
        for name in set(names) - set(self._candidates):
            raise SurvformulaError(f"{name!r} has no cut{suggestion(name, self._candidates)}")
        return names

    def _blocks(self, digits: int | None) -> list[Block]:
        return [matrix_table(self.cutpoint, digits or 7), _NOTE]


def _plots(
    column: pd.Series, candidates: pd.DataFrame, cut: float, bins: int, colours: list[str]
) -> dict[str, "p9.ggplot"]:
    x = column.to_numpy(dtype=float, na_value=np.nan)
    x, sides = x[np.isfinite(x)], {"high": colours[0], "low": colours[1]}
    width = np.ptp(x) / bins

    def plot(table: pd.DataFrame, title: str, ylab: str) -> "p9.ggplot":
        table = table.assign(group=np.where(table.x > cut, "high", "low"))
        return (
            p9.ggplot(table, p9.aes("x", fill="group"))
            + p9.scale_fill_manual(sides, guide=None)
            + p9.coord_cartesian((x.min() - width, x.max() + width))
            + p9.labs(x=literal(column.name), y=ylab, title=title)
        )

    line = p9.geom_vline(xintercept=cut, linetype="dashed")
    bars = plot(pd.DataFrame({"x": x}), "Distribution", "Count")
    bars += p9.geom_histogram(binwidth=width, boundary=cut, color="white", size=0.2)
    title = f"Maximally selected: cut at {format_number(cut)}"
    dots = plot(candidates.rename(columns={"cut": "x"}), title, "Standardized\nlog-rank statistic")
    dots += p9.geom_point(p9.aes(y="statistic"), stroke=0, size=2.5)
    return {"distribution": bars + line, "maxstat": dots + line}


@refuses_unknown
def surv_cutpoint(
    data: Data,
    time: str = "time",
    event: str = "event",
    variables: str | Sequence[str] = (),
    minprop: float = 0.1,
    progressbar: bool = True,
) -> SelectedCuts:
    """For each variable, the cut with the largest standardised log-rank statistic.

    A test of the resulting groups on the same data gives too small a p-value.

    Parameters
    ----------
    data
        The data frame. Each variable is cut on the rows that have it, a time and an event.
    time, event, variables
        The names of columns. Variables that are not numeric are passed on as they are.
    minprop
        The least share of the rows on each side of a cut.
    progressbar
        It has no effect: the search is quick.

    Returns
    -------
    SelectedCuts
        `cutpoint`, which `summary` also gives, has each variable's cut and statistic. `pvalue`
        allows for the search. Give it to `surv_categorize` or `plot`.

    References
    ----------
    Lausen and Schumacher (1992), Biometrics 48, 73-85. Hothorn and Lausen (2003), Computational
    Statistics and Data Analysis 43, 121-137.

    Examples
    --------
    >>> from survformula import load_dataset, surv_cutpoint
    >>> surv_cutpoint(load_dataset("veteran"), "time", "status", ["karno", "age"]).cutpoint
           cutpoint  statistic
    karno      40.0   4.618062
    age        58.0   1.799299
    """
    frame, minprop = as_frame(data), number("minprop", minprop, above=0, at_most=0.5)
    flag("progressbar", progressbar)
    columns = {name: column_of(frame, name) for name in (time, event, *listed(variables))}
    y = Surv(columns[time], columns[event])
    if y.type != "right":
        raise SurvformulaError(f"{event} must be 0 for censoring and 1 for the event, not a factor")
    numeric = [name for name in listed(variables) if columns[name].dtype.kind in "iuf"]
    if not numeric:
        raise SurvformulaError("name one or more numeric columns in variables=")
    if others := [name for name in listed(variables) if name not in numeric]:
        warn(f"{', '.join(others)} is not numeric, so it is not cut")
    has_outcome = (columns[time].notna() & columns[event].notna()).to_numpy()
    candidates = {name: _candidates(columns[name], y, has_outcome, minprop) for name in numeric}
    return SelectedCuts(pd.DataFrame(columns), minprop, candidates)


def _candidates(column: pd.Series, y: Surv, has_outcome: BoolArray, minprop: float) -> pd.DataFrame:
    x = column.to_numpy(dtype=float, na_value=np.nan)
    known = has_outcome & ~np.isnan(x)
    scores = logrank_scores(y.time[known], y.status[known] == 1)
    if not scores.any():
        raise SurvformulaError(f"the rows that have {column.name} have too few events to cut it")
    cuts, statistics = selected_rank_statistics(x[known], scores, minprop)
    if not len(cuts):
        raise SurvformulaError(
            f"no cut of {column.name} has minprop={minprop:g} of the rows on each side; "
            "lower minprop, or leave the variable out"
        )
    return pd.DataFrame({"cut": cuts, "statistic": statistics})


@refuses_unknown
def surv_categorize(
    x: SelectedCuts,
    variables: str | Sequence[str] | None = None,
    labels: Sequence[str] = ("low", "high"),
) -> pd.DataFrame:
    """The data of `surv_cutpoint`, with each variable as "low" up to its cut and "high" above.

    Parameters
    ----------
    x
        The result of `surv_cutpoint`.
    variables
        Those to keep. The default is all.
    labels
        The two texts. As in R, a model takes the alphabetically first as its reference.

    Returns
    -------
    DataFrame
        The time, the event and the variables, on the data's index.

    Examples
    --------
    >>> from survformula import load_dataset, surv_categorize, surv_cutpoint
    >>> cuts = surv_cutpoint(load_dataset("veteran"), "time", "status", "karno")
    >>> surv_categorize(cuts)["karno"].value_counts().to_dict()
    {'high': 99, 'low': 38}
    """
    if not isinstance(x, SelectedCuts):
        raise SurvformulaError(f"x must be the result of surv_cutpoint(), not a {type(x).__name__}")
    if not len(listed(labels)) == len(set(listed(labels))) == 2:
        raise SurvformulaError(f"labels must be two different texts, not {labels!r}")
    names, cuts = x._chosen(variables), x.cutpoint["cutpoint"]
    table, texts = x.data.drop(columns=cuts.index.difference(names)), dict(enumerate(labels))
    for name in names:
        table[name] = table[name].gt(cuts[name]).astype(float).mask(table[name].isna()).map(texts)
    return table
