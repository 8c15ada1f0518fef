"""Finding the method behind a generic function, or saying why there is none."""

from collections.abc import Callable
from typing import Any

from survformula.arguments import full_names, keywords_of
from survformula.design.surv import Surv
from survformula.errors import SurvformulaError
from survformula.models.fit import Fit
from survformula.report.document import Printable

# R's fields own the names `coef` and `residuals`.
_METHODS = {"coef": "get_coef", "residuals": "get_residuals"}
_COMMON = ("summary", "tidy", "coef", "predict", "residuals", "quantile", "plot")


def method_of(name: str, result: object, *, function: str = "") -> Callable[..., Any]:
    """What the generic `name` calls, or a `function` that relies on that generic."""
    method = getattr(result, _METHODS.get(name, name), None)
    if isinstance(result, Printable) and callable(method):
        return method
    raise SurvformulaError(
        f"{function or name}() does not apply to {described(result)}{_instead(result)}"
    )


def dispatch(name: str, result: object, *arguments: object, **options: object) -> Any:
    method = method_of(name, result)
    known = keywords_of(getattr(type(result), _METHODS.get(name, name)))[1:] if options else ()
    return method(*arguments, **full_names(options, known))


def described(result: object) -> str:
    return f"the {result.model_name}" if isinstance(result, Fit) else f"a {type(result).__name__}"


def _instead(result: object) -> str:
    """What does apply to something that a generic was wrongly given."""
    if isinstance(result, Surv):
        return "; use survfit() for its curve, or .to_frame() for its numbers"
    if not isinstance(result, Printable):
        return "; give it a result, such as that of coxph() or survfit()"
    methods = {name: getattr(type(result), _METHODS.get(name, name), None) for name in _COMMON}
    # The methods that a model only inherits from `Fit` may do nothing but refuse.
    usable = [f"{n}()" for n, m in methods.items() if callable(m) and m is not vars(Fit).get(n)]
    return f"; it has {', '.join(usable)}" if usable else ""
