"""The labs run in a real Jupyter kernel, and show tables as HTML and plots as images."""

import os
import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient

import survformula

EXAMPLES = Path(__file__).parents[1] / "examples"
LABS = sorted(EXAMPLES.glob("*.ipynb"))
DRAWS = re.compile(r"(plot\w*|statefig|\bgg\w+)\(")

# Whether a bar would appear depends on the machine's speed, so the labs run without them.
FRESH_START = """%reset -f
__import__("survformula").show_progress(False)
__import__("warnings").simplefilter("always")
__import__("warnings").filterwarnings("ignore", module="matplotlib|pyparsing", message=".*deprec")
"""
# The bar's clock is moved by hand, so that no test waits or depends on the time taken.
SIMULATION = """import itertools
from survformula import progress, show_progress, spower
progress.monotonic = itertools.count(step={seconds_a_step}).__next__
try:
    with show_progress(True):
        spower(*[lambda n, rng: rng.exponential(size=n)] * 3, nc=20, ni=20, nsim=200, seed=1)
finally:
    progress.monotonic = __import__("time").monotonic
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs cells in one kernel, with this interpreter and this copy of the package."""
    folder = tmp_path_factory.mktemp("labs")
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    environment["PYTHONPATH"] = str(Path(survformula.__file__).parents[1])
    environment["IPYTHONDIR"] = str(folder)
    # With no folders to search, a user's own kernel named python3 cannot be picked.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(nbformat.v4.new_notebook(), km=manager, timeout=300)

    def run_cells(cells):
        client.nb.cells = [nbformat.v4.new_code_cell(FRESH_START), *cells]
        for index, cell in enumerate(client.nb.cells):
            client.execute_cell(cell, index)
        return [cell for cell in client.nb.cells[1:] if cell.cell_type == "code"]

    client.start_new_kernel(cwd=folder, env=environment)
    try:
        client.start_new_kernel_client()
        yield run_cells
    finally:
        if client.kc is not None:
            client.kc.stop_channels()
        run_sync(manager.shutdown_kernel)(now=True)


def name_of(lab):
    return lab.stem


def shown(cell, output_type):
    return [output.data for output in cell.outputs if output.output_type == output_type]


@pytest.mark.manual
@pytest.mark.parametrize("lab", LABS, ids=name_of)
def test_a_lab_runs_and_shows_its_results(lab, run):
    cells = run(nbformat.read(lab, as_version=4).cells)
    for cell in cells:
        assert not [output.text for output in cell.outputs if output.output_type == "stream"]
        # Matplotlib displays its figures, and a ggplot is the cell's value.
        values = shown(cell, "execute_result")
        images = [data for data in (*shown(cell, "display_data"), *values) if "image/png" in data]
        assert len(images) == bool(DRAWS.search(cell.source)), cell.source
        for data in (data for data in values if "image/png" not in data):
            assert not images, f"text beside the plot of {cell.source}"
            # Only numbers, arrays and pandas' Series have no HTML.
            plain = re.search(r"^[\d(]|^array|dtype: \w+$", data["text/plain"])
            assert "text/html" in data or plain, cell.source
    results = [data for cell in cells for data in shown(cell, "execute_result")]
    assert any('class="survformula' in data.get("text/html", "") for data in results)


@pytest.mark.parametrize(("seconds_a_step", "has_bar"), [(0, False), (5, True)])
def test_only_long_work_shows_a_bar_in_a_notebook(seconds_a_step, has_bar, run):
    source = SIMULATION.format(seconds_a_step=seconds_a_step)
    (cell,) = run([nbformat.v4.new_code_cell(source)])
    # The bar is text, or a widget where ipywidgets is installed.
    text = "".join(output.get("text") or output.data["text/plain"] for output in cell.outputs)
    assert ("/200" in text) if has_bar else not text
    assert "Warning" not in text


@pytest.mark.parametrize("lab", LABS, ids=name_of)
def test_a_lab_is_stored_without_outputs_and_is_listed(lab):
    notebook = nbformat.read(lab, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    assert f"({lab.name})" in (EXAMPLES / "README.md").read_text(encoding="utf-8")
