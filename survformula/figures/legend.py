"""The room that a legend takes, and the rows in which it fits across a figure. Sizes are inches."""

from collections import ChainMap
from collections.abc import Sequence

from survformula.arguments import is_one_of
from survformula.figures.curve_set import CurveSet
from survformula.figures.lazy import Parts, p9
from survformula.plots.text import line_width, wrapped

_KEY, _MARGINS = 0.4, 0.3


def entry(name: str) -> str:
    """A long name is folded near its middle."""
    return wrapped(name, 40 if len(name) <= 40 else min(len(name) // 2 + 10, 40))


def entries(plot: "p9.ggplot", shown: CurveSet) -> dict[str, list[str]]:
    """The levels of each aesthetic that follows a column of the curves' keys."""
    mapped = ChainMap(plot.mapping, *(layer.mapping for layer in plot.layers))
    columns = {aesthetic: mapped.get(aesthetic) for aesthetic in ("fill", "linetype", "color")}
    return {k: shown.levels(str(c)) for k, c in columns.items() if is_one_of(c, shown.keys)}


class Legend:
    """That of a plot with its final theme, on a page that is `across` inches wide."""

    def __init__(self, plot: "p9.ggplot", shown: CurveSet, across: float) -> None:
        names = entries(plot, shown)
        self.plot, self.aesthetics, self.across = plot, list(names), across
        self.side = plot.theme.getp("legend_position")
        self.size = plot.theme.getp(("legend_text", "size"), 10)
        self.lies_flat = self.side in ("top", "bottom")
        # Aesthetics with the same entries share a box, which has their title.
        boxes = {tuple(map(entry, each)): plot.labels.get(k, "") for k, each in names.items()}
        most = max(map(len, boxes), default=1)
        together = sum if self.lies_flat and plot.theme.getp("legend_box") != "vertical" else max
        for rows in range(1 if self.lies_flat else most, most + 1):
            widths = [self._width(box, title, rows) for box, title in boxes.items()]
            self.rows, self.width = rows, _MARGINS + together([0.0, *widths])
            if self.width <= across:
                break
        lines = rows * max((text.count("\n") + 1 for box in boxes for text in box), default=1)
        self.further_height = self.lies_flat * (lines - 1) * 1.4 * self.size / 72

    def _width(self, box: Sequence[str], title: str, rows: int) -> float:
        columns = ("\n".join(box[k : k + rows]) for k in range(0, len(box), rows))
        heading = self.lies_flat * line_width(title, 1.25 * self.size) / 72
        return heading + sum(_KEY + line_width(column, self.size) / 72 for column in columns)

    def parts(self) -> Parts:
        """Guides that the user has set are left alone."""
        parts: Parts = [p9.theme(legend_text=p9.element_text(ma="left"))]
        if self.lies_flat and all(getattr(self.plot.guides, k) is None for k in self.aesthetics):
            parts.append(p9.guides(**{k: p9.guide_legend(nrow=self.rows) for k in self.aesthetics}))
            if self.width > 0.7 * self.across:  # wider than the panel, it grows to the left
                parts.append(p9.theme(legend_justification_top=1, legend_justification_bottom=1))
        return parts
