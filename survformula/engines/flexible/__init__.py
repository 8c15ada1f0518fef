"""Flexible parametric models: distributions, and the one likelihood that fits them all."""
