"""Stata, SAS and SPSS files, through pyreadstat, and columns of codes with labels."""

import datetime
import tempfile
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, listed
from survformula.errors import SurvformulaError, warn
from survformula.prepare.reading.columns import whole_if_possible
from survformula.prepare.reading.options import ReadOptions, library, require_known, sample

_PROGRAMS = {"dta": "a Stata file", "sav": "an SPSS file", "por": "an SPSS file"}


def read_labelled(content: bytes, kind: str, options: ReadOptions) -> pd.DataFrame:
    """The table in a file of the given kind, which is the usual suffix of its name."""
    program = _PROGRAMS.get(kind, "a SAS file")
    allowed = ["value_labels"] + ["encoding"] * (kind != "por") + ["catalog"] * (kind == "sas7bdat")
    options.allow_only(allowed, program)
    pyreadstat = library("pyreadstat", program)
    arguments = {"encoding": options.encoding} if options.encoding else {}
    with tempfile.TemporaryDirectory() as folder:
        # The content may come from an archive, and older releases of pyreadstat need a path.
        path = Path(folder, f"data.{kind}")
        path.write_bytes(content)
        read = getattr(pyreadstat, "read_xport" if kind == "xpt" else f"read_{kind}")
        frame, about = read(str(path), **arguments)
    label_sets = about.value_labels
    if options.catalog is not None:
        if not Path(options.catalog).is_file():
            raise SurvformulaError(f"catalog: there is no file {str(options.catalog)!r}")
        label_sets = pyreadstat.read_sas7bcat(str(options.catalog), **arguments)[1].value_labels
    labels = {
        name: label_sets[key] for name, key in about.variable_to_label.items() if key in label_sets
    }
    frame = apply_labels(
        pd.DataFrame({name: _column(frame[name]) for name in frame}), labels, options
    )
    described = {name: label for name, label in about.column_names_to_labels.items() if label}
    if described:
        frame.attrs["variable_labels"] = described
    return frame


def apply_labels(
    frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]], options: ReadOptions
) -> pd.DataFrame:
    """Turn labelled codes into factors whose levels are in the order of the codes."""
    chosen = options.value_labels
    is_named = isinstance(chosen, Iterable)
    if is_named:
        names = listed(chosen)
        require_known("value_labels", names, labels, "labelled column")
    else:
        names = list(labels) if chosen is None or flag("value_labels", chosen) else []
    for name in names:
        is_text = frame[name].dtype.kind == "O"
        # The labels of special missing values, such as Stata's .a, belong to no level.
        known = {k: v for k, v in labels[name].items() if isinstance(k, str) == is_text and k == k}
        seen = set(frame[name].dropna().unique())
        if seen <= set(known) or is_named:
            frame[name] = _factor(frame[name], {code: _shown(code) for code in seen} | known)
        elif seen & set(known):
            used = (f"{_shown(code)} = {known[code]}" for code in sorted(seen & set(known)))
            warn(
                f"column {name!r} keeps its codes, since only some have labels ({sample(used)}); "
                f"value_labels=[{name!r}] makes it a factor, and False keeps all codes quietly"
            )
    if labels:
        frame.attrs["value_labels"] = {name: dict(pairs) for name, pairs in labels.items()}
    return frame


def _factor(column: pd.Series, labels: Mapping[Any, str]) -> "pd.Categorical[str]":
    codes = sorted(labels)
    uses = Counter(labels.values())
    # Codes that share a label stay apart.
    levels = [labels[c] if uses[labels[c]] == 1 else f"{labels[c]} ({_shown(c)})" for c in codes]
    return pd.Categorical.from_codes(
        pd.Index(codes).get_indexer(pd.Index(column)), pd.Index(levels)
    )


def _shown(code: object) -> str:
    return str(code).removesuffix(".0")


def _column(column: pd.Series) -> pd.Series | np.ndarray:
    known = column.dropna()
    first = known.iloc[0] if len(known) else np.nan
    if isinstance(first, datetime.date):
        return pd.to_datetime(column).dt.as_unit("ns")
    if isinstance(first, str):
        return column.where(column.str.strip() != "")  # These programs have no missing text.
    if isinstance(first, datetime.time):
        return pd.to_timedelta(column.map(str, na_action="ignore"))
    return whole_if_possible(pd.to_numeric(column).to_numpy())
