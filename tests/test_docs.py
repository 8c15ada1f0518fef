"""The manual's examples run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

import survformula
from docs.builder import ROOT, pages, reference, running
from docs.builder.pages import CODE, markdown_of
from docs.builder.running import cached_outputs, run_blocks
from survformula import results

PAGES = [ROOT / "README.md", *(page for page in pages.sources() if page.suffix == ".md")]
LINK = re.compile(r"\]\(([\w./-]*)(?:#([\w-]+))?\)")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", markdown_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.manual
@pytest.mark.parametrize("page", [p for p in PAGES if CODE.search(markdown_of(p))], ids=name_of)
def test_examples_run_without_a_warning(page):
    run_blocks(CODE.findall(markdown_of(page)), name_of(page))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in LINK.findall(re.sub(r"`[^`]*`", "", markdown_of(page))):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"


def test_the_index_leads_to_every_page():
    listed = {page for section in pages.contents().values() for page in section}
    listed |= {child for page in listed for child in pages.children_of(page)}
    assert set(pages.sources()) - listed == {pages.INDEX}


def test_the_reference_has_every_exported_name_once():
    overview, files = reference.reference_files()
    entries = re.findall(r"^\.\. [\w:]+:: survformula\.(\w+)$", "".join(files.values()), re.M)
    assert sorted(entries) == sorted(survformula.__all__)
    assert all(f"`~survformula.{name}`" in overview for name in survformula.__all__)
    assert "`~survformula.estimators.CoxEstimator`" in overview
    assert "## Other functions" not in overview, "give the new module a task in reference.TASKS"


def test_the_reference_has_every_type_of_result_with_its_fields():
    _, files = reference.reference_files()
    for name in results.__all__:
        page = files[Path(f"reference/results/{name}.rst")]
        for field in getattr(getattr(results, name), "_fields", "").split():
            assert re.search(rf"[`.]{field}(`|$)", page, re.M), f"{name}.{field}"


def test_a_block_shows_what_it_prints_and_its_last_value():
    first, second = run_blocks(["x = 2\nx", "print('a < b')\nx\nx + 1"], "page")
    assert first == [("html", "<pre>2</pre>")]
    assert second == [("html", "<pre>a &lt; b</pre>"), ("html", "<pre>3</pre>")]


def test_a_figure_is_shown_once_and_without_its_axes_as_text():
    blocks = [
        "import matplotlib.pyplot as plt\nplt.subplots(2)[1]",
        "plt.plot([1])\nplt.show()",
        "",
    ]
    kinds = [[kind for kind, _ in outputs] for outputs in run_blocks(blocks, "page")]
    assert kinds == [["svg"], ["svg"], []]


def test_outputs_are_kept_until_the_code_or_the_software_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "BUILD", tmp_path)
    monkeypatch.setattr(running, "_software", lambda: "old")
    block = "__import__('uuid').uuid4()"
    first = cached_outputs([block], "page")
    assert cached_outputs([block], "page") == first
    monkeypatch.setattr(running, "_software", lambda: "new")
    assert cached_outputs([block], "page", run=False) == first
    assert cached_outputs([block], "page") != first
    assert cached_outputs(["1"], "page") == [[("html", "<pre>1</pre>")]]
