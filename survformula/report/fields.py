"""R's `$`, which takes the beginning of a field's name for the whole."""

from typing import TYPE_CHECKING

from survformula.arguments import suggestion


class ShortNames:
    """Lets `fit.linear` stand for `fit.linear_predictors`, if no other field begins that way."""

    # Hidden from type checkers, so that they still find a misspelt field.
    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name.startswith("_") or hasattr(type(self), name):
                return object.__getattribute__(self, name)  # raises the original error
            return getattr(self, _full_name(self, name))


def _full_name(result: object, name: str) -> str:
    kind = type(result)
    public = [each for each in dir(result) if not each.startswith("_")]
    fields = [each for each in public if not callable(getattr(kind, each, None))]
    begun = [field for field in fields if field.startswith(name)]
    if len(begun) == 1:
        return begun[0]
    hint = f"; it could be {' or '.join(begun)}" if begun else suggestion(name, public)
    raise AttributeError(f"a {kind.__name__} has no field {name!r}{hint}")
