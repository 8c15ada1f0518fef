"""survminer's `ggcompetingrisks` and `ggadjustedcurves`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, listed, number
from survformula.errors import SurvformulaError
from survformula.figures import layers
from survformula.figures.aesthetics import Palette, in_plotnine
from survformula.figures.curve_set import CurveSet, in_order
from survformula.figures.ggpar import ggpar
from survformula.figures.lazy import p9
from survformula.figures.themes import Theme, theme_survminer
from survformula.inference.display.adjusted import surv_adjustedcurves
from survformula.models.competing.curves import CumulativeIncidence
from survformula.models.curves.base import Curves
from survformula.models.curves.states import StateCurves
from survformula.models.fit import Fit
from survformula.models.requirements import require_fit
from survformula.plots.chart import INCIDENCE, Chart, Curve, Fun
from survformula.plots.style import DASHES
from survformula.plots.text import literal, wrapped
from survformula.typing import Data

_Named = tuple[str, str, Curve]
"""A curve, after the names of its group and its event."""


def ggcompetingrisks(
    fit: Curves,
    gnames: Sequence[str] | None = None,
    gsep: str = " ",
    multiple_panels: bool = True,
    ggtheme: "Theme | None" = None,
    coef: float = 1.96,
    conf_int: bool = False,
    *,
    palette: Palette | None = None,
    **options: Any,
) -> "p9.ggplot":
    """The cumulative incidence of each cause, or the stacked probabilities of states, by group.

    Parameters
    ----------
    fit
        The result of `cuminc`, or multi-state curves from `survfit`.
    gnames, gsep
        For `cuminc`, another name for each curve: its group, then `gsep`, then its cause.
    multiple_panels
        For `cuminc`, False tells the groups apart by line type in place of panels.
    coef, conf_int
        For `cuminc`, whether to draw bands, which reach `coef` standard errors to each side.
    ggtheme, palette, **options
        These, `title`, `xlab`, `legend_title` and the like are as for `ggsurvplot`.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> from survformula import cuminc, ggcompetingrisks, load_dataset
    >>> fit = cuminc("Surv(time, status) ~ sex", data=load_dataset("pbc"))
    >>> figure = ggcompetingrisks(fit, conf_int=True, palette="jco")
    """
    from survformula.figures.curve_plot import CurvePlot

    has_panels, has_bands = flag("multiple_panels", multiple_panels), flag("conf_int", conf_int)
    if not isinstance(fit, StateCurves):
        wanted = "the result of cuminc(), or multi-state curves"
        causes = require_fit("ggcompetingrisks", fit, CumulativeIncidence, wanted)
        shown = _curve_set(_incidences(causes, gnames, gsep, number("coef", coef, above=0)))
        plot = CurvePlot(shown, color="event", **{} if has_panels else {"linetype": "group"})
        plot += layers.bands(shown, "event", alpha=0.2) if has_bands else []
        plot += p9.geom_step(size=0.9)
    elif gnames is not None or has_bands or not has_panels:
        raise SurvformulaError(
            "gnames, conf_int and multiple_panels are for the result of cuminc()"
        )
    else:
        shown = _curve_set(_states(fit))
        plot = CurvePlot(shown)
        plot += layers.bands(shown, "event")
    plot.data = shown.frame().assign(est=lambda rows: rows["surv"])  # survminer's name
    groups, events = shown.levels("group"), shown.levels("event")
    nrow, ncol = layers.facet_shape(len(groups) if has_panels else 1)
    plot += [
        *(layers.manual_scale(aesthetic, events, palette) for aesthetic in ("color", "fill")),
        p9.labs(x="Time", y="Probability of an event", title="Cumulative incidence functions"),
        p9.labs(color="event", fill="event"),
        theme_survminer(font_tickslab=10),
        p9.theme(figure_size=(7, max(5, 1.6 + 2.3 * nrow)), panel_spacing=0.025),
        p9.theme(legend_box="vertical", legend_box_just="center"),
    ]
    if not has_panels:
        if len(groups) > len(DASHES):
            raise SurvformulaError(
                f"{len(groups)} groups have too few line types; draw multiple_panels"
            )
    elif len(groups) > 1:
        plot += layers.facet_wrap("group", ncol=ncol)
    return ggpar(plot, "ggcompetingrisks", options | {"ggtheme": ggtheme})


def _curve_set(named: Sequence[_Named]) -> CurveSet:
    groups, events, curves = zip(*named, strict=True)
    keys = pd.DataFrame({"group": in_order(groups), "event": in_order(events)})
    return CurveSet(Chart(curves, INCIDENCE, ""), keys)


def _incidences(fit: CumulativeIncidence, gnames: object, gsep: str, coef: float) -> list[_Named]:
    names = [(fit.groups[group], fit.causes[cause]) for group, cause in fit.shown]
    if gnames is not None:
        names = [str(name).rpartition(gsep)[::2] for name in listed(gnames)]
        if len(names) != len(fit) or not all(group for group, _ in names):
            raise SurvformulaError(
                f"gnames needs a group, {gsep!r} and a cause for each of {fit.names}"
            )
    estimate, margin = fit.values["pstate"], coef * np.sqrt(fit._variance)
    columns = (fit.grid.time, estimate, *np.clip([estimate - margin, estimate + margin], 0, 1))
    pieces = zip(*(np.split(each, fit.grid.bounds[1:-1]) for each in columns), strict=True)
    return [(*name, Curve("", *piece)) for name, piece in zip(names, pieces, strict=True)]


def _states(fit: StateCurves) -> list[_Named]:
    """Each state lies on those after it, so that the first, in which subjects begin, is on top."""
    chart, named = fit._chart({}, False, None, False, False, False, ""), []
    for curve in chart.curves:
        later = (c.y for c in chart.curves if c.group == curve.group and c.kind > curve.kind)
        floor = sum(later, np.zeros(len(curve.x)))
        piled = Curve("", curve.x, curve.y, floor, floor + curve.y)
        named.append((chart.groups[curve.group], chart.kinds[curve.kind], piled))
    return named


def ggadjustedcurves(
    fit: Fit,
    variable: str | None = None,
    data: Data | None = None,
    reference: Data | None = None,
    method: str = "conditional",
    fun: Fun | None = None,
    palette: Palette = "hue",
    ylab: str | None = None,
    size: float = 1,
    ggtheme: "Theme | None" = None,
    **options: Any,
) -> "p9.ggplot":
    """Draw the curves of `surv_adjustedcurves`.

    Parameters
    ----------
    fit, variable, data, reference, method
        As for `surv_adjustedcurves`.
    fun
        "event", "cumhaz", "pct", or a function of survival.
    palette, ylab, size, ggtheme, **options
        These, `title`, `xlab`, `legend_title` and the like are as for `ggsurvplot`.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> from survformula import coxph, ggadjustedcurves, load_dataset
    >>> fit = coxph("Surv(time, status) ~ celltype + karno", data=load_dataset("veteran"))
    >>> figure = ggadjustedcurves(fit, "celltype", palette="jco", xlim=(0, 500))
    """
    from survformula.figures.curve_plot import CurvePlot

    table = surv_adjustedcurves(fit, variable, data, reference, method)
    shown = CurveSet.of(table.assign(strata=table["variable"]))
    shown = shown.transformed(fun, None if fun else "Survival rate")
    plot = CurvePlot(shown, color="variable") + theme_survminer()
    plot += [
        p9.geom_step(show_legend=len(shown.names) > 1, **in_plotnine({"size": size})),
        layers.manual_scale("color", shown.names, palette),
        p9.labs(x="Time", y=literal(shown.chart.quantity), color=wrapped(variable or "", 16)),
        p9.theme(figure_size=(7, 5)),
    ]
    if shown.chart.span:
        plot += p9.expand_limits(y=list(shown.chart.span))
    return ggpar(plot, "ggadjustedcurves", options | {"ylab": ylab, "ggtheme": ggtheme})
