"""Reading `vfixed` and `vinit`, which give some of the variances."""

from collections.abc import Mapping, Sequence

import pandas as pd

from survformula.arguments import listed, number, suggestion
from survformula.errors import SurvformulaError
from survformula.models.mixed.groupings import Component


def given_variances(
    argument: str, given: object, components: Sequence[Component]
) -> dict[str, float]:
    """The variances by name. `given` is a dict, or a list with an item for each random term."""
    terms: dict[str, list[str]] = {}
    for component in components:
        terms.setdefault(component.term.label, []).append(component.name)
    if len(terms) == 1 or isinstance(given, Mapping | pd.Series):
        return _of_term(argument, given, [component.name for component in components])
    items = _items(argument, given, [f"({label})" for label in terms])
    found = (_of_term(argument, *pair) for pair in zip(items, terms.values(), strict=False))
    return {name: value for part in found for name, value in part.items()}


def _of_term(argument: str, given: object, names: list[str]) -> dict[str, float]:
    if isinstance(given, list | tuple) and len(given) == 1:
        return _of_term(argument, given[0], names)
    if not isinstance(given, Mapping | pd.Series):
        given = dict(zip(names, _items(argument, given, names), strict=False))
    found = {}
    for name, value in given.items():
        if name not in names:
            hint = suggestion(str(name), names) or f"; the variances are {', '.join(names)}"
            raise SurvformulaError(f"{argument} names {name!r}, which has no variance{hint}")
        if value is not None:
            found[name] = number(f"{argument} for {name}", value, above=0)
    return found


def _items(argument: str, given: object, owners: Sequence[str]) -> list[object]:
    items = listed(given)
    if len(items) > len(owners):
        raise SurvformulaError(
            f"{argument} has {len(items)} values, which is too many for {' and '.join(owners)}"
        )
    return items
