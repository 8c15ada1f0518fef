"""The base class that gives every result its printout, its notebook display and its exports."""

import inspect
from pathlib import Path
from typing import IO

from survformula.arguments import allow_only, methods_refuse_unknown, whole_number
from survformula.report.blocks import Block, Column, Restyled, Table, Text, plain_text
from survformula.report.fields import ShortNames
from survformula.report.html import as_html
from survformula.report.latex import as_latex
from survformula.report.markdown import as_markdown
from survformula.report.word import write_word

__all__ = ["Block", "Column", "Printable", "Restyled", "Table", "Text"]

_MOST_DIGITS = 22
_NOTEBOOK_ROWS = 500


class Printable(ShortNames):
    """A result that describes its printout as blocks.

    A subclass implements `_blocks`. Any further keyword arguments that it declares there become
    options of `print` and of the exports. Its public methods refuse unknown keywords.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        methods_refuse_unknown(cls)

    def _blocks(self, digits: int | None) -> list[Block]:
        """The printout; `digits` is None for the default of R's print method."""
        raise NotImplementedError

    def _checked_blocks(self, digits: int | None, options: dict[str, object]) -> list[Block]:
        if digits is not None:
            digits = whole_number("digits", digits, at_least=1, at_most=_MOST_DIGITS)
        if options:
            allow_only("print", options, inspect.signature(self._blocks).parameters)
        return self._blocks(digits, **options)

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return as_html(self._blocks(None), most_rows=_NOTEBOOK_ROWS)

    def print(self, digits: int | None = None, **options: object) -> None:
        """Print as R's `print(x, digits=)` does."""
        print(self.to_text(digits, **options))

    def to_text(self, digits: int | None = None, **options: object) -> str:
        """The printout as a string."""
        return plain_text(self._checked_blocks(digits, options))

    def to_html(self, digits: int | None = None, **options: object) -> str:
        """The printout as a fragment of HTML, with its own style."""
        return as_html(self._checked_blocks(digits, options))

    def to_latex(self, digits: int | None = None, **options: object) -> str:
        """The printout as a fragment of LaTeX, whose tables need the package booktabs."""
        return as_latex(self._checked_blocks(digits, options))

    def to_markdown(self, digits: int | None = None, **options: object) -> str:
        """The printout as Markdown, with pipe tables."""
        return as_markdown(self._checked_blocks(digits, options))

    def to_docx(
        self, path: str | Path | IO[bytes], digits: int | None = None, **options: object
    ) -> None:
        """Write the printout as a Word document, with real tables. It needs python-docx."""
        write_word(self._checked_blocks(digits, options), path)
