"""`termplot`: each term's part of the linear predictor, against its variable."""

from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, match_option, number
from survformula.design import Term
from survformula.errors import SurvformulaError, warn
from survformula.inference.display.covariates import Covariate, of_rows_used, underlying
from survformula.inference.display.residuals import smooth_curve
from survformula.models.cox.result import CoxFit
from survformula.models.parametric.result import SurvregFit
from survformula.models.per_row import chosen_terms
from survformula.models.requirements import require_fit
from survformula.plots.chart import Curve
from survformula.plots.panels import Panel, draw_panels

_R_NAMES = {"xlabs": "xlab", "ylabs": "ylab", "col_term": "col", "lwd_term": "lwd"}


def termplot(
    model: Any,
    *,
    ax: Any = None,
    terms: Any = None,
    se: bool = False,
    partial_resid: bool = False,
    rug: bool = False,
    smooth: bool = False,
    span_smth: float = 2 / 3,
    ylim: Any = "common",
    plot: bool = True,
    **options: Any,
) -> Any:
    """Draw each term of a model against its variable, and return the axes or an array of them.

    Args:
        model: from `coxph` or `survreg`.
        ax: Matplotlib axes to draw on, one for each term.
        terms: their labels, or their numbers counted from one. Interactions cannot be drawn.
        se: add a band of two standard errors.
        partial_resid: add a Cox model's partial residuals.
        rug: mark the variable's values on the axis.
        smooth, span_smth: add a loess smooth of the partial residuals, with this span.
        ylim: two numbers, "common" for one range in all panels, or "free".
        plot: False draws nothing, and gives a dict of tables with the columns `x`, `y` and `se`.
        options: `xlabs`, `ylabs`, `main`, `xlim`, `log`, `col_term`, `lwd_term`, `col_se`,
            `col_res`, `pch` and `cex`.

    >>> from survformula import coxph, load_dataset, termplot
    >>> fit = coxph("Surv(time, status) ~ sex + pspline(age)", data=load_dataset("lung"))
    >>> termplot(fit, terms=2, se=True).get_xlabel()
    'age'
    """
    require_fit("termplot", model, CoxFit | SurvregFit, "a fit from coxph or survreg")
    if flag("smooth", smooth) and not flag("partial_resid", partial_resid):
        raise SurvformulaError("smooth=True smooths the partial residuals; give partial_resid=True")
    design, with_errors = model.design, flag("se", se)
    predicted = model.predict(type="terms", se_fit=True)
    values, errors = (of_rows_used(design, part) for part in predicted)
    chosen = {t.label: underlying(design, t.variables[0]) for t in _main_effects(model, terms)}
    tables = {
        label: _table(covariate, values[label], errors[label] if with_errors else None)
        for label, covariate in chosen.items()
    }
    if not flag("plot", plot):
        names = [covariate.name for covariate in chosen.values()]
        keys = names if len(set(names)) == len(names) else tables
        return dict(zip(keys, tables.values(), strict=True))
    partial = _partial_residuals(model) if flag("partial_resid", partial_resid) else None
    span, panels = number("span_smth", span_smth, above=0), []
    for label, covariate in chosen.items():
        points = None if partial is None else (covariate.values, partial[label].to_numpy())
        is_number = covariate.levels is None
        smoothed = smooth_curve(*points, span, None) if points and smooth and is_number else None
        panel = Panel(
            covariate.name,
            f"Partial for {label}",
            points,
            _curve(tables[label], is_number),
            covariate.levels,
            rug=np.unique(covariate.values) if flag("rug", rug) and is_number else None,
            second_curve=smoothed,
        )
        panels.append(panel)
    options = {_R_NAMES.get(name, name): value for name, value in options.items()}
    if isinstance(options.get("main"), bool):
        options["main"] = model.formula if options["main"] else None
    return draw_panels("termplot", panels, ax, options | {"ylim": _range(ylim, panels)})


def _main_effects(model: Any, wanted: Any) -> list[Term]:
    terms = chosen_terms(model.design.terms, wanted)
    crossed = [term.label for term in terms if term.order > 1]
    if len(crossed) == len(terms) or (crossed and wanted is not None):
        problem = f"the interaction {crossed[0]}" if crossed else "a model without terms"
        raise SurvformulaError(f"termplot() cannot draw {problem}; it draws main effects")
    if crossed:
        warn(f"the interaction {crossed[0]} is not drawn, and changes what its main effects mean")
    return [term for term in terms if term.order == 1]


def _table(covariate: Covariate, values: pd.Series, errors: pd.Series | None) -> pd.DataFrame:
    """A row for each distinct value of the variable."""
    x: Any
    x, rows = np.unique(covariate.values, return_index=True)
    if covariate.levels is not None:
        x = pd.Categorical.from_codes(x.astype(int), pd.Index(covariate.levels))
    table = pd.DataFrame({"x": x, "y": values.to_numpy()[rows]})
    return table if errors is None else table.assign(se=errors.to_numpy()[rows])


def _curve(table: pd.DataFrame, is_number: bool) -> Curve:
    x, y = np.array([table.x if is_number else table.x.cat.codes, table.y], dtype=float)
    if "se" not in table:
        return Curve("", x, y)
    return Curve("", x, y, y - 2 * table.se.to_numpy(), y + 2 * table.se.to_numpy())


def _partial_residuals(model: Any) -> pd.DataFrame:
    if not isinstance(model, CoxFit):
        raise SurvformulaError("only Cox models have partial residuals; leave out partial_resid")
    return pd.DataFrame(of_rows_used(model.design, model.get_residuals("partial")))


def _range(ylim: Any, panels: list[Panel]) -> Any:
    if not isinstance(ylim, str):
        return ylim
    if match_option("ylim", ylim, ("common", "free")) == "free":
        return None
    parts = [panel.points[1] for panel in panels if panel.points]
    parts += [y for p in panels if (c := p.curve) for y in (c.y, c.lower, c.upper) if y is not None]
    heights = np.concatenate([*parts, [0.0]])
    heights = heights[np.isfinite(heights)]
    margin = 0.05 * np.ptp(heights) or 1
    return heights.min() - margin, heights.max() + margin
