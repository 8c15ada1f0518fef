"""R's .rda and .rds files. rdata parses them; the data frames are put together here."""

import re
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survformula.errors import SurvformulaError
from survformula.prepare.reading.columns import (
    Values,
    column_names,
    whole_if_possible,
    with_row_names,
)
from survformula.prepare.reading.dates import from_seconds
from survformula.prepare.reading.labelled import apply_labels
from survformula.prepare.reading.options import ReadOptions, choose, library

if TYPE_CHECKING:
    from rdata.parser import RObject

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


def read_r(content: bytes, kind: str, options: ReadOptions) -> pd.DataFrame:
    """The data frame in an .rds file, or the chosen one in an .rda file."""
    options.allow_only("encoding value_labels" + " name" * (kind == "rda"), f"an .{kind} file")
    parsed = library("rdata", "an R file").parser.parse_data(content, extension=f".{kind}")
    reader = _Reader(options.encoding or parsed.extra.encoding)
    if kind == "rds":
        if not reader.is_frame(parsed.object):
            raise SurvformulaError("the file holds no data frame; save as.data.frame(x) in R")
        return reader.frame(parsed.object, options)
    frames = {k: v for k, v in reader.pairs(parsed.object).items() if reader.is_frame(v)}
    return reader.frame(frames[choose("name", options.name, list(frames), "data frame")], options)


class _Reader:
    """Converts only what is asked for, so that a workspace's functions and fits do no harm."""

    def __init__(self, encoding: str | None) -> None:
        self.encoding = encoding or "utf-8"

    def pairs(self, node: "RObject | None") -> dict[str, "RObject"]:
        """The entries of a pairlist: a workspace, or an object's attributes."""
        found = {}
        while node is not None and node.info.type.name == "LIST":
            symbol = node.tag.referenced_object or node.tag
            found[self._string(symbol.value)] = node.value[0]
            node = node.value[1]
        return found

    def is_frame(self, node: "RObject") -> bool:
        return "data.frame" in self._attribute(node, "class")

    def frame(self, node: "RObject", options: ReadOptions) -> pd.DataFrame:
        names, columns, labels = [], [], {}
        for name, column in zip(self._attribute(node, "names"), node.value, strict=True):
            for suffix, values in self._columns(name, column).items():
                names.append((name or "") + suffix)
                columns.append(values)
            if (coded := self.pairs(column.attributes).get("labels")) is not None:
                codes, texts = self._vector(coded), self._attribute(coded, "names")
                labels[name] = dict(zip(codes.tolist(), texts, strict=False))
        frame = pd.DataFrame(dict(zip(column_names(names), columns, strict=True)))
        rows = self._attribute(node, "row.names")
        # R stores the row names 1 to n as the pair (NA, -n).
        if len(rows) == len(frame) and not pd.isna(rows).any():
            if all(re.fullmatch("[1-9][0-9]{0,14}", str(row)) for row in rows):
                rows = list(map(int, rows))
            frame = with_row_names(frame, whole_if_possible(np.array(rows)))
        return apply_labels(frame, labels, options)

    def _columns(self, name: str, node: "RObject") -> dict[str, Values]:
        """A column's values. A matrix, such as a Surv, gives several, named as R prints them."""
        classes = self._attribute(node, "class")
        is_plain = node.info.type.name in ("LGL", "INT", "REAL", "STR")
        shape = [int(size) for size in self._attribute(node, "dim")]
        if not is_plain or len(shape) > 2 or "integer64" in classes:
            raise SurvformulaError(
                f"column {name!r} is not a plain vector; drop or convert it in R and save again"
            )
        values = self._vector(node)
        # haven keeps the values that SPSS declares missing, and lists them.
        values[pd.Index(values).isin(self._attribute(node, "na_values"))] = np.nan
        if declared := self._attribute(node, "na_range"):
            values[pd.Series(values).between(*declared)] = np.nan
        if len(shape) == 2 and shape[1] != 1:
            dimnames = self.pairs(node.attributes).get("dimnames")
            is_named = dimnames is not None and dimnames.value[1].info.type.name == "STR"
            keys = self._vector(dimnames.value[1]) if dimnames and is_named else count(1)
            parts = map(whole_if_possible, values.reshape(shape[::-1]))
            return {f".{key}": part for key, part in zip(keys, parts, strict=False)}
        return {"": self._typed(name, node, values, classes)}

    def _typed(self, name: str, node: "RObject", values: np.ndarray, classes: list[str]) -> Values:
        if "factor" in classes:
            levels = pd.Index(self._attribute(node, "levels")).fillna("<NA>")
            codes = np.nan_to_num(values).astype(int) - 1
            return pd.Categorical.from_codes(codes, levels, ordered="ordered" in classes)
        if "difftime" in classes:
            return from_seconds(name, values * _SECONDS[self._attribute(node, "units")[0]], "")
        if "Date" in classes:
            return from_seconds(name, values * _SECONDS["days"], "1970")
        if "POSIXct" in classes:
            zone = next(iter(self._attribute(node, "tzone")), "") or "UTC"
            return from_seconds(name, values, "1970", zone)
        if node.info.type.name == "LGL":
            return pd.array(values, "boolean") if np.isnan(values).any() else values.astype(bool)
        return whole_if_possible(values)

    def _attribute(self, node: "RObject", name: str) -> list[Any]:
        found = self.pairs(node.attributes).get(name)
        return [] if found is None else self._vector(found).tolist()

    def _vector(self, node: "RObject") -> np.ndarray:
        """Text as objects and everything else as floats, with NaN for NA."""
        if node.info.type.name == "STR":
            return np.array([self._string(item) for item in node.value], dtype=object)
        values = np.ma.asarray(node.value)
        # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
        numbers = np.ma.getdata(values).astype(float)
        return np.where(np.ma.getmaskarray(values) | np.isnan(numbers), np.nan, numbers)

    def _string(self, node: "RObject") -> Any:  # str, or NaN for NA
        if node.value is None:
            return np.nan
        marked = {4: "cp1252", 8: "utf-8"}.get(node.info.gp & 12)  # R's flags for Latin-1 and UTF-8
        return node.value.decode(marked or self.encoding)
