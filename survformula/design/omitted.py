"""What stands in for the rows in a fit that was saved without them."""

from collections.abc import Callable
from typing import Any, Generic, NoReturn, TypeVar

from survformula.errors import SurvformulaError

Value = TypeVar("Value")


def rows_not_kept() -> SurvformulaError:
    return SurvformulaError(
        "this needs the rows that the model was fitted to, and they were not kept; "
        "save the original with data=True, or fit it to the data again"
    )


class _NotKept:
    """Any use of it is an error that says why."""

    def __repr__(self) -> str:
        return "<not kept: saved without data=True>"

    def __reduce__(self) -> str:
        return "NOT_KEPT"

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise rows_not_kept()

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(name) if name.startswith("_") else rows_not_kept()

    __array__ = __getitem__ = __iter__ = __len__ = __ge__ = __gt__ = __ne__ = _refuse


NOT_KEPT: Any = _NotKept()


def omit(value: object) -> Any:
    """For a field that is optional."""
    return None if value is None else NOT_KEPT


class saved_property(Generic[Value]):
    """A property that sums up the rows. A fit that is saved without them keeps its value."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    # There is no __set__, so the value that `load` puts in an instance comes first.
    def __get__(self, instance: object, owner: type) -> Value:
        return self if instance is None else self.compute(instance)  # type: ignore[return-value]
