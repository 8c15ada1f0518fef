"""R's generic functions. Each only calls the method of the result that it is given."""
