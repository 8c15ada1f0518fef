"""Turns the repository's Markdown files and labs into the site's pages."""

import json
import os
import re
from pathlib import Path

from docs.builder import DOCS, ROOT
from docs.builder.running import Output, cached_outputs

CODE = re.compile(r"^```python\n(.*?)^```\n?", re.MULTILINE | re.DOTALL)
# Code is matched too, so that what looks like a link inside it is passed over.
_CODE_OR_LINK = re.compile(r"(?s:```.*?```)|`[^`]*`|\]\(([\w./-]+)(#[\w-]+)?\)")
INDEX = DOCS / "index.md"
REFERENCE = DOCS / "reference.md"


def sources() -> list[Path]:
    """Every file that becomes a page."""
    patterns = "docs/**/*.md", "examples/*.ipynb", "examples/README.md", "data/README.md"
    return sorted(path for each in (*patterns, "CONTRIBUTING.md") for path in ROOT.glob(each))


def place_of(source: Path) -> Path:
    """A file's path in the site, whose top folder is docs/."""
    place = source.relative_to(DOCS if source.is_relative_to(DOCS) else ROOT)
    return place.with_suffix(".md") if place.suffix == ".ipynb" else place


def markdown_of(source: Path) -> str:
    text = source.read_text("utf-8")
    if source.suffix != ".ipynb":
        return text
    forms = {"markdown": "{}\n", "code": "```python\n{}\n```\n"}
    cells = json.loads(text)["cells"]
    return "\n".join(forms[cell["cell_type"]].format("".join(cell["source"])) for cell in cells)


def linked_from(source: Path, text: str) -> list[Path]:
    """The files that a text links to, in order."""
    paths = [path for path, _ in _CODE_OR_LINK.findall(text) if path]
    return list(dict.fromkeys((source.parent / path).resolve() for path in paths))


def contents() -> dict[str, list[Path]]:
    """The site's sections: each heading of the index, with the pages first linked under it."""
    sections, unplaced = {}, set(sources())
    for section in re.split(r"^## ", markdown_of(INDEX), flags=re.MULTILINE)[1:]:
        title, _, text = section.partition("\n")
        sections[title] = [page for page in linked_from(INDEX, text) if page in unplaced]
        unplaced -= set(sections[title])
    return sections


def children_of(source: Path) -> list[Path]:
    """The pages under a folder's README: all the others in the folder, by name."""
    if source.name != "README.md":
        return []
    return [page for page in sources() if page.parent == source.parent and page != source]


def toctree(entries: list[str], caption: str = "") -> str:
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""]) if entries else ""


def site_files(source: Path, *, run: bool) -> dict[Path, str | bytes]:
    """A page with its outputs and its part of the navigation, and the files that it needs."""
    place, text = place_of(source), markdown_of(source)
    attached = set(linked_from(source, text)) - set(sources())
    files = {place_of(path): path.read_bytes() for path in attached if path.is_file()}
    outputs = iter(cached_outputs(CODE.findall(text), place.as_posix(), run=run))

    def shown(output: Output) -> str:
        kind, content = output
        if kind == "html":
            return f'\n````{{raw}} html\n<div class="output">{content}</div>\n````\n'
        image = place.with_name(f"{place.stem}-{len(files) + 1}.svg")
        files[image] = content
        return f"\n![The figure that the code above draws]({image.name})\n"

    text = _CODE_OR_LINK.sub(lambda match: _moved_link(match, source), text)
    text = CODE.sub(lambda block: block[0] + "".join(map(shown, next(outputs))), text)
    for caption, pages in (contents() if source == INDEX else {"": children_of(source)}).items():
        text += toctree([_entry(page) for page in pages], caption)
    return files | {place: text}


def _entry(page: Path) -> str:
    """A page's line in the sidebar, which uses the index's name for it if there is one."""
    name = f"/{place_of(page).with_suffix('').as_posix()}"
    path = re.escape(Path(os.path.relpath(page, DOCS)).as_posix())
    item = re.search(rf"^(?:-|\d+\.) \[(.*?)\]\({path}\)", markdown_of(INDEX), re.MULTILINE)
    return f"{item[1].replace('`', '')} <{name}>" if item else name


def _moved_link(match: re.Match, source: Path) -> str:
    if not match[1]:
        return match[0]
    target = place_of((source.parent / match[1]).resolve())
    return f"]({Path(os.path.relpath(target, place_of(source).parent)).as_posix()}{match[2] or ''})"
