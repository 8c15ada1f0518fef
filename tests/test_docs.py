"""The manual's examples run, and its links lead somewhere."""

import re

import pytest

import survformula
from docs.builder import ROOT, pages, reference
from docs.builder.pages import CODE, markdown_of
from docs.builder.running import run_blocks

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
