"""Survival curves."""

__all__: list[str] = []
