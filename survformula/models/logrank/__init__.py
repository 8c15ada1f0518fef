"""Tests that compare survival curves."""

__all__: list[str] = []
