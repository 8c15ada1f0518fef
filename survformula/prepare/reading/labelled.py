"""Stata, SAS and SPSS files, through pyreadstat, and columns of codes with labels."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, listed
from survformula.errors import SurvformulaError, warn
from survformula.prepare.reading.columns import Values, whole_if_possible
from survformula.prepare.reading.dates import from_seconds
from survformula.prepare.reading.options import ReadOptions, library, require_known, sample

_PROGRAMS = {"dta": "a Stata file", "sav": "an SPSS file", "por": "an SPSS file"}
# The display formats that mark a time: its unit in seconds, and its origin unless it is a duration.
_TIME_FORMATS: dict[str, dict[str, tuple[float, str]]] = {
    "a Stata file": {
        r"%-?tc[HhMSs:.]+": (0.001, ""),
        r"%-?t[cC].*": (0.001, "1960"),
        r"%-?t?d.*": (86400, "1960"),
    },
    "an SPSS file": {
        r"[DM]?TIME": (1, ""),
        r"[AEJS]?DATE|DATETIME|YMDHMS|(Q|MO|WK)YR": (1, "1582-10-14"),
    },
    "a SAS file": {
        r"TIME(AMPM)?|TOD|HHMM|MMSS|([BE]|IS)8601TM": (1, ""),
        r"DATETIME|(DATE|MDY)AMPM|DTDATE|NLDATM|([BE]|IS)8601D[NTXZ]": (1, "1960"),
        r"(NL)?DATE|(WEEK|WORD)DAT[EX]|MONYY|YYMON|JULIAN|([BE]|IS)8601DA": (86400, "1960"),
        r"(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM)[BCDNPS]?": (86400, "1960"),
    },
}


def read_labelled(content: bytes, kind: str, options: ReadOptions) -> pd.DataFrame:
    """The table in a file of the given kind, which is the usual suffix of its name."""
    program = _PROGRAMS.get(kind, "a SAS file")
    allowed = "value_labels" + " encoding" * (kind != "por") + " catalog" * (kind == "sas7bdat")
    options.allow_only(allowed, program)
    pyreadstat = library("pyreadstat", program)
    # pyreadstat knows encodings by iconv's names, which have no dash in latin1.
    encoding = options.encoding and re.sub("(?i)^latin[-_]", "latin", options.encoding)
    arguments = {"encoding": encoding} if encoding else {}
    with tempfile.TemporaryDirectory() as folder:
        # The content may come from an archive, and older releases of pyreadstat need a path.
        path = Path(folder, f"data.{kind}")
        path.write_bytes(content)
        read = getattr(pyreadstat, "read_xport" if kind == "xpt" else f"read_{kind}")
        frame, about = read(str(path), disable_datetime_conversion=True, **arguments)
    label_sets = about.value_labels
    if options.catalog is not None:
        if not Path(options.catalog).is_file():
            raise SurvformulaError(f"catalog: there is no file {str(options.catalog)!r}")
        label_sets = pyreadstat.read_sas7bcat(str(options.catalog), **arguments)[1].value_labels
    labels = {
        name: label_sets[key] for name, key in about.variable_to_label.items() if key in label_sets
    }
    shown_as = about.original_variable_types
    columns = {name: _column(frame[name], shown_as.get(name) or "", program) for name in frame}
    frame = apply_labels(pd.DataFrame(columns), labels, options)
    if described := {name: text for name, text in about.column_names_to_labels.items() if text}:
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


def _factor(column: pd.Series, labels: Mapping[Any, str]) -> Values:
    uses = Counter(labels.values())
    # Codes that share a label stay apart.
    levels = {c: name + f" ({_shown(c)})" * (uses[name] > 1) for c, name in sorted(labels.items())}
    return pd.Categorical(column.map(levels), list(levels.values()))


def _shown(code: object) -> str:
    return str(code).removesuffix(".0")


def _column(column: pd.Series, shown_as: str, program: str) -> Values:
    if pd.api.types.infer_dtype(column) == "string":
        return column.where(column.str.strip() != "").array  # These programs have no missing text.
    numbers = pd.to_numeric(column).to_numpy()
    for pattern, (unit, origin) in _TIME_FORMATS[program].items():
        if re.fullmatch(rf"(?:{pattern})[\d.]*", shown_as):
            if not (np.abs(seconds := numbers * float(unit)) > 1e12).any():
                return from_seconds(str(column.name), seconds, origin)
            warn(f"column {column.name!r} stays numbers: they are too large for format {shown_as}")
    return whole_if_possible(numbers)
