"""Making one class of result from another."""

from dataclasses import fields
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Result = TypeVar("Result", bound="DataclassInstance")


def recast(result: object, kind: type[Result], **changes: object) -> Result:
    """Like `dataclasses.replace`, but to another `kind`, with the fields that the two share."""
    known = vars(result) | changes
    return kind(**{each.name: known[each.name] for each in fields(kind) if each.name in known})
