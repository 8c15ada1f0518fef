"""Hazard estimates, the piecewise exponential distribution and Turnbull's estimator."""
