"""`termplot`: each term's part of the linear predictor, against its variable."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from survformula.arguments import flag, is_one_of, match_option, number
from survformula.design import Term
from survformula.errors import SurvformulaError, warn
from survformula.inference.display.covariates import of_rows_used, underlying
from survformula.inference.display.residuals import smooth_curve
from survformula.models.fit import Fit
from survformula.models.per_row import Prediction, chosen_terms
from survformula.models.regression import RegressionFit, require_regression
from survformula.plots.calls import r_arguments
from survformula.plots.chart import Curve
from survformula.plots.covariate import Covariate
from survformula.plots.layout import Drawn, Target
from survformula.plots.panels import Panel, draw_panels
from survformula.plots.style import nth

_R_ORDER = """
    data envir partial_resid rug terms se xlabs ylabs main col_term lwd_term col_se lty_se lwd_se
    col_res cex pch col_smth lty_smth span_smth ask use_factor_levels smooth ylim plot transform_x
"""
_R_NAMES = {"xlabs": "xlab", "ylabs": "ylab", "col_term": "col", "lwd_term": "lwd"}
# R needs these to find the data again and to turn pages. Neither is needed here.
_NEEDLESS = ("data", "envir", "ask")


@r_arguments(_R_ORDER)
def termplot(
    model: Fit,
    *,
    ax: Target = None,
    terms: str | int | Sequence[str | int] | None = None,
    se: bool = False,
    partial_resid: bool = False,
    rug: bool = False,
    smooth: bool | str | None = False,
    span_smth: float = 2 / 3,
    ylim: str | Sequence[float] | None = "common",
    plot: bool = True,
    use_factor_levels: bool = True,
    transform_x: bool | Sequence[bool] = False,
    **options: object,
) -> "Drawn | dict[str, pd.DataFrame]":
    """Draw each term of a model against its variable.

    Parameters
    ----------
    model
        From `coxph` or `survreg`.
    ax
        Matplotlib axes to draw on, one for each term.
    terms
        Their labels, or their numbers counted from one. Interactions cannot be drawn.
    se
        Add a band of two standard errors.
    partial_resid
        Add a Cox model's partial residuals.
    rug
        Mark the variable's values on the axis.
    smooth, span_smth
        True or "panel.smooth" adds a loess smooth of the partial residuals, with this span.
    ylim
        Two numbers, "common" for one range in all panels, or "free".
    plot
        False draws nothing, and gives the numbers.
    use_factor_levels
        False numbers a factor's levels in place of naming them.
    transform_x
        For all terms or for each, whether to draw it against its own value, as a straight line.
    **options
        `xlabs`, `ylabs`, `main`, `xlim`, `log`, `col_term`, `lwd_term`, `col_se`, `lty_se`,
        `lwd_se`, `col_res`, `pch`, `cex`, `col_smth`, `lty_smth` and R's graphical parameters.

    Returns
    -------
    matplotlib.axes.Axes
        Or an array of them. With `plot=False`, a dict of tables with the columns `x`, `y` and `se`.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, termplot
    >>> fit = coxph("Surv(time, status) ~ sex + pspline(age)", data=load_dataset("lung"))
    >>> termplot(fit, terms=2, se=True).get_xlabel()
    'age'
    """
    fit = require_regression("termplot", model)
    if "terms" not in fit.prediction_types:
        raise fit.refusal("termplot()", 'it needs predict(type="terms")')
    is_smoothed = is_one_of(smooth, ["panel.smooth", "panel_smooth"]) or flag("smooth", smooth or 0)
    if is_smoothed and not flag("partial_resid", partial_resid):
        warn("smooth only smooths the partial residuals; give partial_resid=True")
    design, with_errors = fit.design, flag("se", se)
    predicted = fit.predict(type="terms", se_fit=True)
    assert isinstance(predicted, Prediction)
    values, errors = (of_rows_used(design, pd.DataFrame(part)) for part in predicted)
    chosen = {t.label: underlying(design, t.variables[0]) for t in _main_effects(fit, terms)}
    for place, (label, covariate) in enumerate(chosen.items()):
        if flag("transform_x", nth(transform_x, place)) and covariate.levels is None:
            chosen[label] = replace(covariate, values=values[label].to_numpy())
    tables = {
        label: _table(covariate, values[label], errors[label] if with_errors else None)
        for label, covariate in chosen.items()
    }
    if not flag("plot", plot):
        names = [covariate.name for covariate in chosen.values()]
        keys = names if len(set(names)) == len(names) else tables
        return dict(zip(keys, tables.values(), strict=True))
    partial = _partial_residuals(fit) if flag("partial_resid", partial_resid) else None
    span, panels = number("span_smth", span_smth, above=0), []
    for place, (label, covariate) in enumerate(chosen.items()):
        points = None if partial is None else (covariate.values, partial[label].to_numpy())
        is_number, levels = covariate.levels is None, covariate.levels
        if levels is not None and not flag("use_factor_levels", use_factor_levels):
            levels = [str(code + 1) for code in range(len(levels))]
        has_smooth = is_smoothed and is_number
        panel = Panel(
            label if nth(transform_x, place) and is_number else covariate.name,
            f"Partial for {label}",
            points,
            _curve(tables[label], is_number),
            levels,
            rug=np.unique(covariate.values) if flag("rug", rug) and is_number else None,
            second_curve=smooth_curve(*points, span, None) if points and has_smooth else None,
            name=", ".join(dict.fromkeys((label, covariate.name))),
        )
        panels.append(panel)
    options = {_R_NAMES.get(k, k): value for k, value in options.items() if k not in _NEEDLESS}
    if isinstance(options.get("main"), bool):
        options["main"] = fit.formula if options["main"] else None
    return draw_panels("termplot", panels, ax, options | {"ylim": _range(ylim, panels)})


def _main_effects(model: RegressionFit, wanted: object) -> list[Term]:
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
    x, rows = np.unique(covariate.values, return_index=True)
    table = pd.DataFrame({"x": x, "y": values.to_numpy()[rows]})
    if covariate.levels is not None:
        table["x"] = pd.Categorical.from_codes(x.astype(int), pd.Index(covariate.levels))
    return table if errors is None else table.assign(se=errors.to_numpy()[rows])


def _curve(table: pd.DataFrame, is_number: bool) -> Curve:
    x, y = np.array([table.x if is_number else table.x.cat.codes, table.y], dtype=float)
    if "se" not in table:
        return Curve("", x, y)
    return Curve("", x, y, y - 2 * table.se.to_numpy(), y + 2 * table.se.to_numpy())


def _partial_residuals(model: RegressionFit) -> pd.DataFrame:
    if "partial" not in model.residual_types:
        raise model.refusal("partial_resid=True", "it has no partial residuals")
    return pd.DataFrame(of_rows_used(model.design, model.get_residuals("partial")))


def _range(ylim: object, panels: list[Panel]) -> object:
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
