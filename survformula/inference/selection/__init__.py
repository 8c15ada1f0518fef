"""Testing and choosing: comparisons of models, tests of their terms, and stepwise search."""
