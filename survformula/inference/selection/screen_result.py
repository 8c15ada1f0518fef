"""The result of `screen`: its table, printout and volcano plot."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from survformula.arguments import confidence_level, flag, whole_number
from survformula.models.notes import counted
from survformula.models.statistics import (
    adjusted_pvalues,
    exp,
    two_sided_pvalue,
    wald_interval,
    z_scores,
)
from survformula.plots.colours import PALETTE
from survformula.plots.layout import Target, axes_for
from survformula.plots.legend import add_legend
from survformula.plots.text import literal, small_font
from survformula.report.document import Block, Printable, Text
from survformula.report.numbers import format_pvalues
from survformula.report.tables import text_table
from survformula.rounding import format_numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Screen(Printable):
    """The result of `screen`."""

    _fields = "flagged formula p_adjust_method"

    formula: str
    """The model that each variable is added to."""
    p_adjust_method: str
    """How the p-values were adjusted for their number."""
    rows: pd.DataFrame
    is_robust: bool

    @property
    def flagged(self) -> pd.Series:
        """What is wrong with each variable that has no regular estimate."""
        return self.rows[self.rows.flag != ""].groupby("variable", sort=False).flag.first()

    def tidy(
        self, *, exponentiate: bool = False, conf_int: bool = False, conf_level: float = 0.95
    ) -> pd.DataFrame:
        """A row for each variable, or each coefficient of a factor, as in a fit's `tidy`.

        Then come `p_adjusted`, the variable's likelihood ratio test (`lr_statistic`, `lr_df`,
        `lr_p_value`, `lr_p_adjusted`), `variable`, `n`, `nevent` and `flag`.
        """
        rows, restate = self.rows, exp if flag("exponentiate", exponentiate) else np.array
        errors = ["std_error", "robust_se"] if self.is_robust else ["std_error"]
        beta, error = rows.estimate.to_numpy(), rows[errors[-1]].to_numpy()
        z = z_scores(beta, error)
        table = {"term": rows.term, "estimate": restate(beta), **rows[errors], "statistic": z}
        table["p_value"] = wald = two_sided_pvalue(z)
        if flag("conf_int", conf_int):
            low, high = wald_interval(beta, error, confidence_level("conf_level", conf_level))
            table |= {"conf_low": restate(low), "conf_high": restate(high)}
        table["p_adjusted"] = adjusted_pvalues(wald, self.p_adjust_method)
        df, is_first = rows.lr_df.to_numpy(), ~rows.variable.duplicated().to_numpy()
        p = np.where(df > 0, special.chdtrc(df, rows.lr_statistic), np.nan)
        adjusted = adjusted_pvalues(p[is_first], self.p_adjust_method)[is_first.cumsum() - 1]
        table |= {**rows[["lr_statistic", "lr_df"]], "lr_p_value": p, "lr_p_adjusted": adjusted}
        return pd.DataFrame(table | {**rows[["variable", "n", "nevent", "flag"]]})

    def plot(self, *, alpha: float = 0.05, top: int = 5, ax: Target = None) -> "Axes":
        """Draw the volcano plot of the variables that have no flag, and return the axes.

        Those with an adjusted p-value below `alpha` are coloured, and the `top` of them named.
        """
        alpha, top = confidence_level("alpha", alpha), whole_number("top", top)
        table = self.tidy().query("flag == ''").dropna(subset="p_value")
        # From z, since the p-value itself can be too small for floating point.
        table["height"] = -(special.log_ndtr(-table.statistic.abs()) + np.log(2)) / np.log(10)
        axes, is_low = axes_for(ax), table.p_adjusted < alpha
        found, others = table[is_low], table[~is_low]
        label = f"{self._adjusted_name} < {alpha:g}"
        axes.axvline(0, color="0.8", linewidth=0.8)
        axes.plot(others.estimate, others.height, ".", color="0.6", label="Others")
        axes.plot(found.estimate, found.height, "o", markersize=4, color=PALETTE[0], label=label)
        for name, x, y in found.nlargest(top, "height")[["term", "estimate", "height"]].to_numpy():
            note = axes.annotate(literal(name), (x, y), (0, 4), textcoords="offset points")
            note.set(ha="center", fontsize=small_font())
        axes.margins(0.08)
        axes.set(xlabel="Log hazard ratio", ylabel="-log10(p)", ylim=(0, None))
        add_legend(axes)
        return axes

    @property
    def _adjusted_name(self) -> str:
        return "p" if self.p_adjust_method == "none" else f"{self.p_adjust_method}-adjusted p"

    def _blocks(self, digits: int | None, top: int = 10) -> list[Block]:
        table, digits = self.tidy(), digits or 4
        order = np.argsort(-table.statistic.abs().to_numpy(), kind="stable")
        shown = table.iloc[order[: whole_number("top", top, at_least=1)]]
        numbers = {"coef": shown.estimate, "exp(coef)": exp(shown.estimate.to_numpy())}
        error = {"robust se": shown.robust_se} if self.is_robust else {"se(coef)": shown.std_error}
        tests = {"p": shown.p_value, "adjusted p": shown.p_adjusted, "LR p": shown.lr_p_value}
        cells = {"n": list(shown.n.astype(str))}
        cells |= {
            name: format_numbers(np.array(v), digits) for name, v in (numbers | error).items()
        }
        cells |= {name: format_pvalues(p, max(digits - 1, 1)) for name, p in tests.items()}
        if shown.flag.any():
            cells["flag"] = list(shown.flag)
        found = (table.p_adjusted < 0.05).sum()
        tested = counted(len(table), "coefficient")
        notes = [f"{self._adjusted_name} < 0.05 for {found} of {tested}"]
        if len(shown) < len(table):
            notes.append(f"The {len(shown)} with the smallest p are shown; tidy() has all")
        if len(flags := self.flagged.value_counts()):
            notes.append("Flagged: " + ", ".join(f"{n} {name}" for name, n in flags.items()))
        models = counted(table.variable.nunique(), "Cox model")
        return [
            Text(f"{models}: each variable added to {self.formula}", ""),
            text_table(pd.DataFrame(cells), rows=shown.term, right=True),
            Text("", *notes),
        ]
