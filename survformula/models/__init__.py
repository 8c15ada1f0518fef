"""The models: a design, then an engine, then a result."""
