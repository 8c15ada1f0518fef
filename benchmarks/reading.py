"""The CPU time of read_data on a million rows, as a multiple of what pandas.read_csv needs.

python benchmarks/reading.py [ROWS]
"""

import io
import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd

from survformula import SurvformulaWarning, read_data


def files(rows):
    """For each kind of file, its text and the arguments that pandas needs for it."""
    random = np.random.default_rng(1)
    plain = pd.DataFrame(
        {
            "id": np.arange(rows),
            "time": random.exponential(900, rows).round(1),
            "status": random.integers(0, 2, rows),
            "arm": random.choice(["placebo", "low dose", "high dose"], rows),
            "weight": random.normal(75, 12, rows).round(2),
        }
    )
    entry = pd.Timestamp("2010") + pd.to_timedelta(random.integers(0, 3 * 10**8, rows), unit="s")
    text = plain.to_csv(index=False)
    yield "no dates", text, {}
    yield "a Total line", text + "Total,1,1,,\n", {"nrows": rows}
    for layout, marks in (
        ("%Y-%m-%d", {}),
        ("%d.%m.%Y", {"sep": ";", "decimal": ","}),
        ("%Y-%m-%d %H:%M:%S", {}),
        ("%m/%d/%Y %H:%M", {}),
    ):
        text = plain.assign(entry=entry).to_csv(index=False, date_format=layout, **marks)
        yield layout, text, {"parse_dates": ["entry"], "date_format": layout, **marks}


def seconds(read, content):
    start = time.process_time()
    read(io.BytesIO(content))
    return time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore", SurvformulaWarning)
    print("| file | pandas (s) | read_data (s) | ratio |\n|---|---|---|---|")
    for name, text, arguments in files(int(sys.argv[1]) if sys.argv[1:] else 1_000_000):
        readers, content = (partial(pd.read_csv, **arguments), read_data), text.encode()
        theirs, ours = np.min([[seconds(r, content) for r in readers] for _ in range(3)], axis=0)
        print(f"| {name} | {theirs:.2f} | {ours:.2f} | {ours / theirs:.1f} |", flush=True)
