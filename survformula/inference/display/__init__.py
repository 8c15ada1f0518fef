"""Figures and tables made from fitted models."""
