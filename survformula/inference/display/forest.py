"""`forest_plot`: a fit's effects, drawn beside their numbers."""

from typing import Any

from survformula.arguments import confidence_level, whole_number
from survformula.errors import SurvformulaError
from survformula.inference.display.effects import (
    check_labels,
    count_text,
    effects_of,
    first_of_runs,
    pvalue_text,
)
from survformula.models.per_row import chosen_terms
from survformula.plots.forest import draw_forest

_MOST_ROWS = 200


def forest_plot(
    fit: Any,
    *,
    ax: Any = None,
    terms: Any = None,
    labels: dict[str, str] | None = None,
    conf_int: float = 0.95,
    exponentiate: bool | None = None,
    digits: int = 2,
    **options: Any,
) -> Any:
    """Draw each effect with its limits, its counts and its p-value, and return the axes.

    Args:
        fit: from `coxph`, `survreg`, `crr`, `pwexp` or another regression.
        ax: Matplotlib axes to draw on, in place of a new figure.
        terms: the labels of the terms to show, or their numbers counted from one.
        labels: other names for variables and levels, such as {"age": "Age in years"}.
        conf_int: the level of the limits.
        exponentiate: show ratios, on a log scale. The default does so if the model has any.
        digits: the number of decimals.
        options: `main`, `xlab`, `xlim`, `xticks`, `col`, `lty` and `lwd`.

    >>> from survformula import coxph, forest_plot, load_dataset
    >>> fit = coxph("Surv(time, status) ~ celltype + karno", data=load_dataset("veteran"))
    >>> forest_plot(fit).get_xlabel()
    'Hazard ratio'
    """
    effects = effects_of("forest_plot", fit, confidence_level("conf_int", conf_int), exponentiate)
    table = effects.table.assign(text=effects.intervals(whole_number("digits", digits, at_most=22)))
    new_names = check_labels(labels, [effects])
    if terms is not None:
        chosen = chosen_terms(getattr(fit, "column_terms", fit.design.terms), terms)
        first = getattr(fit, "rate_count", 0)
        wanted = [name for term in chosen for name in fit.names[first:][term.columns]]
        table = table[table.term.isin(wanted) | table.variable.isin([t.label for t in chosen])]
    if not 0 < len(table) <= _MOST_ROWS:
        raise SurvformulaError(
            f"there are {len(table)} effects, and a forest plot shows from 1 to {_MOST_ROWS}; "
            "add covariates to the model, or choose some with terms="
        )
    names = {
        "Variable": first_of_runs(new_names.get(name, name) for name in table.variable),
        "Level": [new_names.get(level, level) for level in table.level],
    }
    counts = {effects.unit: table.n, "Events": table.events}
    results = {
        effects.heading: list(table.text),
        "p": [pvalue_text(p) for p in table.p_value],
    }
    return draw_forest(
        table[["estimate", "conf_low", "conf_high"]].to_numpy(),
        [", ".join(filter(None, row)) for row in zip(table.variable, table.level, strict=True)],
        {heading: cells for heading, cells in names.items() if any(cells)},
        {
            heading: [count_text(n) for n in cells]
            for heading, cells in counts.items()
            if cells.count()
        },
        results,
        effects.quantity,
        effects.is_ratio,
        ax,
        options,
    )
