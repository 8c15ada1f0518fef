"""The arguments of `ggsurvplot`, and their defaults."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from survformula.arguments import allow_only, flag, full_names
from survformula.figures.curve_set import CurveSet
from survformula.figures.ggpar import GGPAR

TABLES = {"risk_table": "table", "cumevents": "cumevents", "cumcensor": "ncensor_plot"}
"""The argument that asks for each table, and the field of the figure that holds it."""
_OF_A_TABLE = ("title", "col", "fontsize", "y_text", "y_text_col", "height")
_DEFAULTS = {
    **dict.fromkeys(GGPAR),
    **dict.fromkeys(f"{table}_{name}" for table in TABLES for name in _OF_A_TABLE),
    **dict.fromkeys(
        """fun color palette linetype conf_int size linewidth alpha surv_geom legend_labs
        break_time_by break_x_by break_y_by conf_int_fill pval_coord pval_size
        pval_method_size pval_method_coord fontsize tables_theme tables_height
        surv_plot_height ncensor_plot_title ncensor_plot_height""".split()  # noqa: SIM905
    ),
    **dict.fromkeys((*TABLES, "ncensor_plot", "pval", "pval_method", "test_for_trend"), False),
    **dict.fromkeys(("censor", "axes_offset", "tables_y_text", "tables_y_text_col"), True),
    "xlab": "Time",
    "legend_title": "Strata",
    "surv_scale": "default",
    "surv_median_line": "none",
    "conf_int_style": "ribbon",
    "conf_int_alpha": 0.3,
    "log_rank_weights": "survdiff",
    "censor_shape": "+",
    "censor_size": 4.5,
    "tables_col": "black",
    "risk_table_pos": "out",
    "weighted_counts": True,
}


class SurvplotOptions(SimpleNamespace):
    """All the arguments of `ggsurvplot`, with the default for each that is missing or None."""

    def __init__(self, function: str, given: Mapping[str, object]) -> None:
        given = full_names(given, _DEFAULTS)
        allow_only(function, given, _DEFAULTS)
        given = {name: value for name, value in given.items() if value is not None}
        super().__init__(**_DEFAULTS | given, ticks_wanted=5)

    @property
    def strata_title(self) -> object:
        title = self.legend_title
        return title.get("color", "Strata") if isinstance(title, Mapping) else title

    @property
    def family(self) -> dict[str, Any]:
        """The keyword for the font of a layer's text, if one was chosen."""
        return {"family": self.font_family} if self.font_family else {}

    def of_table(self, table: str, name: str) -> object:
        """A table's own setting, or else that of all tables."""
        own = getattr(self, f"{table}_{name}")
        return (
            getattr(self, name if name == "fontsize" else f"tables_{name}") if own is None else own
        )

    def curves_of(self, fit: object) -> CurveSet:
        weighted = flag("weighted_counts", self.weighted_counts)
        return CurveSet.of(fit, self.conf_int or None, weighted=weighted, xlim=self.xlim)
