"""Checks of the package that need R, and so run outside the test suite."""
