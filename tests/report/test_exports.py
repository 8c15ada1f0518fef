"""One description of a printout gives text, HTML, LaTeX and Markdown, and text stays text."""

import re
from html.parser import HTMLParser

import pandas as pd
import pytest

from survformula import SurvformulaError
from survformula.report.blocks import display_width
from survformula.report.document import Printable, Text
from survformula.report.tables import coefficient_table, matrix_table, text_table

AWKWARD = ["<b>x</b>", "a & b", "&amp;", "x_1_", "50%", "a|b", "$5-$9", "`q`", r"\(x\)", "[1]", "*"]


class Result(Printable):
    def __init__(self, *blocks):
        self.blocks = list(blocks)

    def _blocks(self, digits):
        return self.blocks


class Fit(Printable):
    def _blocks(self, digits, *, stars=True):
        columns = ["coef", "se", "z", "Pr(>|z|)"]
        frame = pd.DataFrame([[-1.2341, 0.5, -2.4682, 0.01358]], ["age"], columns)
        return [Text("n= 9", ""), coefficient_table(frame, digits or 3, signif_stars=stars)]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.cells, self.pieces = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag in ("td", "th", "pre"):
            self.cells.append("")

    def handle_data(self, data):
        self.pieces.append(data)
        if self.cells:
            self.cells[-1] += data.strip("\n")


def test_print_takes_digits_and_the_options_of_the_result(capsys):
    assert repr(Fit()) == str(Fit())
    assert str(Fit()).splitlines()[3] == "age -1.23  0.50 -2.47    0.014 *"
    Fit().print(4, stars=False)
    assert capsys.readouterr().out.splitlines()[3] == "age -1.234  0.500 -2.468   0.0136"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"digits": 0}, "at least 1"),
        ({"digits": 23}, "at most 22"),
        ({"digits": "3"}, "number"),
        ({"star": False}, "did you mean 'stars'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(SurvformulaError, match=message):
        Fit().to_latex(**options)


def test_html_has_the_cells_of_the_printout():
    cells = Page(Fit()._repr_html_()).cells
    assert cells[:7] == ["n= 9", "", "coef", "se", "z", "Pr(>|z|)", ""]
    assert cells[7:13] == ["age", "-1.23", "0.50", "-2.47", "0.014", "*"]
    assert cells[13].startswith("Signif. codes:")


@pytest.mark.parametrize("text", AWKWARD)
def test_text_stays_text_in_html(text):
    page = Page(Result(Text(text), text_table([[text]], rows=[text], columns=[text])).to_html())
    assert page.cells == [text, "", text, text, text]
    assert "b" not in page.tags
    # No run of text holds a formula's delimiter together with anything else.
    assert all(piece in "$\\" for piece in page.pieces if re.search(r"[$\\]", piece))


def test_a_notebook_shows_the_ends_of_a_long_table_and_an_export_all_of_it():
    result = Result(matrix_table([[i] for i in range(2000)], columns=["i"]))
    shown = Page(result._repr_html_()).cells
    assert shown[24:29] == ["23", "24", "1,950 more rows; print() shows them all", "1975", "1976"]
    assert len(Page(result.to_html()).cells) == 2001


def test_latex_table():
    assert (
        "\\begin{tabular}{lrrrrl}\n\\toprule\n"
        " & coef & se & z & Pr(\\textgreater{}\\textbar{}z\\textbar{}) &  \\\\\n\\midrule\n"
        "age & $-$1.23 & 0.50 & $-$2.47 & 0.014 & {*} \\\\\n\\bottomrule\n\\end{tabular}"
    ) in Fit().to_latex()


@pytest.mark.parametrize(
    ("text", "latex", "markdown"),
    [
        ("a & b_1", r"a \& b\_1", r"a &amp; b\_1"),
        ("<b>", r"\textless{}b\textgreater{}", "&lt;b&gt;"),
        ("$5 | 9%", r"\$5 \textbar{} 9\%", r"\$5 \| 9%"),
        (r"\x{1}", r"\textbackslash{}x\{1\}", r"\\x{1}"),
        ("`a`^2", r"\textasciigrave{}a\textasciigrave{}\textasciicircum{}2", r"\`a\`\^2"),
        ("[1,2)", "{[}1,2)", "&#91;1,2)"),
        ("1. a--b", "1. a-{}-b", r"1\. a--b"),
        ("- age", "- age", r"\- age"),
    ],
)
def test_text_stays_text_in_latex_and_markdown(text, latex, markdown):
    assert Result(Text(text)).to_latex() == f"\\noindent\n{latex}\n"
    assert Result(Text(text)).to_markdown() == f"{markdown}\n"


def test_markdown_table():
    assert Result(matrix_table([[1.5]], rows=["a|b"], columns=["x"])).to_markdown() == (
        "|      |   x |\n| :--- | --: |\n| a\\|b | 1.5 |\n"
    )


def test_a_line_break_in_a_label_does_not_break_the_row():
    table = matrix_table([[1], [2]], rows=["a\nb", "年齢"], columns=["x"])
    assert table.lines == ("     x", "a\\nb 1", "年齢 2")
    assert {display_width(line) for line in table.lines} == {6}
    assert len(Result(table).to_markdown().splitlines()) == 4
