"""Hazard estimates and interval-censored curves."""

__all__: list[str] = []
