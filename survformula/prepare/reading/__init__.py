"""Reading data files."""

from survformula.prepare.reading.files import read_data

__all__ = ["read_data"]
