"""The types of the results, for annotations and `isinstance`."""
