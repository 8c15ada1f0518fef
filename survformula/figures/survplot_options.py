"""The arguments of `ggsurvplot`, and their defaults."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from survformula.arguments import (
    allow_only,
    full_names,
)
from survformula.figures.ggpar import GGPAR

TABLES = ("risk_table", "cumevents", "cumcensor")
_OF_A_TABLE = ("title", "col", "fontsize", "y_text", "y_text_col", "height")
_DEFAULTS = {
    **dict.fromkeys(GGPAR),
    **dict.fromkeys(f"{table}_{name}" for table in TABLES for name in _OF_A_TABLE),
    **dict.fromkeys(
        """fun color palette linetype conf_int size linewidth alpha surv_geom legend_labs
        break_time_by break_x_by break_y_by conf_int_fill pval_coord pval_method_size
        pval_method_coord fontsize tables_theme tables_height surv_plot_height ncensor_plot_title
        ncensor_plot_height""".split()  # noqa: SIM905
    ),
    **dict.fromkeys((*TABLES, "ncensor_plot", "pval", "pval_method", "test_for_trend"), False),
    **dict.fromkeys(("censor", "axes_offset", "tables_y_text", "tables_y_text_col"), True),
    "xlab": "Time",
    "legend_title": "Strata",
    "surv_scale": "default",
    "surv_median_line": "none",
    "conf_int_style": "ribbon",
    "conf_int_alpha": 0.3,
    "pval_size": 5,
    "log_rank_weights": "survdiff",
    "censor_shape": "+",
    "censor_size": 4.5,
    "tables_col": "black",
    "risk_table_pos": "out",
    "weighted_counts": True,
}

Options = SimpleNamespace


def read_options(function: str, given: Mapping[str, Any]) -> Options:
    """All the arguments of `ggsurvplot`, with the default for each that is missing or None."""
    given = full_names(given, _DEFAULTS)
    allow_only(function, given, _DEFAULTS)
    return Options(**_DEFAULTS | {k: v for k, v in given.items() if v is not None}, ticks_wanted=5)


def legend_title(o: Options) -> Any:
    title = o.legend_title
    return title.get("color", "Strata") if isinstance(title, Mapping) else title


def text_family(o: Options) -> dict[str, Any]:
    return {"family": o.font_family} if o.font_family else {}


def table_setting(o: Options, table: str, name: str) -> Any:
    """A table's own setting, or else that of all tables."""
    own = getattr(o, f"{table}_{name}")
    return getattr(o, name if name == "fontsize" else f"tables_{name}") if own is None else own
