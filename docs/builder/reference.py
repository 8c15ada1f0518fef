"""Writes the API reference from the exported names, so that nobody keeps a list of them."""

import inspect
import re
from pathlib import Path

import survformula
from docs.builder.pages import toctree
from survformula import results

# A name goes to the task that lists it, or else the longest beginning of its module's path.
TASKS = {
    "Loading and reshaping data": "datasets prepare",
    "Responses and formulas": "design",
    "Survival curves": "models.curves models.interval",
    "Comparing groups": "models.logrank",
    "Cox models": "models.cox",
    "Checking a model": "inference.diagnostics",
    "Testing and choosing models": "inference.selection",
    "Parametric models": "models.parametric survreg_distributions",
    "Competing risks": "models.competing",
    "Random effects and the lasso": "models.mixed models.lasso",
    "Hazards": "models.hazard",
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
    classes = inspect.getmembers(results, inspect.isclass)
    return {name: kind for name, kind in classes if not name.startswith("_")}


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
    if kinds := result_types():
        overview += f"\n## Results\n\n{_table(results, list(kinds))}"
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
    lists = [vars(base).get(each, "") for base in kind.__mro__ for each in ("_fields", "_in_full")]
    listed = {word for each in lists if isinstance(each, str) for word in re.findall(r"\w+", each)}
    methods = sorted(each for each in listed if inspect.isroutine(getattr(kind, each, None)))
    page = f"{_title(name)}.. autoclass:: survformula.results.{name}()\n\n"
    fields = [each for each in sorted(listed) if _is_field(kind, each)]
    if fields:
        page += ".. rubric:: Fields\n\n"
        page += "".join(f"- ``{field}``{_field_note(kind, field)}\n" for field in fields) + "\n"
    methods = [each for each in methods if each not in fields]
    if methods:
        page += ".. rubric:: Methods\n\n"
        page += "".join(f".. automethod:: survformula.results.{name}.{m}\n\n" for m in methods)
    return page


def _is_field(kind: type, name: str) -> bool:
    if hasattr(kind, name):
        return not callable(getattr(kind, name))
    return any(name in str(vars(base).get("_fields", "")).split() for base in kind.__mro__)


def _field_note(kind: type, name: str) -> str:
    member = getattr(kind, name, None)
    note = _summary(member) if hasattr(member, "__get__") else ""
    return f": {note}" if note else ""
