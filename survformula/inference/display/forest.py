"""`forest_plot`: a fit's effects, drawn beside their numbers."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from survformula.arguments import confidence_level, whole_number
from survformula.errors import SurvformulaError
from survformula.inference.display.effects import (
    NewNames,
    check_labels,
    count_text,
    effects_of,
    pvalue_text,
    variable_cells,
)
from survformula.models.fit import Fit
from survformula.models.per_row import chosen_places
from survformula.plots.calls import r_arguments
from survformula.plots.forest import draw_forest
from survformula.plots.layout import Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 200


@r_arguments()
def forest_plot(
    fit: Fit,
    *,
    ax: Target = None,
    terms: str | int | Sequence[str | int] | None = None,
    labels: NewNames | None = None,
    conf_int: float = 0.95,
    exponentiate: bool | None = None,
    digits: int = 2,
    **options: object,
) -> "Axes":
    """Draw each effect with its confidence interval, its counts and its p-value.

    Parameters
    ----------
    fit
        From `coxph`, `survreg`, `crr`, `pwexp` or another regression.
    ax
        Matplotlib axes to draw on, in place of a new figure.
    terms
        The labels of the terms to show, or their numbers counted from one.
    labels
        Other names for variables and levels, such as {"age": "Age in years"}.
    conf_int
        The confidence level.
    exponentiate
        Show ratios, on a log scale. The default does so if the model has any.
    digits
        The number of decimals.
    **options
        `main`, `xlab`, `xlim`, `xticks`, `col`, `lty`, `lwd` and R's graphical parameters.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from survformula import coxph, forest_plot, load_dataset
    >>> fit = coxph("Surv(time, status) ~ celltype + karno", data=load_dataset("veteran"))
    >>> forest_plot(fit).get_xlabel()
    'Hazard ratio'
    """
    effects = effects_of("forest_plot", fit, confidence_level("conf_int", conf_int), exponentiate)
    table = effects.table.assign(text=effects.intervals(whole_number("digits", digits, at_most=22)))
    new_names = check_labels(labels, [effects])
    if terms is not None:
        known = list(table.index.unique())
        table = table[table.index.isin([known[place] for place in chosen_places(known, terms)])]
    if not 0 < len(table) <= _MOST_ROWS:
        raise SurvformulaError(
            f"there are {len(table)} effects, and a forest plot shows from 1 to {_MOST_ROWS}; "
            "add covariates to the model, or choose some with terms="
        )
    names = {
        "Variable": variable_cells(table.variable.items(), new_names),
        "Level": [new_names.get(level, level) for level in table.level],
    }
    counts = {effects.unit: table.n, "Events": table.events}
    return draw_forest(
        table[["estimate", "conf_low", "conf_high"]].to_numpy(),
        [", ".join(filter(None, row)) for row in zip(table.variable, table.level, strict=True)],
        {heading: cells for heading, cells in names.items() if any(cells)},
        {heading: [*map(count_text, cells)] for heading, cells in counts.items() if cells.count()},
        {effects.heading: list(table.text), "p": [*map(pvalue_text, table.p_value)]},
        effects.quantity,
        effects.is_ratio,
        ax,
        options,
    )
