"""A printout as HTML that takes its colours from the page, so that it suits any theme."""

from collections.abc import Iterable
from html import escape

from survformula.report.blocks import Block
from survformula.report.markup import BareTable, parts

# These classes keep MathJax 2 and 3 away from the text.
_OPENING = '<div class="survformula tex2jax_ignore mathjax_ignore">'
_STYLE = """<style>
.survformula {overflow-x: auto}
div.survformula pre {margin: 0.5em 0; padding: 0; border: 0; background: none; color: inherit;
  white-space: pre-wrap; font-family: var(--jp-code-font-family, monospace);
  font-size: var(--jp-code-font-size, inherit)}
div.survformula table {margin: 0.6em 0; width: auto; table-layout: auto; color: inherit;
  border-collapse: collapse; border: solid #888; border-width: 1px 0;
  font-variant-numeric: tabular-nums}
div.survformula table thead {border-bottom: 1px solid #888}
div.survformula table :is(th, td) {padding: 0.25em 0.7em; white-space: pre; max-width: none}
div.survformula table tbody th {font-weight: normal; white-space: pre-wrap}
</style>"""


def as_html(blocks: Iterable[Block], most_rows: int | None = None) -> str:
    """A fragment of HTML. A table longer than `most_rows` shows only its two ends."""
    body = [
        _table(part, most_rows) if isinstance(part, BareTable) else _paragraph(part)
        for part in parts(blocks)
    ]
    return "\n".join([_OPENING, _STYLE, *body, "</div>"])


def _escaped(text: str) -> str:
    """Text that stays text. No typesetter looks for a formula's delimiters across elements."""
    text = escape(text, quote=False)
    return text.replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def _paragraph(lines: list[str]) -> str:
    return "<pre>" + "\n".join(map(_escaped, lines)) + "</pre>"


def _table(table: BareTable, most_rows: int | None) -> str:
    def row(cells: list[str], heading: bool = False) -> str:
        items = []
        for place, (cell, column) in enumerate(zip(cells, table.columns, strict=True)):
            tag = "th" if heading or (table.has_labels and place == 0) else "td"
            side = "right" if column.right else "left"
            items.append(f'<{tag} style="text-align: {side}">{cell}</{tag}>')
        return f"<tr>{''.join(items)}</tr>"

    def rows(places: range) -> list[str]:
        return [row(table.marked(place, _escaped, "<b>%</b>", "&emsp;")) for place in places]

    if most_rows is None or len(table.rows) <= most_rows:
        body = rows(table.rows)
    else:
        kept = most_rows // 20
        note = f"{len(table.rows) - 2 * kept:,} more rows; print() shows them all"
        gap = f'<tr><td colspan="{len(table.columns)}" style="text-align: center">{note}</td></tr>'
        body = [*rows(table.rows[:kept]), gap, *rows(table.rows[-kept:])]
    spanners = "".join(
        f'<th colspan="{len(under)}" style="text-align: center">{_escaped(text)}</th>'
        for text, under in table.spanners
    )
    headings = row([_escaped(column.heading) for column in table.columns], heading=True)
    head = f"<thead>{spanners and f'<tr>{spanners}</tr>'}{headings}</thead>"
    return "\n".join(["<table>", head, "<tbody>", *body, "</tbody>", "</table>"])
