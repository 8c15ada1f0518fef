"""The public names and signatures are pinned, so that a change that breaks programs is noticed.

After adding to them, record the new ones with `python -m tests.test_public_interface`. A line that
goes, or that changes other than by gaining an optional last argument, breaks somebody's program.
"""

import inspect
import re
from pathlib import Path

import survformula
from survformula.report.document import Printable

PINNED = Path(__file__).with_name("public_interface.txt")
EXPORTS = {name: getattr(survformula, name) for name in survformula.__all__}
GENERICS = {k for k, v in EXPORTS.items() if ".generics." in getattr(v, "__module__", "")}
METHODS = {*GENERICS, "get_coef", "get_residuals", "print"}
METHODS |= {"to_html", "to_latex", "to_markdown", "to_text"}


def signature_of(function):
    """Without annotations, which bind nobody."""
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    text = str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return re.sub(r"<function (\w+) at \w+>", r"\1", text)


def result_types(base=Printable):
    yield base
    for kind in base.__subclasses__():
        # Results on Dask are loaded on first use, and share the methods of those in memory.
        if kind.__module__.startswith("survformula.") and ".partitioned." not in kind.__module__:
            yield from result_types(kind)


def interface():
    lines = set()
    for name, value in EXPORTS.items():
        is_exception = isinstance(value, type) and issubclass(value, Exception)
        lines.add(name + (signature_of(value) if callable(value) and not is_exception else ""))
    for kind in result_types():
        for name in METHODS & set(vars(kind)):
            if inspect.isfunction(vars(kind)[name]):
                lines.add(f"{kind.__name__}.{name}{signature_of(vars(kind)[name])}")
    return sorted(lines, key=lambda line: ("." in line.partition("(")[0], line))


def test_the_interface_is_the_pinned_one():
    assert interface() == PINNED.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n", encoding="utf-8")
