"""Reading back what is drawn."""

from itertools import combinations

import numpy as np
from matplotlib.text import Text

from tests.reference import Reference

R = Reference("plots")
AWKWARD = [
    "_first",
    "$5 or $6 <b>a</b> 100% & $^$",
    "A very long name of an arm with radiotherapy and then surgery",
    "Another long name for a control group",
    "e",
    "f",
]


def curves(ax):
    """The lines that have a name."""
    return [line for line in ax.lines if not line.get_label().startswith("_")]


def heights(ax, times):
    """Step curves by times."""
    steps = (line.get_data() for line in curves(ax))
    return np.array([y[np.searchsorted(x, times, side="right") - 1] for x, y in steps])


def band(ax, times, place=0):
    """The lower and the upper edge of a shaded area at some times."""
    corners = np.vstack([path.vertices for path in ax.collections[place].get_paths()])
    (x0, y0), (x1, y1) = corners[:-1].T, corners[1:].T
    edges = []
    for time in times:
        cut = (np.minimum(x0, x1) <= time) & (time <= np.maximum(x0, x1)) & (x0 != x1)
        found = y0[cut] + (y1 - y0)[cut] * (time - x0[cut]) / (x1 - x0)[cut]
        edges.append((found.min(), found.max()))
    return np.transpose(edges)


def shown(text):
    """What a reader sees of a text, on one line."""
    return text.get_text().replace(r"\$", "$").replace("\n", " ")


def legend_of(ax):
    return [shown(text) for text in ax.get_legend().get_texts()]


def risk_counts(ax):
    """The numbers at risk by the time that they stand under, from the top row down."""
    table = {}
    for text in ax.texts:
        if text.xycoords is ax.get_xaxis_transform():
            table.setdefault(text.xy[0], []).append(float(text.get_text()))
    return table


def assert_legible(axes):
    """No text leaves the figure or covers another."""
    figure = np.ravel(axes)[0].figure
    drawn = []

    def note(text):
        draw = text.draw
        text.draw = lambda renderer: (drawn.append(text), draw(renderer))

    figure.draw_without_rendering()
    for text in set(figure.findobj(Text)):
        note(text)
    figure.draw_without_rendering()
    boxes = [
        (text.get_text(), text.get_window_extent().padded(-0.5))
        for text in dict.fromkeys(drawn)
        if text.get_visible() and text.get_text()
    ]
    assert len(boxes) > 4
    for name, box in boxes:
        assert all(figure.bbox.contains(*corner) for corner in box.get_points()), name
    for (name, box), (other, other_box) in combinations(boxes, 2):
        assert not box.overlaps(other_box), (name, other)
