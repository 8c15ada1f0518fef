"""What holds for the package as a whole: a light import, and full docstrings."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any, get_args

import pytest

import survformula
from survformula.report.document import Printable

FUNCTIONS = [name for name in survformula.__all__ if inspect.isfunction(getattr(survformula, name))]


def test_importing_loads_none_of_the_slow_libraries():
    listing = subprocess.run(
        [sys.executable, "-c", "import sys, survformula; print(*sys.modules)"],
        cwd=Path(survformula.__file__).parents[1],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = set(listing.stdout.split())
    assert "survformula.plots" in loaded
    assert not loaded & {"matplotlib", "statsmodels", "dask", "distributed", "tqdm"}


def sections_of(name):
    parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(getattr(survformula, name)), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


@pytest.mark.parametrize("name", [*FUNCTIONS, "Surv"])
def test_a_docstring_names_every_argument(name):
    headings = re.findall(r"^[^\s:][^:\n]*", sections_of(name).get("Parameters", ""), re.M)
    # `**unknown` takes wrong arguments, only to refuse them.
    arguments = set(inspect.signature(getattr(survformula, name)).parameters) - {"unknown"}
    assert arguments <= set(re.findall(r"\w+", " ".join(headings)))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_says_what_is_returned(name):
    returned = inspect.signature(getattr(survformula, name)).return_annotation
    assert returned is None or sections_of(name).get("Returns", "").strip()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_has_an_example_that_calls_it(name):
    examples = doctest.DocTestParser().get_examples(sections_of(name).get("Examples", ""))
    assert any(f"{name}(" in example.source for example in examples)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_declares_what_it_returns(name):
    returned = inspect.signature(getattr(survformula, name)).return_annotation
    assert returned not in (inspect.Signature.empty, Any, "Any")


def test_results_exports_every_type_that_a_public_function_returns():
    returned = [inspect.signature(getattr(survformula, n)).return_annotation for n in FUNCTIONS]
    kinds = [kind for each in returned for kind in get_args(each) or [each]]
    printable = {k.__name__ for k in kinds if isinstance(k, type) and issubclass(k, Printable)}
    assert "CoxFit" in printable
    assert printable <= set(survformula.results.__all__)


def test_dir_and_short_names_reach_only_documented_fields(lung):
    fit = survformula.coxph("Surv(time, status) ~ age", lung)
    assert {"coefficients", "loglik", "predict", "to_latex"} <= set(dir(fit))
    assert not {"design", "known_beta", "pair_sums", "places_of", "settings"} & set(dir(fit))
    assert fit.linear.equals(fit.linear_predictors)
    assert not hasattr(fit, "se")


def test_a_call_that_does_not_fit_the_signature_says_so(lung):
    with pytest.raises(survformula.SurvformulaError, match="by position it takes formula, data"):
        survformula.coxph("Surv(time, status) ~ age", lung, data=lung)


def test_no_modules_import_each_other():
    """Not inside functions or for type checkers either."""
    root = Path(survformula.__file__).parent
    files = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in root.rglob("*.py")
    }
    imported = {
        module: {
            whole if (whole := f"{node.module}.{name.name}") in files else node.module
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom) and node.module in files
            for name in node.names
        }
        for module, path in files.items()
    }
    assert set(TopologicalSorter(imported).static_order()) == set(files)  # or a CycleError


def test_the_tests_mirror_the_package():
    root = Path(__file__).parent
    folders = {path.parent.relative_to(root) for path in root.rglob("test_*.py")}
    package = Path(survformula.__file__).parent
    assert {str(each) for each in folders if not (package / each).is_dir()} == {"robustness"}
    models = {path.parent.relative_to(package) for path in package.glob("models/*/__init__.py")}
    assert not models - folders
