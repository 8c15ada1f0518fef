"""Random analyses, run both here and in R. docs/validation.md describes the check."""
