"""A printout as LaTeX, with tables in the style of booktabs."""

import re
from collections.abc import Iterable

from survformula.report.blocks import Block
from survformula.report.markup import BareTable, parts

_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    # Braces keep the row before from reading these as its own options.
    | {character: "{" + character + "}" for character in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"$\sim$",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "'": r"\textquotesingle{}",
        '"': r"\texttt{\char34}",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
    }
)
_NEGATIVE_NUMBER = re.compile(r"-(\d[\d.]*(e[-+]\d+)?|Inf)")


def as_latex(blocks: Iterable[Block]) -> str:
    """A fragment to put in a document that loads booktabs."""
    body = [
        _table(part) if isinstance(part, BareTable) else _paragraph(part) for part in parts(blocks)
    ]
    return "\n\n\\medskip\n".join(f"\\noindent\n{part}" for part in body) + "\n"


def _escaped(text: str) -> str:
    if _NEGATIVE_NUMBER.fullmatch(text):
        return f"$-${text[1:]}"
    return re.sub(r"([-,])(?=\1)", r"\1{}", text.translate(_ESCAPES))  # -- would become a dash


def _paragraph(lines: list[str]) -> str:
    return " \\\\\n".join(_escaped(line.strip()) for line in lines)


def _table(table: BareTable) -> str:
    def row(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    sides = "".join("r" if column.right else "l" for column in table.columns)
    head = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule"]
    if spanners := table.spanners:
        head.append(row(rf"\multicolumn{{{len(j)}}}{{c}}{{{_escaped(s)}}}" for s, j in spanners))
        head += [rf"\cmidrule(lr){{{j.start + 1}-{j.stop}}}" for s, j in spanners if s]
    head += [row(_escaped(column.heading) for column in table.columns), r"\midrule"]
    body = (row(table.marked(i, _escaped, r"\textbf{%}", r"\quad ")) for i in table.rows)
    return "\n".join([*head, *body, r"\bottomrule", r"\end{tabular}"])
