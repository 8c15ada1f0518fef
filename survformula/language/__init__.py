"""R text to tree to value: the parser, the deparser, the evaluator and the built-in functions."""

__all__: list[str] = []
