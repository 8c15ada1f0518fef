"""pandas' CSV reader, set to keep the last digit of every number."""

from pathlib import Path
from typing import IO, Any

import pandas as pd

# From 3.1 on, pandas always rounds correctly and deprecates the option.
_VERSION = tuple(int(part) for part in pd.__version__.split(".")[:2])
_PRECISION = {"float_precision": "round_trip"} if _VERSION < (3, 1) else {}
# Chunks parse faster than the whole. Those of low_memory would warn if their types differ.
_CHUNK_ROWS = 100_000


def read_exact_csv(source: Path | IO[bytes], **arguments: Any) -> pd.DataFrame:
    """`pandas.read_csv`, in which only the given `na_values` are missing."""
    arguments |= _PRECISION | {"keep_default_na": False, "low_memory": False}
    with pd.read_csv(source, chunksize=_CHUNK_ROWS, **arguments) as chunks:
        return pd.concat(chunks)
