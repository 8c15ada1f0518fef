"""What users see of a result: its documented names, and R's `$`, which takes a name's beginning."""

from typing import TYPE_CHECKING, ClassVar

from survformula import habits
from survformula.arguments import suggestion

# The methods behind R's generic functions and the exports are documented for every result.
_USUAL_METHODS = """
    AIC BIC confint extractAIC fitted get_coef get_residuals logLik median model_matrix nobs plot
    predict print quantile summary tidy to_docx to_frame to_html to_latex to_markdown
    to_text vcov
"""


class ShortNames:
    """Lets `fit.linear` stand for `fit.linear_predictors`, if no other field begins that way.

    Only the names that a class and its bases list here are offered by `dir` and by completion.
    """

    _fields: ClassVar[str] = ""
    """The documented fields, apart by spaces. Users may shorten these."""
    _in_full: ClassVar[str] = _USUAL_METHODS
    """Documented methods, and any field that would make a released short name ambiguous."""

    def __dir__(self) -> list[str]:
        return [*_listed(self, "_fields"), *_listed(self, "_in_full")]

    # Hidden from type checkers, so that they still find a misspelt field.
    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name.startswith("_") or hasattr(type(self), name):
                return object.__getattribute__(self, name)  # raises the original error
            return getattr(self, _full_name(self, name))


def _listed(result: ShortNames, which: str) -> list[str]:
    """The listed names that this result has, found without computing any of them."""
    kind = type(result)
    names = {name for base in kind.__mro__ for name in vars(base).get(which, "").split()}
    return sorted(name for name in names if hasattr(kind, name) or name in vars(result))


def _full_name(result: ShortNames, name: str) -> str:
    kind = type(result)
    fields = [
        each for each in _listed(result, "_fields") if not callable(getattr(kind, each, None))
    ]
    begun = [field for field in fields if field.startswith(name)]
    if len(begun) == 1:
        return begun[0]
    hint = f"; it could be {' or '.join(begun)}" if begun else suggestion(name, dir(result))
    if (ours := habits.FIELDS.get(name.removesuffix("_"))) in dir(result):
        hint = f"; see .{ours}"
    raise AttributeError(f"a {kind.__name__} has no field {name!r}{hint}")
