"""Two arms' restricted means and their contrasts, with the printout of survRM2."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.models.notes import missing_lines
from survformula.models.statistics import exp, two_sided_pvalue, wald_interval, z_scores
from survformula.plots.chart import SURVIVAL, Chart, Curve
from survformula.plots.colours import colour
from survformula.plots.curves import draw_curves
from survformula.plots.layout import Target, panels_for
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import matrix_table
from survformula.rounding import as_character, format_rounded, r_round

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CONTRASTS = ["RMST (arm=1)-(arm=0)", "RMST (arm=1)/(arm=0)", "RMTL (arm=1)/(arm=0)"]
_MODELS = ("difference of RMST", "ratio of RMST", "ratio of time-lost")


class WithVariance(NamedTuple):
    value: FloatArray
    variance: FloatArray


@dataclass(frozen=True, eq=False, repr=False)
class ArmMeans(Printable):
    """One arm's mean time lived (`rmst`) and lost (`rmtl`), and both as `result`."""

    _fields = "result rmst rmtl"

    result: pd.DataFrame
    """`rmst` and `rmtl` as the rows of a table."""

    @property
    def rmst(self) -> pd.Series:
        """The restricted mean survival time, with its standard error and confidence interval."""
        return self.result.iloc[0]

    @property
    def rmtl(self) -> pd.Series:
        """The restricted mean time lost, in the same form as `rmst`."""
        return self.result.iloc[1]

    def _blocks(self, digits: int | None) -> list[Block]:
        return [matrix_table(self.result, digits or 7)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RestrictedMeans(Printable):
    """The result of `rmst2`. The adjusted fields are None without covariates."""

    _fields = """
        RMST_arm0 RMST_arm1 RMST_difference_adjusted RMST_ratio_adjusted RMTL_ratio_adjusted
        adjusted_result arms note tau unadjusted_result
    """

    tau: float
    """The time up to which the means are taken."""
    tau_was_given: bool
    level: float
    arms: tuple[str, ...]
    """What arm 0 and arm 1 are in the data."""
    n_missing: int
    means: WithVariance
    names: tuple[str, ...]
    models: tuple[WithVariance, ...]
    curves: tuple[Curve, ...]

    @property
    def note(self) -> str:
        """The printout's sentence on how `tau` was chosen."""
        if self.tau_was_given:
            return f"The truncation time: tau = {as_character(self.tau)}  was specified."
        return (
            "The truncation time, tau, was not specified. "
            f"Thus, the default tau  {as_character(self.tau)}  is used."
        )

    @property
    def RMST_arm0(self) -> ArmMeans:
        """The means of arm 0."""
        return self._arm(0)

    @property
    def RMST_arm1(self) -> ArmMeans:
        """The means of arm 1."""
        return self._arm(1)

    @property
    def unadjusted_result(self) -> pd.DataFrame:
        """The difference and the ratio of the means, and the ratio of the times lost."""
        mean, variance = self.means
        with np.errstate(all="ignore"):
            scales = np.array([mean, np.log(mean), np.log(self.tau - mean)])
            slopes = 1 / np.array([[1, 1], mean, self.tau - mean])
            return self._contrasts(WithVariance(np.diff(scales)[:, 0], slopes**2 @ variance))

    @property
    def adjusted_result(self) -> pd.DataFrame | None:
        """The same contrasts, from the arm's coefficient in each regression."""
        return (
            self._contrasts(WithVariance(*np.array(self.models)[..., 1].T)) if self.models else None
        )

    @property
    def RMST_difference_adjusted(self) -> pd.DataFrame | None:
        """The regression for the difference in time lived."""
        return self._model(0) if self.models else None

    @property
    def RMST_ratio_adjusted(self) -> pd.DataFrame | None:
        """The regression for the ratio of times lived."""
        return self._model(1) if self.models else None

    @property
    def RMTL_ratio_adjusted(self) -> pd.DataFrame | None:
        """The regression for the ratio of times lost."""
        return self._model(2) if self.models else None

    def tidy(self) -> pd.DataFrame:
        """A row for each contrast, adjusted if there are covariates."""
        table = self.unadjusted_result if self.adjusted_result is None else self.adjusted_result
        table = table.set_axis(["estimate", "conf_low", "conf_high", "p_value"], axis=1)
        return table.rename_axis("term").reset_index()

    def plot(
        self,
        *,
        col_RMST: object = "pink",
        col_RMTL: object = "orange",
        ax: Target = None,
        **options: Any,
    ) -> list["Axes"]:
        """Shade the time lived and lost in arm 1 and arm 0, and return the two axes.

        The other `options` are as for the curves of `survfit`.
        """
        panels = panels_for(ax, 2)
        for panel, j in zip(panels, (1, 0), strict=True):
            curve, mean = self.curves[j], format_rounded(self.means.value[j], 2)
            x, y = curve.until(self.tau).corners(curve.until(self.tau).y)
            x, y = np.append(x, self.tau), np.append(y, y[-1])
            panel.fill_between(x, 0, y, color=colour(col_RMST), alpha=0.6, linewidth=0)
            panel.fill_between(x, y, 1, color=colour(col_RMTL), alpha=0.6, linewidth=0)
            own = {"main": f"{self.arms[j]}: RMST {mean}", "col": "red"}
            draw_curves(Chart([curve], SURVIVAL, "Kaplan-Meier"), panel, own | options)
        return panels

    def _table(self, estimate: WithVariance, rows: Sequence[str]) -> pd.DataFrame:
        value, se = estimate.value, np.sqrt(estimate.variance)
        z, interval = z_scores(value, se), wald_interval(value, se, self.level)
        table = np.column_stack([value, se, *interval, z, two_sided_pvalue(z)])
        ends = [f"{side} .{100 * self.level:.0f}" for side in ("lower", "upper")]
        return pd.DataFrame(table, list(rows), ["Est.", "se", *ends, "z", "p"])

    def _arm(self, j: int) -> ArmMeans:
        mean, variance = np.transpose(self.means)[j]
        both = WithVariance(np.array([mean, self.tau - mean]), np.full(2, variance))
        return ArmMeans(self._table(both, ("RMST", "RMTL")).iloc[:, :4])

    def _contrasts(self, estimate: WithVariance) -> pd.DataFrame:
        table = self._table(estimate, _CONTRASTS).drop(columns=["se", "z"])
        table.iloc[1:, :3] = exp(table.iloc[1:, :3].to_numpy())
        return table

    def _model(self, j: int) -> pd.DataFrame:
        table = self._table(self.models[j], self.names)
        tests = table[["Est.", "se", "z", "p"]].set_axis(["coef", "se(coef)", "z", "p"], axis=1)
        ratios = table.iloc[:, [0, 2, 3]].rename(columns={"Est.": "exp(coef)"}).apply(exp)
        return pd.concat([tests, ratios if j else table.iloc[:, 2:4]], axis=1)

    def _blocks(self, digits: int | None) -> list[Block]:
        def by_arm(row: str) -> pd.DataFrame:
            return pd.DataFrame(
                {f"{row} (arm={j})": self._arm(j).result.loc[row] for j in (1, 0)}
            ).T

        tables = {
            "Restricted Mean Survival Time (RMST) by arm": by_arm("RMST"),
            "Restricted Mean Time Lost (RMTL) by arm": by_arm("RMTL"),
            "Between-group contrast": self.unadjusted_result,
        }
        if (adjusted := self.adjusted_result) is not None:
            heading = "Summary of between-group contrast (adjusted for the covariates)"
            tables = {heading: adjusted}
            tables |= {f"Model summary ({name})": self._model(j) for j, name in enumerate(_MODELS)}
        blocks: list[Block] = [Text("", f"{self.note} ", *missing_lines(self.n_missing))]
        for heading, table in tables.items():
            rounded = r_round(table.to_numpy(), digits or 3)
            gap = [""] * min(len(blocks), 2)
            blocks += [
                Text(*gap, f"{heading} "),
                matrix_table(rounded, rows=table.index, columns=table.columns),
            ]
        return blocks
