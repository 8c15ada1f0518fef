"""Writes the API reference from the exported names, so that nobody keeps a list of them."""

import ast
import inspect
import re
from functools import cache, cached_property
from itertools import pairwise, starmap
from pathlib import Path
from types import ModuleType

import survformula
from docs.builder.pages import toctree
from survformula import estimators, results
from survformula.design.omitted import saved_property

# A name goes to the task that lists it, or else the longest beginning of its module's path.
TASKS = {
    "Loading and reshaping data": "datasets prepare survcheck",
    "Responses and formulas": "design",
    "Survival curves": "models.curves models.interval quantile surv_fit surv_median surv_summary",
    "Comparing groups": "models.rmst models.logrank surv_pvalue",
    "Cox models": "models.cox basehaz coxph_detail newton_iterates partial_likelihood",
    "Checking a model": "inference.diagnostics check_assumptions dfbeta_plot residual_plot",
    "Testing and choosing models": "inference.selection surv_categorize surv_cutpoint",
    "Effects and adjusted curves": """
        inference.standardization inference.yates contrast hazard_ratio surv_adjustedcurves
    """,
    "Validating a model": "inference.validation concordance royston survConcordance",
    "Parametric models": "models.parametric models.flexible survreg_distributions",
    "Competing risks": "models.competing finegray",
    "Random effects": "models.mixed",
    "The lasso and ridge regression": "models.lasso",
    "Additive hazards": "models.additive",
    "Case-cohort and matched studies": "models.sampled",
    "Hazards": "models.hazard",
    "Rates and expected survival": "models.rates",
    "Plots and tables": "inference.display generics.plots plots report",
    "Figures for a paper": "figures",
    "Saving a fit": "saving",
    "Planning a trial": "planning",
    "Estimators for scikit-learn": "estimators",
    "Functions of any result": "generics augment glance",
    "Errors and settings": "errors progress",
}
_TASK_OF = {key: task for task, keys in TASKS.items() for key in keys.split()}
# Named, since they come from a private base whose other members are scikit-learn's.
_ESTIMATOR_MEMBERS = "fit, coef_, predict, predict_risk, predict_survival, score"

# Fields that mean the same in every result that does not describe them itself.
_COMMON_FIELDS = {
    "call": "The call, as the printout shows it.",
    "chisq": "The chi-squared statistic.",
    "conf_level": "The level of the confidence intervals.",
    "converged": "Whether the fit converged.",
    "formula": "The formula, as text.",
    "iter": "The number of iterations.",
    "model": "The model frame.",
    "n_missing": "The number of rows left out for missing values.",
    "nevent": "The number of events.",
    "pvalue": "The p-value.",
    "x": "The design matrix.",
    "y": "The response.",
}


def task_of(module: ModuleType, name: str) -> str:
    path = getattr(getattr(module, name), "__module__", "").split(".")[1:]
    keys = [name, *(".".join(path[:end]) for end in range(len(path), 0, -1))]
    return next((_TASK_OF[key] for key in keys if key in _TASK_OF), "Other functions")


def result_types() -> dict[str, type]:
    return {name: getattr(results, name) for name in results.__all__}


def reference_files() -> tuple[str, dict[Path, str]]:
    """The overview that ends reference.md, and a page for each task and each type of result."""
    tasks = {task: [] for task in TASKS}
    for module in survformula, estimators:
        for name in sorted(module.__all__, key=str.lower):
            tasks.setdefault(task_of(module, name), []).append((module, name))
    overview, files = "", {}
    for task, names in tasks.items():
        if names:
            slug = task.lower().replace(" ", "-")
            files[Path(f"reference/{slug}.rst")] = _title(task) + "".join(starmap(_entry, names))
            overview += f"\n## {task}\n\n{_table(names)}"
    kinds = result_types()
    overview += "\n## Results\n\n[Each type of result](reference/results.md) has a page.\n"
    files[Path("reference/results.md")] = (
        f"# Results\n\n{results.__doc__}\n\n{_table([(results, name) for name in kinds])}"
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


def _table(names: list[tuple[ModuleType, str]]) -> str:
    rows = ["| name | summary |", "|---|---|"]
    for module, name in names:
        summary = _summary(getattr(module, name)).replace("|", r"\|")
        rows.append(f"| {{py:obj}}`~{module.__name__}.{name}` | {summary} |")
    return "\n".join(rows) + "\n"


def _entry(module: ModuleType, name: str) -> str:
    value, path = getattr(module, name), f"{module.__name__}.{name}"
    if not callable(value):
        return f".. py:data:: {path}\n\n   {_summary(value)}\n\n"
    if inspect.isclass(value):
        members = _ESTIMATOR_MEMBERS if hasattr(value, "fit") else ""
        return f".. autoclass:: {path}\n   :members: {members}\n\n"
    return f".. autofunction:: {path}\n\n"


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
    """The docstring of a property, or the string under a field."""
    member = getattr(kind, name, None)
    if isinstance(member, property | cached_property | saved_property) and inspect.getdoc(member):
        return _summary(member)
    sources = [*map(_field_docstrings, kind.__mro__), _COMMON_FIELDS]
    return next((notes[name] for notes in sources if name in notes), "")


@cache
def _field_docstrings(kind: type) -> dict[str, str]:
    if not kind.__module__.startswith("survformula"):
        return {}
    return {
        re.split("[ :]", ast.unparse(field))[0]: " ".join(str(note.value.value).split())
        for field, note in pairwise(ast.parse(inspect.getsource(kind)).body[0].body)
        if isinstance(field, ast.AnnAssign | ast.Assign)
        and isinstance(note, ast.Expr)
        and isinstance(note.value, ast.Constant)
    }
