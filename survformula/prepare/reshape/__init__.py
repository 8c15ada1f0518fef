"""Building counting-process data."""

__all__: list[str] = []
