"""Cox models with random effects."""

__all__: list[str] = []
