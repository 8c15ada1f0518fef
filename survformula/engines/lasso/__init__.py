"""The Cox model under L1 and L2 penalties, and its cross-validation."""
