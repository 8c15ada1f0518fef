"""Checks of a fitted model."""

__all__: list[str] = []
