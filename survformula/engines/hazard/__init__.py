"""Kernel and binned hazards, and the piecewise exponential distribution and regression."""
