"""From a formula and its data to the arrays that a model needs."""

__all__: list[str] = []
