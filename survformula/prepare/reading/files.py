"""read_data: find out what kind of file it is, and hand it to that kind's reader."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path, PurePath
from typing import IO

import pandas as pd

from survformula.arguments import allow_only, suggestion
from survformula.errors import SurvformulaError
from survformula.prepare.reading.delimited import read_text
from survformula.prepare.reading.labelled import read_labelled
from survformula.prepare.reading.options import ReadOptions, choose
from survformula.prepare.reading.r_files import read_r
from survformula.prepare.reading.spreadsheets import read_workbook

_DECOMPRESSORS: dict[tuple[bytes, ...], Callable[[bytes], bytes]] = {
    (b"\x1f\x8b",): gzip.decompress,
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2.decompress,
    (b"\xfd7zXZ",): lzma.decompress,
}
# A file's first bytes say more than its name: many an .xls is text.
_FOR_PANDAS_NAME = {
    "decimal": "dec",
    "delimiter": "sep",
    "dtype": "colClasses",
    "na_values": "na_strings",
    "sheet_name": "sheet",
    "skiprows": "skip",
}
_KIND_BY_START = {
    (b"RDX", b"RDA2\n", b"RDA3\n"): "rda",
    (b"X\n\0\0\0", b"A\n2\n", b"A\n3\n"): "rds",
    (b"PK\x03\x04",): "xlsx",
    (b"<stata_dta>",): "dta",
    (b"$FL2", b"$FL3"): "sav",
    (b"HEADER RECORD*******LIB",): "xpt",
}
_KIND_BY_SUFFIX = {".dta": "dta", ".sav": "sav", ".por": "por", ".sas7bdat": "sas7bdat"}
_UNSUPPORTED = {
    (b"\xd0\xcf\x11\xe0",): "an old .xls or a password-protected workbook; save it as plain .xlsx",
    (b"PAR1", b"ARROW1"): "a Parquet or Arrow file; use pandas.read_parquet or pandas.read_feather",
    (b"%PDF",): "a PDF document; save the table as CSV",
    (b"<!DOCTYPE", b"<!doctype", b"<html", b"<?xml"): "a web page or XML; save the table as CSV",
    (b'{"', b"[{", b"{\n", b"[\n", b"{\r", b"[\r"): "JSON; use pandas.read_json",
}
_ARCHIVE_ERRORS = (lzma.LZMAError, zipfile.BadZipFile, zlib.error)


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
    **unknown: object,
) -> pd.DataFrame:
    """Read a table from a text, Excel, R, Stata, SAS or SPSS file.

    The layout is worked out from the file. Where the file can be read in two ways, the error
    names the argument that settles it.

    Args:
        path: The file, possibly compressed (gzip, bzip2, xz, zip), or an open file.
        sep: The character between fields; "" for any run of blanks.
        dec: The decimal mark, "." or ",".
        encoding: The text encoding, such as "cp1251".
        header: Whether a row holds the column names. Without one they are V1, V2...
        skip: The number of lines above the header, or a list of all the lines to leave out,
            counted from 1.
        fill: Whether short lines are filled up with missing values.
        na_strings: The spellings of a missing value, such as ["NA", "-99"].
        colClasses: "character", "factor", "numeric", "integer", "logical" or "Date", for all
            columns or as a dict by column.
        date_format: "dmy", "mdy", "ymd" or a format such as "%Y%m%d", for all columns or as a
            dict by column.
        sheet: The name of a workbook's sheet, or its position counted from 1.
        name: The data frame to take from an .rda file, or the file to take from a zip archive.
        value_labels: False keeps the codes of labelled columns; a list names the only columns
            to turn into factors.
        catalog: The .sas7bcat file with the value labels of a SAS file.

    >>> from io import StringIO
    >>> from survformula import read_data
    >>> read_data(StringIO("Trial 7\\n\\nentry;time;status\\n31.01.2020;2,5;1\\n03.04.2020;.;0"))
           entry  time  status
    0 2020-01-31   2.5       1
    1 2020-04-03   NaN       0
    """
    for name in unknown.keys() & _FOR_PANDAS_NAME:
        raise SurvformulaError(
            f"read_data() does not support the argument {name!r}; "
            f"did you mean {_FOR_PANDAS_NAME[name]!r}?"
        )
    allow_only("read_data", unknown, (), hints=vars(ReadOptions()))
    options = ReadOptions(
        sep=sep,
        dec=dec,
        encoding=encoding,
        header=header,
        skip=skip,
        fill=fill,
        na_strings=na_strings,
        colClasses=colClasses,
        date_format=date_format,
        sheet=sheet,
        name=name,
        value_labels=value_labels,
        catalog=catalog,
    )
    content, file_name = _open(path)
    if isinstance(content, str):
        return read_text(content, options)
    try:
        content, file_name = _unpack(content, file_name, options)
    except SurvformulaError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, *_ARCHIVE_ERRORS) as error:
        raise SurvformulaError(f"cannot unpack {file_name!r}, is it damaged? {error}") from error
    kind = _kind(content, file_name)
    if kind == "text":
        return read_text(content, options)
    try:
        if kind == "xlsx":
            return read_workbook(content, options)
        if kind in ("rda", "rds"):
            return read_r(content, kind, options)
        return read_labelled(content, kind, options)
    except (SurvformulaError, Warning, MemoryError):
        raise
    except Exception as error:  # Each library fails in its own ways on a damaged file.
        raise SurvformulaError(
            f"cannot read {file_name!r} as a .{kind} file; if it is not damaged, "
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


def _unpack(content: bytes, file_name: str, options: ReadOptions) -> tuple[bytes, str]:
    """The content and name of the file inside a compressed one."""
    for starts, decompress in _DECOMPRESSORS.items():
        if content.startswith(starts):
            return decompress(content), PurePath(file_name).stem
    if not content.startswith(b"PK\x03\x04"):
        return content, file_name
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.namelist()
        if "[Content_Types].xml" in members:
            return content, file_name
        if "mimetype" in members:
            raise SurvformulaError(f"{file_name!r} is an OpenDocument file; save it as .xlsx")
        members = [m for m in members if not m.endswith(("/", ".DS_Store")) and "__MACOSX" not in m]
        member = choose("name", options.name, members, "file")
        options.name = None
        content = archive.read(member)
    return (content, member) if content.startswith(b"PK") else _unpack(content, member, options)


def _kind(content: bytes, file_name: str) -> str:
    suffix = PurePath(file_name).suffix.lower()
    for starts, what in _UNSUPPORTED.items():
        if content.startswith(starts):
            raise SurvformulaError(f"{file_name!r} is {what}")
    for starts, kind in _KIND_BY_START.items():
        if content.startswith(starts) and suffix not in (".csv", ".tsv", ".txt"):
            return kind
        if content.startswith(starts) and b"\0" in content[:1000]:
            return kind
    return _KIND_BY_SUFFIX.get(suffix, "text")
