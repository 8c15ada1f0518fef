"""Competing risks."""

__all__: list[str] = []
