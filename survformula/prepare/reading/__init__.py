"""Reading data files."""

__all__: list[str] = []
