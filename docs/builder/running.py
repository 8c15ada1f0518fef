"""Runs a page's Python blocks as a notebook would, and keeps what they show."""

import ast
import contextlib
import hashlib
import html
import io
import json
import tempfile
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from docs.builder import BUILD, ROOT
from survformula import show_progress

Output = tuple[str, str]
"""A kind, "html" or "svg", and the text of that kind."""


def run_blocks(blocks: list[str], name: str) -> list[list[Output]]:
    """What each block shows. The blocks share their variables and an empty working folder."""
    variables = {"__name__": "example"}
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        show_progress(False),
        pd.option_context("display.width", 100, "display.max_columns", 20),
        plt.rc_context({"svg.hashsalt": name}),
        mock.patch.object(plt, "show", return_value=None),
    ):
        try:
            return [
                _run_block(block, f"{name}, block {number}", variables)
                for number, block in enumerate(blocks, 1)
            ]
        finally:
            plt.close("all")


def cached_outputs(blocks: list[str], name: str, *, run: bool = True) -> list[list[Output]]:
    """As `run_blocks`, but from the last build unless the blocks or the software have changed.

    With `run=False`, the outputs of older software will do, and failing those there are none.
    """
    path = BUILD / "outputs" / f"{name}.json"
    kept = json.loads(path.read_text("utf-8")) if path.exists() else {}
    if kept.get("blocks") == blocks and (not run or kept["software"] == _software()):
        return [[(kind, text) for kind, text in shown] for shown in kept["outputs"]]
    if not run or not blocks:
        return [[] for _ in blocks]
    print(f"running {name}", flush=True)
    outputs = run_blocks(blocks, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({"blocks": blocks, "software": _software(), "outputs": outputs}))
    return outputs


@cache
def _software() -> str:
    """A digest of all that an output depends on, besides its own code."""
    versions = sorted(f"{each.name} {each.version}" for each in distributions())
    digest = hashlib.sha256(repr(versions).encode())
    for path in sorted([Path(__file__), *ROOT.glob("survformula/**/*.py"), *ROOT.glob("data/*/*")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _run_block(block: str, name: str, variables: dict) -> list[Output]:
    tree = ast.parse(block, name)
    last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(tree, name, "exec"), variables)
        value = last and eval(compile(ast.Expression(last.value), name, "eval"), variables)
    outputs = [_as_text(printed.getvalue())] if printed.getvalue().strip() else []
    drawn = _figures_in(value)
    if value is not None and not drawn:
        table = value._repr_html_() if hasattr(value, "_repr_html_") else None
        outputs.append(("html", table) if table else _as_text(repr(value)))
    figures = dict.fromkeys([*map(plt.figure, plt.get_fignums()), *drawn])
    outputs += map(_as_image, figures)
    plt.close("all")
    return outputs


def _figures_in(value: object) -> list[Figure]:
    """The figures behind a value that stands for a drawing: axes, lines, or plotnine's plots."""
    if isinstance(value, Artist):
        return [value.figure.figure]
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object):
        return [figure for part in value for figure in _figures_in(part)]
    homes = ("plotnine", "survformula.figures")
    from_plotnine = any(kind.__module__.startswith(homes) for kind in type(value).__mro__)
    return [value.draw()] if from_plotnine and hasattr(value, "draw") else []


def _as_text(text: str) -> Output:
    return "html", f"<pre>{html.escape(text.strip(chr(10)))}</pre>"


def _as_image(figure: Figure) -> Output:
    image = io.StringIO()
    figure.savefig(image, format="svg", bbox_inches="tight", metadata={"Date": None})
    return "svg", image.getvalue()
