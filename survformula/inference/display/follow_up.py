"""`follow_up_plot`: the data before any estimate, with a line for each subject."""

from typing import TYPE_CHECKING

import numpy as np

from survformula.arguments import flag
from survformula.arrays import FloatArray, IntArray
from survformula.design import Design, ModelRules, Surv, build_design
from survformula.design.surv import INTERVAL_CENSORED, LEFT_CENSORED, interval_status, unwrap_surv
from survformula.plots.calls import r_arguments
from survformula.plots.follow_up import Spells, draw_follow_up
from survformula.plots.layout import Target
from survformula.typing import Data, Env, PerRow

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RULES = ModelRules(
    "follow_up_plot",
    responses=("right", "counting", "left", "interval", "mright", "mcounting"),
    matrix=False,
)
_UNMARKED = -1


@r_arguments()
def follow_up_plot(
    formula: str | Surv,
    data: Data | None = None,
    *,
    ax: Target = None,
    id: PerRow | None = None,
    subset: PerRow | None = None,
    sort: bool = False,
    env: Env | None = None,
    **options: object,
) -> "Axes":
    """Draw each subject's follow-up, marking events and censoring.

    Parameters
    ----------
    formula
        Such as "Surv(entry, exit, status) ~ arm", which colours the arms; or a `Surv`.
    data
        The data frame.
    ax
        Matplotlib axes to draw on, in place of a new figure.
    id
        Puts the rows of a subject on one line, and names it. R text or an array.
    subset
        The rows to draw, likewise.
    sort
        Order the subjects by the end of their follow-up.
    env
        The variables that expressions may use besides the data, instead of the caller's.
    **options
        `xlab`, `ylab`, `main`, `xlim`, `xticks`, `xscale`, `col`, `lty`, `lwd`, `labels`, `legend`
        and R's graphical parameters.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from survformula import follow_up_plot, load_dataset
    >>> heart = load_dataset("heart")
    >>> ax = follow_up_plot("Surv(start, stop, event) ~ transplant", heart, id="id", subset="id<9")
    """
    formula = unwrap_surv(formula)
    if isinstance(formula, Surv):
        formula, env = ".Surv ~ 1", {**(env or {}), ".Surv": formula}
    design = build_design(formula, data, _RULES, id=id, subset=subset, env=env)
    subject = np.arange(design.n) if design.id is None else design.id.codes
    names = [str(name) for name in (design.index if design.id is None else design.id.levels)]
    start, stop, latest, ending = _times(design)
    end = np.full(len(names), -np.inf)
    np.maximum.at(end, subject, np.fmax(stop, latest))
    # A row that the subject's next row carries on ends in no censoring.
    carried_on = np.isin(subject + 1j * stop, subject + 1j * start) & (stop > start)
    ending = np.where(carried_on & (ending == 0), _UNMARKED, ending)
    order = np.argsort(end, kind="stable") if flag("sort", sort) else np.arange(len(names))
    groups = design.groups()
    spells = Spells(
        start,
        stop,
        ending,
        latest,
        subject=np.argsort(order)[subject],
        group=np.zeros(design.n, dtype=np.intp) if groups is None else groups.codes,
        subjects=[names[place] for place in order],
        groups=[""] if groups is None else [label.rstrip() for label in groups.levels],
        events=design.y.states if design.y.levels else ["Event"],
    )
    if design.n_missing and options.get("ylab") is None:
        options["ylab"] = f"Subject ({design.n_missing} incomplete rows left out)"
    return draw_follow_up(spells, ax, options)


def _times(design: Design) -> tuple[FloatArray, FloatArray, FloatArray, IntArray]:
    """Each row's start and stop, the latest time of an event that was not seen, and its ending."""
    y, latest = design.y, np.full(design.n, np.nan)
    start = np.minimum(y.time, 0) if y.start is None else y.start
    if y.type not in ("left", "interval"):
        return start, y.time, latest, y.status.astype(np.intp)
    status = interval_status(y)
    if y.time2 is not None:
        latest = np.where(status == INTERVAL_CENSORED, y.time2, latest)
    is_early = status == LEFT_CENSORED
    ending = np.where(status > 1, _UNMARKED, status.astype(np.intp))
    return start, np.where(is_early, start, y.time), np.where(is_early, y.time, latest), ending
