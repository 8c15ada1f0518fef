"""Saving a fit or curves to a file that later releases open, and loading it."""

import json
import os
import zipfile
from pathlib import Path
from typing import Any

from survformula.arguments import flag, number, refuses_unknown
from survformula.design.source import caller_spaces
from survformula.design.tables import is_dask
from survformula.errors import SurvformulaError
from survformula.models.curves.base import Curves
from survformula.models.fit import Fit
from survformula.saving import archive
from survformula.saving.format import MIGRATIONS, version
from survformula.saving.reader import RecordReader
from survformula.saving.writer import RecordWriter
from survformula.typing import Env

_KIND = "survformula"


@refuses_unknown
def save(fit: Fit | Curves, path: str | os.PathLike[str], *, data: bool = False) -> None:
    """Write a fitted regression, or curves, to a file that every later release opens.

    The file is a zip of JSON and arrays. It replaces any file at `path` whole, or not at all.

    Parameters
    ----------
    fit
        A regression, or curves from `survfit`, `cuminc` or `icfit`.
    path
        The file's name, with any extension.
    data
        Also keep the rows, in the columns that were used. Residuals, diagnostics and refits need
        them. Printouts, tests and predictions for new data do not.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from survformula import coxph, load, load_dataset, save
    >>> fit = coxph("Surv(time, status) ~ sex", load_dataset("lung"))
    >>> with TemporaryDirectory() as folder:
    ...     save(fit, f"{folder}/cox.zip")
    ...     str(load(f"{folder}/cox.zip")) == str(fit)
    True
    """
    if not isinstance(fit, Fit | Curves):
        raise SurvformulaError(
            f"save() takes a fitted regression or curves and then a path, not {type(fit).__name__}"
        )
    source = fit.call and fit.call.source
    if flag("data", data) and source and is_dask(source.frame):
        raise SurvformulaError("data=True cannot keep the rows of a Dask frame; leave it out")
    target, writer = _as_path(path), RecordWriter(with_rows=bool(data))
    writer.write(fit)
    document = {"kind": _KIND, "format": version(), "objects": writer.objects}
    members = {name: content for content, name in writer.arrays.items()}
    archive.write(target, {archive.DOCUMENT: json.dumps(document).encode(), **members})


@refuses_unknown
def load(
    path: str | os.PathLike[str], *, env: Env | None = None, max_bytes: float = 2**30
) -> Fit | Curves:
    """Read a fit or curves that `save` wrote, in this release or an earlier one. It runs no code.

    Parameters
    ----------
    path
        The file's name.
    env
        The Python functions that the fit used: by their names in the formula, or by the argument
        that they were given as, such as `{"tt": f}`.
    max_bytes
        Refuse a file that could take more memory than this.

    Returns
    -------
    Fit or Curves
        A result of the class that was saved.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from survformula import coxph, load, load_dataset, save
    >>> env = {"decades": lambda age: age / 10}
    >>> fit = coxph("Surv(time, status) ~ decades(age)", load_dataset("lung"), env=env)
    >>> with TemporaryDirectory() as folder:
    ...     save(fit, f"{folder}/cox.zip")
    ...     load(f"{folder}/cox.zip", env=env).coef.round(3).item()
    0.187
    """
    functions = caller_spaces({} if env is None else env)[0]
    allowed = number("max_bytes", max_bytes, above=0)
    with _as_path(path).open("rb") as file:
        try:
            members = archive.Members(zipfile.ZipFile(file), allowed)
            result = RecordReader(members, functions).read(_current(members.document())["objects"])
            if not isinstance(result, Fit | Curves):
                raise ValueError("it holds neither a fit nor curves")
        except archive.Refused as error:
            raise SurvformulaError(f"cannot load {path}: {error}") from None
        except Exception as error:  # a bad file can fail in any of zipfile, json, NumPy or pandas
            reason = "it is nested too deeply" if isinstance(error, RecursionError) else error
            raise SurvformulaError(
                f"cannot load {path}: it is damaged, or was not written by save() ({reason})"
            ) from error
    return result


def _current(document: dict[str, Any]) -> dict[str, Any]:
    found = document["format"]
    if document["kind"] != _KIND or type(found) is not int or found < 1:
        raise ValueError("it names no known format")
    if found > version():
        raise archive.Refused(
            f"it has format {found}, from a newer release, and this one reads up to format "
            f"{version()}; upgrade survformula"
        )
    for migrate in MIGRATIONS[found - 1 :]:
        migrate(document)
    return document


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise SurvformulaError(f"path must be the name of a file, not {type(path).__name__}")
    return Path(path).expanduser()
