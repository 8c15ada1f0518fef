"""Writes the API reference from the exported names, so that nobody keeps a list of them."""

import ast
import inspect
from functools import cache, cached_property
from itertools import pairwise
from pathlib import Path

import survformula
from docs.builder.pages import toctree
from survformula import results

# A name goes to the task that lists it, or else the longest beginning of its module's path.
TASKS = {
    "Loading and reshaping data": "datasets prepare",
    "Responses and formulas": "design",
    "Survival curves": "models.curves models.interval",
    "Comparing groups": "models.rmst models.logrank",
    "Cox models": "models.cox",
    "Checking a model": "inference.diagnostics",
    "Testing and choosing models": "inference.selection",
    "Validating a model": "inference.validation inference.standardization",
    "Parametric models": "models.parametric models.flexible survreg_distributions",
    "Competing risks": "models.competing",
    "Random effects and the lasso": "models.mixed models.lasso",
    "Hazards": "models.hazard",
    "Rates and expected survival": "models.rates",
    "Other models": "models",
    "Other analyses of a fit": "inference",
    "Plots and tables": "inference.display plots report",
    "Figures for a paper": "figures",
    "Planning a trial": "planning",
    "Functions of any result": "generics",
    "Errors and settings": "errors progress",
}
_TASK_OF = {key: task for task, keys in TASKS.items() for key in keys.split()}


def task_of(name: str) -> str:
    module = getattr(getattr(survformula, name), "__module__", "").split(".")[1:]
    keys = [name, *(".".join(module[:end]) for end in range(len(module), 0, -1))]
    return next((_TASK_OF[key] for key in keys if key in _TASK_OF), "Other functions")


def result_types() -> dict[str, type]:
    return {name: getattr(results, name) for name in results.__all__}


def reference_files() -> tuple[str, dict[Path, str]]:
    """The overview that ends reference.md, and a page for each task and each type of result."""
    tasks = {task: [] for task in TASKS}
    for name in sorted(survformula.__all__, key=str.lower):
        tasks.setdefault(task_of(name), []).append(name)
    overview, files = "", {}
    for task, names in tasks.items():
        if names:
            slug = task.lower().replace(" ", "-")
            files[Path(f"reference/{slug}.rst")] = _title(task) + "".join(map(_entry, names))
            overview += f"\n## {task}\n\n{_table(survformula, names)}"
    kinds = result_types()
    overview += "\n## Results\n\n[Each type of result](reference/results.md) has a page.\n"
    files[Path("reference/results.md")] = (
        f"# Results\n\n{results.__doc__}\n\n{_table(results, list(kinds))}"
        + toctree([f"results/{name}" for name in kinds])
    )
    overview += toctree([path.with_suffix("").as_posix() for path in files])
    for name, kind in kinds.items():
        files[Path(f"reference/results/{name}.rst")] = _result_page(name, kind)
    return overview, files


def _title(text: str) -> str:
    return f"{text}\n{'=' * len(text)}\n\n"


def _summary(value: object) -> str:
    """The first paragraph of a docstring, on one line."""
    if isinstance(value, dict):
        return f"The keys are {', '.join(f'`{key}`' for key in value)}."
    return " ".join((inspect.getdoc(value) or "").split("\n\n")[0].split())


def _table(module: object, names: list[str]) -> str:
    rows = ["| name | summary |", "|---|---|"]
    for name in names:
        summary = _summary(getattr(module, name)).replace("|", r"\|")
        rows.append(f"| {{py:obj}}`~{module.__name__}.{name}` | {summary} |")
    return "\n".join(rows) + "\n"


def _entry(name: str) -> str:
    value = getattr(survformula, name)
    if not callable(value):
        return f".. py:data:: survformula.{name}\n\n   {_summary(value)}\n\n"
    if inspect.isclass(value):
        return f".. autoclass:: survformula.{name}\n   :members:\n\n"
    return f".. autofunction:: survformula.{name}\n\n"


def _result_page(name: str, kind: type) -> str:
    """The type's docstring, then the fields and methods that it and its bases list."""
    listed = _listed(kind, "_fields") | {n for n in _listed(kind, "_in_full") if hasattr(kind, n)}
    fields, methods, inherited = [], [], []
    for member in sorted(listed, key=str.lower):
        if not inspect.isfunction(getattr(kind, member, None)):
            note = _field_note(kind, member)
            fields.append(f"- `{member}`: {note}\n" if note else f"- `{member}`\n")
        elif (home := _home_of(kind, member)) is kind:
            methods.append(f".. automethod:: survformula.results.{name}.{member}\n\n")
        else:
            inherited.append(f":py:meth:`~survformula.results.{home.__name__}.{member}`\n")
    page = f"{_title(name)}.. autoclass:: survformula.results.{name}()\n\n"
    for title, lines in ("Fields", fields), ("Methods", methods), ("Inherited methods", inherited):
        page += f".. rubric:: {title}\n\n{''.join(lines)}\n" if lines else ""
    return page


def _listed(kind: type, which: str) -> set[str]:
    return {name for base in kind.__mro__ for name in vars(base).get(which, "").split()}


def _home_of(kind: type, method: str) -> type:
    """The most general exported type that lists this very method, whose page describes it."""
    return next(
        base
        for base in reversed(kind.__mro__)
        if (base is kind or base in result_types().values())
        and getattr(base, method, None) is getattr(kind, method)
        and method in _listed(base, "_fields") | _listed(base, "_in_full")
    )


def _field_note(kind: type, name: str) -> str:
    """The docstring of a property, or the string under an annotated field."""
    member = getattr(kind, name, None)
    if isinstance(member, property | cached_property) and inspect.getdoc(member):
        return _summary(member)
    return next(
        (notes[name] for notes in map(_field_docstrings, kind.__mro__) if name in notes), ""
    )


@cache
def _field_docstrings(kind: type) -> dict[str, str]:
    if not kind.__module__.startswith("survformula"):
        return {}
    return {
        ast.unparse(field.target): " ".join(str(note.value.value).split())
        for field, note in pairwise(ast.parse(inspect.getsource(kind)).body[0].body)
        if isinstance(field, ast.AnnAssign)
        and isinstance(note, ast.Expr)
        and isinstance(note.value, ast.Constant)
    }
