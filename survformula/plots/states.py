"""A diagram of states and the transitions between them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import flag, number, numbers, refuses_unknown
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.plots.colours import Colours, colour
from survformula.plots.layout import Target, axes_for
from survformula.plots.style import Pen, dashes, nth
from survformula.plots.text import literal
from survformula.typing import Labels, Numbers


@refuses_unknown
def statefig(
    layout: ArrayLike,
    connect: pd.DataFrame,
    margin: float = 0.03,
    box: bool = True,
    cex: Numbers = 1,
    col: Colours = "black",
    lwd: Numbers = 1,
    lty: Labels = 1,
    bcol: Colours | None = None,
    acol: Colours | None = None,
    alwd: Numbers | None = None,
    alty: Labels | None = None,
    offset: float = 0,
    *,
    ax: Target = None,
) -> pd.DataFrame:
    """Draw the states as boxes and the transitions as arrows.

    Parameters
    ----------
    layout
        The number of boxes in each column, such as [1, 2]; in each row, as [[1], [2]]; or the x
        and y of each box, between 0 and 1.
    connect
        A square table whose index names the states. 0 is no arrow from the row to the column and
        1 a straight one; values towards 2 bend it to the right, and towards 0 to the left.
    margin, box, cex
        The space around a label, whether to frame it, and the size of its text.
    col, lwd, lty, bcol, acol, alwd, alty
        The colour, width and line type of all; the colour of the boxes; and those of the arrows.
    offset
        Move each arrow this far to its left, to part those that go both ways.
    ax
        The axes to draw on.

    Returns
    -------
    DataFrame
        The `x` and `y` of the boxes' centres.

    Examples
    --------
    >>> import pandas as pd
    >>> from survformula import statefig
    >>> statefig([1, 1], pd.DataFrame([[0, 1], [0, 0]], index=["Alive", "Dead"]))
              x    y
    Alive  0.25  0.5
    Dead   0.75  0.5
    """
    if not isinstance(connect, pd.DataFrame) or connect.shape[0] != connect.shape[1]:
        raise SurvformulaError("connect must be a square DataFrame whose index names the states")
    bends = numbers("connect", connect.fillna(0).to_numpy(), at_least=0)
    centres, axes = _centres(numbers("layout", layout), len(bends)), axes_for(ax)
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.set_axis_off()
    pad, shift = 20 * number("margin", margin, at_least=0), number("offset", offset)
    boxes = []
    for j, (state, (x, y)) in enumerate(zip(connect.index, centres, strict=True)):
        edge = colour(nth(bcol, j, nth(col, j))) if flag("box", box) else "none"
        frame: Pen = {"boxstyle": f"square,pad={pad}", "fc": "none", "ec": edge}
        frame |= {"lw": nth(lwd, j), "ls": dashes(nth(lty, j))}
        text = axes.text(x, y, literal(state), ha="center", va="center", bbox=frame)
        text.set(color=colour(nth(col, j)), size=text.get_fontsize() * nth(cex, j))
        boxes.append(text.get_bbox_patch())
    np.fill_diagonal(bends := bends.copy(), 0)
    for j, (to, origin) in enumerate(np.argwhere(bends.T)):
        along = centres[to] - centres[origin]
        left = shift * np.array([-along[1], along[0]]) / (np.hypot(*along) or 1)
        arrow = {
            "arrowstyle": "-|>",
            "connectionstyle": f"arc3,rad={bends[origin, to] - 1}",
            "patchA": boxes[origin],
            "patchB": boxes[to],
            "color": colour(nth(acol, j, nth(col, j))),
            "lw": nth(alwd, j, nth(lwd, j)),
            "ls": dashes(nth(alty, j, nth(lty, j))),
        }
        axes.annotate("", centres[to] + left, centres[origin] + left, arrowprops=arrow)
    return pd.DataFrame(centres, connect.index, ["x", "y"])


def _centres(layout: FloatArray, count: int) -> FloatArray:
    if layout.shape == (count, 2) and ((layout >= 0) & (layout <= 1)).all():
        return layout
    sizes = layout.ravel()
    if sizes.sum() != count or (sizes % 1).any() or sizes.min() < 0:
        raise SurvformulaError(f"layout must count the {count} boxes, or give x and y for each")
    places = [
        ((line + 0.5) / len(sizes), (box + 0.5) / size)
        for line, size in enumerate(sizes)
        for box in range(int(size))
    ]
    across, down = np.array(places).T[:: -1 if layout.shape[1:] == (1,) else 1]
    return np.column_stack((across, 1 - down))
