"""The stored format of fits and curves, which docs/saving.md describes."""
