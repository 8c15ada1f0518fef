"""Reading and reshaping data."""
