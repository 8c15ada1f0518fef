"""pandas' CSV reader, set to keep the last digit of every number."""

from typing import Any

import pandas as pd

# From 3.1 on, pandas always rounds correctly and deprecates the option.
_VERSION = tuple(int(part) for part in pd.__version__.split(".")[:2])
_PRECISION: dict[str, Any] = {"float_precision": "round_trip"} if _VERSION < (3, 1) else {}


def read_exact_csv(source: Any, **arguments: Any) -> pd.DataFrame:
    """`pandas.read_csv`, in which only the given `na_values` are missing."""
    return pd.read_csv(source, keep_default_na=False, **_PRECISION, **arguments)
