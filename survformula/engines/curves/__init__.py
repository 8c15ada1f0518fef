"""Nonparametric curves: event tables, product limits, their variances, and Aalen-Johansen."""
