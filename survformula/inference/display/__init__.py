"""Figures and tables made from fitted models."""

__all__: list[str] = []
