"""The data sets that come with the package."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from survformula.arguments import match_option, refuses_unknown, suggestion
from survformula.errors import SurvformulaError
from survformula.exact_csv import read_exact_csv

__all__ = ["list_datasets", "load_dataset"]

# A wheel carries the data inside the package; a checkout has them beside it.
_INSTALLED = Path(__file__).with_name("data")
_FOLDER = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[1] / "data"


@refuses_unknown
def load_dataset(name: str, package: str | None = None) -> pd.DataFrame:
    """A fresh copy of one of R's data sets, with R's column names and factor levels.

    Parameters
    ----------
    name
        R's name for the set. Underscores may stand for its dots (`survexp_us`).
    package
        "survival", "asaur", "KMsurv" or "timereg". Without it, the first of these that has the name
        is taken.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> from survformula import load_dataset
    >>> list(load_dataset("veteran")["celltype"].cat.categories)
    ['squamous', 'smallcell', 'adeno', 'large']
    >>> load_dataset("kidney").shape, load_dataset("kidney", package="KMsurv").shape
    ((76, 7), (119, 3))
    """
    package, name = _locate(name, package)
    types = _catalogue()[package]["datasets"][name]["columns"]
    factors = {
        column: pd.CategoricalDtype(kind["levels"], ordered=kind["ordered"])
        for column, kind in types.items()
        if isinstance(kind, dict)
    }
    frame = read_exact_csv(
        _FOLDER / package / f"{name}.csv",
        dtype={column: str for column, kind in types.items() if kind == "character"} | factors,
        na_values=[""],
    )
    if name.startswith("survexp."):
        frame.attrs["year_changes"] = "birthday"  # the rule of the US tables; see `survexp`
    dates = [column for column, kind in types.items() if kind == "Date"]
    return frame.astype(dict.fromkeys(dates, "datetime64[ns]"))


@refuses_unknown
def list_datasets() -> pd.DataFrame:
    """The data sets that `load_dataset` has.

    Returns
    -------
    DataFrame
        A row for each: `name`, `package`, `rows`, `columns`, `title`, `source`, `credit` and
        `licence`.

    Examples
    --------
    >>> from survformula import list_datasets
    >>> list_datasets().query("name == 'rats'")[["package", "rows", "licence"]].values.tolist()
    [['survival', 300, 'LGPL (>= 2)'], ['KMsurv', 150, 'GPL (>= 3)']]
    """
    return pd.DataFrame(
        {
            "name": name,
            "package": package,
            "rows": entry["rows"],
            "columns": len(entry["columns"]),
            "title": entry["title"],
            "source": entry["source"],
            "credit": about["credit"],
            "licence": about["licence"],
        }
        for package, about in _catalogue().items()
        for name, entry in about["datasets"].items()
    )


@cache
def _catalogue() -> dict[str, Any]:
    return json.loads((_FOLDER / "catalogue.json").read_text(encoding="utf-8"))


def _locate(name: str, package: str | None) -> tuple[str, str]:
    """The package and R's spelling of the set that the caller means."""
    if not isinstance(name, str):
        raise SurvformulaError(f"name must be text, such as 'lung', not {type(name).__name__}")
    catalogue = _catalogue()
    searched = list(catalogue)
    if package is not None:
        searched = [match_option("package", package, searched)]
    dotted = name.replace("_", ".")
    holders = [key for key, about in catalogue.items() if dotted in about["datasets"]]
    for holder in holders:
        if holder in searched:
            return holder, dotted
    if holders:
        raise SurvformulaError(
            f"{searched[0]} has no data set {name!r}; use package={holders[0]!r}"
        )
    hint = suggestion(name, (known for key in searched for known in catalogue[key]["datasets"]))
    raise SurvformulaError(f"no data set {name!r} is among those of list_datasets(){hint}")
