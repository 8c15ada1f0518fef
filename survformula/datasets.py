"""The data sets that come with the package."""

__all__: list[str] = []
