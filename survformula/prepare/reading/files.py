"""read_data: find out what kind of file it is, and hand it to that kind's reader."""

import io
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path, PurePath
from typing import IO

import pandas as pd

from survformula.arguments import allow_only, suggestion
from survformula.design.lazy_table import from_arrow
from survformula.errors import SurvformulaError
from survformula.prepare.reading.containers import unpack
from survformula.prepare.reading.delimited import read_text
from survformula.prepare.reading.labelled import read_labelled
from survformula.prepare.reading.options import ReadOptions, library
from survformula.prepare.reading.r_files import read_r
from survformula.prepare.reading.spreadsheets import read_workbook

_FOR_PANDAS_NAME = {
    "decimal": "dec",
    "delimiter": "sep",
    "dtype": "colClasses",
    "na_values": "na_strings",
    "sheet_name": "sheet",
    "skiprows": "skip",
}
# A file's first bytes say more than its name: many an .xls is text.
_KIND_BY_START = {
    rb"RDX\d\nX\n|RDA[23]\nA\n": "rda",
    rb"X\n\0\0\0|A\n[23]\n\d{6}\n": "rds",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "workbook",
    rb"PAR1\x15": "parquet",
    rb"ARROW1\0": "feather",
    rb"<stata_dta>": "dta",
    rb"\$FL[23](?![,;\t\n])": "sav",
    rb"(?s).{40,200}SPSS PORT FILE": "por",
    rb"HEADER RECORD\*{7}LIB": "xpt",
    rb"\0{12}\xc2\xea\x81\x60": "sas7bdat",
}
_KIND_BY_SUFFIX = {".dta": "dta", ".sav": "sav", ".por": "por", ".sas7bdat": "sas7bdat"}
_UNSUPPORTED = {
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "a 7z, RAR or Zstandard archive; unpack it first",
    rb"%PDF": "a PDF document; save the table as CSV",
    rb"(?i)<!doctype|<html|<\?xml": "a web page or XML; save the table as CSV",
    rb'\{["\r\n]|\[[{\r\n]': "JSON; use pandas.read_json",
}


def read_data(
    path: str | os.PathLike[str] | IO[str] | IO[bytes],
    *,
    sep: str | None = None,
    dec: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip: int | Iterable[int] | None = None,
    fill: bool | None = None,
    na_strings: str | Iterable[str] | None = None,
    colClasses: str | Mapping[str, str] | None = None,
    date_format: str | Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    name: str | None = None,
    value_labels: bool | Iterable[str] | None = None,
    catalog: str | os.PathLike[str] | None = None,
    stringsAsFactors: bool | None = None,
    check_names: bool | None = None,
    max_size: float = 1e9,
    max_line: float = 1e7,
    **unknown: object,
) -> pd.DataFrame:
    """Read a table from a text, Excel, OpenDocument, Parquet, R, Stata, SAS or SPSS file.

    The layout is worked out from the file. Where the file can be read in two ways, the error
    names the argument that settles it.

    Parameters
    ----------
    path
        The file, possibly packed (gzip, bzip2, xz, zip, tar), or an open file.
    sep, dec, encoding
        The character between fields ("" for any run of blanks), the decimal mark and the encoding.
    header
        Whether a row holds the column names. Without one they are V1, V2...
    skip
        The number of lines above the header, or a list of all lines to leave out, counted from 1.
    fill, na_strings
        Whether short lines are filled up with missing values, and the spellings of one.
    colClasses, date_format
        For all columns or as a dict by column: "character", "factor", "numeric", "integer",
        "logical" or "Date"; and "dmy", "mdy", "ymd" or a format such as "%Y%m%d".
    sheet, name
        A sheet's name or position from 1; the data frame in an .rda file or file in an archive.
    value_labels, catalog
        False keeps the codes of labelled columns, and a list names the only ones to turn into
        factors. SAS keeps the labels in a catalog, an .sas7bcat file.
    stringsAsFactors, check_names
        Whether text becomes factors, and names become R's, as in ``Time..months.``. Both are off.
    max_size, max_line
        The most bytes that a packed file may unpack to, and the most characters in a line.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> from io import StringIO
    >>> from survformula import read_data
    >>> read_data(StringIO("Trial 7\\n\\nentry;time;status\\n31.01.2020;2,5;1\\n03.04.2020;.;0"))
           entry  time  status
    0 2020-01-31   2.5       1
    1 2020-04-03   NaN       0
    """
    given = dict(locals())
    for theirs in unknown.keys() & _FOR_PANDAS_NAME:
        hint = f"did you mean {_FOR_PANDAS_NAME[theirs]!r}?"
        raise SurvformulaError(f"read_data() does not support the argument {theirs!r}; {hint}")
    known = [field.name for field in fields(ReadOptions)]
    allow_only("read_data", unknown, (), hints=known)
    options = ReadOptions(**{argument: given[argument] for argument in known})
    content, file_name = _open(path)
    try:
        if isinstance(content, str):
            return read_text(content, options)
        return _read(*unpack(content, file_name, options), options)
    except (SurvformulaError, Warning):
        raise
    except UnicodeDecodeError as error:
        raise SurvformulaError(
            f"{error.object[:40]!r} is not {error.encoding} text; pass encoding=, such as 'cp1252'"
        ) from None
    except MemoryError:
        raise MemoryError(f"{file_name!r} does not fit in memory; read it with Dask") from None
    except Exception as error:  # Each library fails in its own ways on a damaged file.
        raise SurvformulaError(
            f"cannot read {file_name!r}; if it is not damaged or protected by a password, "
            f"save the table alone or as CSV ({type(error).__name__}: {error})"
        ) from error


def _open(source: object) -> tuple[bytes | str, str]:
    """The file's content and name."""
    if hasattr(source, "read"):
        try:
            return source.read(), str(getattr(source, "name", "the file"))
        except (OSError, ValueError) as error:
            raise SurvformulaError(f"cannot read the open file; pass its path ({error})") from error
    if not isinstance(source, str | os.PathLike):
        raise SurvformulaError(f"path must be a file's name, not {type(source).__name__}")
    if "://" in str(source):
        raise SurvformulaError(f"read_data opens local files only; download {source!r} first")
    path = Path(os.path.expanduser(source))
    try:
        return path.read_bytes(), path.name
    except FileNotFoundError:
        hint = suggestion(path.name, (file.name for file in path.parent.glob("*")))
        raise SurvformulaError(f"there is no file {str(path.absolute())!r}{hint}") from None
    except (OSError, ValueError) as error:
        raise SurvformulaError(f"cannot open {str(path)[:200]!r}: {error}") from error


def _read(content: bytes, file_name: str, options: ReadOptions) -> pd.DataFrame:
    for start, what in _UNSUPPORTED.items():
        if re.match(start, content):
            raise SurvformulaError(f"{file_name!r} is {what}")
    kinds = (kind for start, kind in _KIND_BY_START.items() if re.match(start, content))
    kind = next(kinds, _KIND_BY_SUFFIX.get(PurePath(file_name).suffix.lower(), "text"))
    if kind == "text":
        return read_text(content, options)
    if kind == "workbook":
        return read_workbook(content, options)
    if kind in ("parquet", "feather"):
        options.allow_only("", what := "a Parquet or Arrow file")
        return from_arrow(library(f"pyarrow.{kind}", what).read_table(io.BytesIO(content)))
    return (read_r if kind in ("rda", "rds") else read_labelled)(content, kind, options)
