"""The size and power of a trial."""

__all__: list[str] = []
