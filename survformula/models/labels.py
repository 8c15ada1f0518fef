"""Labels for the Series and DataFrames that results hand out."""

from functools import lru_cache

import pandas as pd


def label_index(labels: tuple[str, ...]) -> pd.Index:
    """An index of text. Making one afresh costs a tenth of a small fit, so they are reused."""
    # A view shares the lookup table but has its own `name`, which a user may set.
    return _index(labels).view()


@lru_cache(maxsize=64)
def _index(labels: tuple[str, ...]) -> pd.Index:
    return pd.Index(list(labels))
