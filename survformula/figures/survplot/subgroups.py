"""`ggsurvplot` within the levels of one or two variables: a figure or a panel for each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from survformula.arguments import flag, listed, match_option, refuses_unknown, settings_dict
from survformula.errors import SurvformulaError, warn
from survformula.figures import layers
from survformula.figures.aesthetics import font, in_plotnine
from survformula.figures.curve_set import CurveSet, in_order, key_of, variable_of
from survformula.figures.lazy import p9
from survformula.figures.survplot.figure import SurvivalFigure
from survformula.figures.survplot.layout import survival_figure
from survformula.figures.survplot.options import SurvplotOptions
from survformula.figures.survplot.pvalue import pvalue_rows
from survformula.inference.display.curve_tables import curve_variables
from survformula.models.curves.base import Curves
from survformula.typing import Data, Settings


def refitted(fit: object, argument: str, by: Sequence[str], data: Data | None = None) -> Curves:
    """The curves of the same rows within the levels of the columns `by`, or else pooled."""
    if not isinstance(fit, Curves) or fit.sample is None or not (fit.call and fit.call.formula):
        raise SurvformulaError(f"{argument} needs the curves of survfit() with a formula")
    if fit.grid.strata_count < fit.sample.rows.group_count:
        raise SurvformulaError(f"{argument} needs all the curves of a fit; use subset= to pick")
    formula, own, source = fit.call.formula, curve_variables(fit), fit.call.source
    added = [name if name.replace(".", "_").isidentifier() else f"`{name}`" for name in by]
    clusters = [term for term in formula.term_labels if term not in own]
    right = " + ".join(dict.fromkeys([*(own if by else ()), *added, *clusters])) or "1"
    is_known = source and source.frame is not None and set(by) <= set(source.frame.columns)
    changes = {} if is_known or data is None else {"data": data}
    return fit.call.again(f"{str(formula).partition('~')[0]}~ {right}", **changes)


def _panels(
    fit: object, data: Data | None, argument: str, by: object, o: SurvplotOptions
) -> tuple[Curves, CurveSet, list[str]]:
    """The curves within each level of `by`, named by the other variables; and those of `by`."""
    names = [str(name) for name in listed(by)]
    if len(names) not in (1, 2):
        raise SurvformulaError(f"{argument} must name one or two variables, not {by!r}")
    crossed = refitted(fit, argument, names, data)
    shown, names = o.curves_of(crossed), [key_of(name) for name in names]
    if not set(names) <= set(shown.keys) or crossed.moves is not None:
        raise SurvformulaError(f"{argument} must name columns of the data of Kaplan-Meier curves")
    return crossed, shown, names


@refuses_unknown
def ggsurvplot_group_by(
    fit: Curves, data: Data | None, group_by: str | Sequence[str], **options: Any
) -> dict[str, SurvivalFigure]:
    """A figure for each level of one or two variables.

    Parameters
    ----------
    fit, data, **options
        As in `ggsurvplot`.
    group_by
        The columns that split the data.

    Returns
    -------
    dict of SurvivalFigure

    Examples
    --------
    >>> from survformula import load_dataset, survfit
    >>> colon = load_dataset("colon")
    >>> list(ggsurvplot_group_by(survfit("Surv(time, status) ~ sex", colon), colon, "rx"))
    ['rx=Obs', 'rx=Lev', 'rx=Lev+5FU']
    """
    o = SurvplotOptions("ggsurvplot_group_by", options)
    crossed, shown, names = _panels(fit, data, "group_by", group_by, o)
    others, figures = shown.keys.columns.drop([*names, "strata"]), {}
    for levels, keys in shown.keys.groupby(names, observed=True):
        title, part = _label(names, levels), crossed[list(keys.index)]
        labels = [_label(others, row) or "All" for row in keys[others].to_numpy()]
        o.title = options.get("title") or title
        figures[title] = survival_figure(o.curves_of(part).renamed(labels), o, pvalue_rows(part, o))
    return figures


def _label(names: Iterable[str], levels: Iterable[object]) -> str:
    return ", ".join(f"{variable_of(k)}={level}" for k, level in zip(names, levels, strict=True))


@refuses_unknown
def ggsurvplot_facet(
    fit: Curves,
    data: Data | None,
    facet_by: str | Sequence[str],
    *,
    nrow: int | None = None,
    ncol: int | None = None,
    scales: str = "fixed",
    short_panel_labs: bool = False,
    panel_labs: Mapping[str, Sequence[str]] | None = None,
    panel_labs_background: Settings | None = None,
    panel_labs_font: Settings | None = None,
    panel_labs_font_x: Settings | None = None,
    panel_labs_font_y: Settings | None = None,
    **options: Any,
) -> "p9.ggplot":
    """Draw the curves within each level of one or two variables, in a panel each.

    Parameters
    ----------
    fit, data, **options
        As in `ggsurvplot`, without the tables. Each panel has its own p-value.
    facet_by
        One column, or two for the rows and the columns of a grid.
    nrow, ncol, scales
        As in plotnine's `facet_wrap`.
    short_panel_labs, panel_labs
        Whether to leave the variables' names out of the headings; and new names for their levels.
    panel_labs_background
        A dict of `color`, `fill`, `linetype` and `size`.
    panel_labs_font, panel_labs_font_x, panel_labs_font_y
        A dict of `face`, `color`, `size` and `angle`.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> from survformula import load_dataset, survfit
    >>> colon = load_dataset("colon")
    >>> p = ggsurvplot_facet(survfit("Surv(time, status) ~ sex", colon), colon, "rx", pval=True)
    """
    o = SurvplotOptions("ggsurvplot_facet", options)
    for name in ("risk_table", "cumevents", "cumcensor", "ncensor_plot"):
        if getattr(o, name):
            warn(f"facets have no {name}, as in R; use group_by= and arrange_ggsurvplots()")
            setattr(o, name, False)
    crossed, shown, names = _panels(fit, data, "facet_by", facet_by, o)
    for name, labels in (panel_labs or {}).items():
        key = match_option("panel_labs", key_of(name), names)
        shown = shown.renamed(labels, key, "panel_labs")
    keys = shown.keys
    others = list(keys.columns.drop([*names, "strata"]))
    ordered = keys.sort_values(others)
    arms = in_order(", ".join(row) or "All" for row in ordered[others].to_numpy(dtype=str))
    shown = replace(shown, keys=keys.assign(strata=pd.Series(arms, ordered.index)))
    o.legend_title = options.get("legend_title", ", ".join(map(variable_of, others)))
    o.pval_size, o.ticks_wanted = options.get("pval_size", 4), 3
    tests = [
        pvalue_rows(crossed[list(panel.index)], o).merge(panel[names].head(1), how="cross")
        for _, panel in keys.groupby(names, observed=True)
        if len(panel) > 1 or o.pval is not True
    ]
    notes = pd.concat(tests, ignore_index=True) if tests else pd.DataFrame()
    plot = survival_figure(shown, o, notes, names).plot
    is_short = flag("short_panel_labs", short_panel_labs)

    def heading(name: str, level: str) -> str:
        abreast = ncol or min(keys[name].nunique(), 3)
        return layers.heading(level if is_short else f"{variable_of(name)}: {level}", abreast)

    headings: dict[str, Any] = {name: partial(heading, name) for name in names}
    scales = match_option("scales", scales, ("fixed", "free", "free_x", "free_y"))
    if scales != "fixed" and isinstance(fixed := plot.coordinates, p9.coord_cartesian):
        xlim = fixed.limits.x if scales == "free_y" else o.xlim
        plot += p9.coord_cartesian(xlim, fixed.limits.y if scales == "free_x" else o.ylim)
    common: dict[str, Any] = {"scales": scales, "labeller": p9.labeller(**headings)}
    if len(names) == 1:
        plot += p9.facet_wrap(names, nrow=nrow, ncol=ncol, **common)
    else:
        plot += p9.facet_grid(names[:1], names[1:], **common)
    background = settings_dict("panel_labs_background", panel_labs_background, "{'fill': 'pink'}")
    return plot + p9.theme(
        figure_size=(8, 5.5),
        panel_spacing=0.02,
        strip_background=p9.element_rect(**in_plotnine(background)),
        strip_text_x=_strip_font(panel_labs_font_x or panel_labs_font),
        strip_text_y=_strip_font(panel_labs_font_y or panel_labs_font),
    )


def _strip_font(given: Settings | None) -> "p9.element_text":
    parts = settings_dict("panel_labs_font", given, "{'face': 'bold'}")
    angle = parts.pop("angle", None)
    return p9.element_text(rotation=angle, **font("panel_labs_font", filter(None, parts.values())))
