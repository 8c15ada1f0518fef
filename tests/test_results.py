"""Whatever `dir` shows of a result is described in the reference, and has a real type."""

import inspect
from typing import Any

import pytest

from docs.builder.reference import _field_note, _listed
from survformula import results
from survformula.report.fields import ShortNames

KINDS = [kind for name in results.__all__ if issubclass(kind := getattr(results, name), ShortNames)]


def shown_by(kind):
    listed = _listed(kind, "_fields") | _listed(kind, "_in_full")
    fields = getattr(kind, "__dataclass_fields__", ())
    return sorted(name for name in listed if hasattr(kind, name) or name in fields)


def declared_type(kind, name):
    member = inspect.getattr_static(kind, name, None)
    for holder in ("fget", "func", "compute", "__func__"):  # of properties and their like
        member = getattr(member, holder, member)
    if inspect.isfunction(member):
        return member.__annotations__.get("return", Any)
    declared = (vars(base).get("__annotations__", {}) for base in kind.__mro__)
    return next((each[name] for each in declared if name in each), type(member))


def description(kind, name):
    member = getattr(kind, name, None)
    return inspect.getdoc(member) if inspect.isfunction(member) else _field_note(kind, name)


@pytest.mark.parametrize("kind", KINDS)
def test_every_name_is_described(kind):
    assert not [name for name in shown_by(kind) if not description(kind, name)]


@pytest.mark.parametrize("kind", KINDS)
def test_no_field_or_method_gives_any(kind):
    assert not [name for name in shown_by(kind) if declared_type(kind, name) in (Any, "Any")]
