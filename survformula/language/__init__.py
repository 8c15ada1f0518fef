"""R text to tree to value: the parser, the deparser, the evaluator and the built-in functions."""

from survformula.language import functions as functions  # importing them registers them

__all__: list[str] = []
