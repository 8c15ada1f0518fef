"""Matplotlib drawings from plain tables."""

__all__: list[str] = []
