"""Cox models for the transitions between states."""
