"""Testing and choosing among models."""

__all__: list[str] = []
