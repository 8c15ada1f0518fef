"""R's recorded answers, and the comparisons that the tests make with them. See record.R."""

import json
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose


class Reference:
    """The answers in tests/reference/TOPIC.json."""

    def __init__(self, topic):
        path = Path(__file__).with_name(f"{topic}.json")
        self.entries = json.loads(path.read_text(encoding="utf-8"))

    def __contains__(self, name):
        raise TypeError("a test must fail without its reference; see check_if_any and names")

    def names(self, prefix):
        """The rest of each name that starts with `prefix`. There must be some."""
        found = [name.removeprefix(prefix) for name in self.entries if name.startswith(prefix)]
        assert found, f"nothing is recorded as {prefix}..."
        return found

    def check_if_any(self, name, ours, tol=1e-6):
        """For a field that R leaves out of some results: then we must have none either."""
        if name in self.entries:
            self.check(name, ours, tol)
        else:
            assert ours is None or np.size(ours) == 0, f"{name} is not recorded"

    def __getitem__(self, name):
        """A recorded value, as an array or a DataFrame."""
        entry = self.entries[name]
        if "frame" in entry:
            return pd.DataFrame({key: _array(values) for key, values in entry["frame"].items()})
        return _array(entry["values"]).reshape(entry["shape"])

    def check(self, name, ours, tol=1e-6):
        """Assert R's values, shape and, where R has them, labels."""
        entry = self.entries[name]
        if "frame" in entry:
            assert list(ours.columns) == list(entry["frame"]), name
            for key, values in entry["frame"].items():
                _assert_same(ours[key], _array(values), tol, f"{name}: {key}")
            return
        _assert_same(ours, self[name], tol, name)
        for axis in ("index", "columns"):
            if axis in entry:
                labels = [str(label).strip() for label in getattr(ours, axis)]
                assert labels == [label.strip() for label in entry[axis]], name

    def check_printout(self, name, ours):
        """Assert R's printout to the character, apart from the call and the blank lines."""
        assert _body(str(ours)) == _body("\n".join(self.entries[name]["printout"])), name

    def check_printout_near(self, name, ours, tol):
        """For the result of a search: R's words, and its numbers to `tol` or their last digit."""
        theirs = "\n".join(self.entries[name]["printout"])
        ours, theirs = (" ".join(_body(text)).split() for text in (str(ours), theirs))
        assert len(ours) == len(theirs), name
        for own, other in zip(ours, theirs, strict=True):
            if own != other:
                last_digit = 10.0 ** Decimal(other).as_tuple().exponent
                assert_allclose(float(own), float(other), tol, 1.01 * last_digit, err_msg=name)


def _array(values):
    is_number = all(isinstance(v, int | float) or v in ("nan", "Inf", "-Inf") for v in values)
    return np.array(values, dtype=float if is_number else object)


def _assert_same(ours, theirs, tol, name):
    if theirs.dtype == object:
        flat = np.asarray(ours, dtype=object).ravel()
        assert [None if pd.isna(v) else str(v) for v in flat] == list(theirs.ravel()), name
        return
    if isinstance(ours, pd.Series | pd.DataFrame):
        ours = ours.to_numpy(dtype=float, na_value=np.nan)
    ours, theirs = np.asarray(ours, dtype=float).squeeze(), theirs.squeeze()
    assert ours.shape == theirs.shape, name
    # An entry that is zero up to rounding is judged against the size of its neighbours.
    largest = np.abs(theirs[np.isfinite(theirs)]).max(initial=0.0)
    assert_allclose(ours, theirs, rtol=tol, atol=tol * largest / 100 + 1e-12, err_msg=name)


def _body(printout):
    lines = iter(printout.splitlines())
    body = []
    for line in lines:
        if line.lstrip().startswith("Call"):
            call = line
            while "(" not in call or call.count("(") > call.count(")"):
                call += next(lines)
        elif line.strip():
            line = re.sub(r" *\d+", " N", line) if "Iterations" in line else line
            body.append(re.sub("[\u2018\u2019]", "'", line.rstrip()))
    return body
