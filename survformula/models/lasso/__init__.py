"""Lasso, ridge and elastic-net Cox models."""

__all__: list[str] = []
