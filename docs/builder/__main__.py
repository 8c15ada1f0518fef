"""Builds the site in build/site. A warning from an example or from Sphinx fails the build."""

import argparse
import sys
import warnings
from pathlib import Path

import matplotlib
from sphinx.cmd.build import build_main

from docs.builder import BUILD
from docs.builder.pages import REFERENCE, place_of, site_files, sources
from docs.builder.reference import reference_files


def gather(chosen: list[Path]) -> dict[Path, str | bytes]:
    """All the files that Sphinx reads, by their paths in the site."""
    overview, files = reference_files()
    matplotlib.use("agg")
    with warnings.catch_warnings(action="error"):
        for source in sources():
            files |= site_files(source, run=not chosen or source in chosen)
    files[place_of(REFERENCE)] += overview
    return files


def mirror(files: dict[Path, str | bytes], folder: Path) -> None:
    """Make the folder hold just these files. Sphinx skips those that are left untouched."""
    for path in list(folder.rglob("*")):
        if path.is_file() and path.relative_to(folder) not in files:
            path.unlink()
    for place, content in files.items():
        path, data = folder / place, content.encode() if isinstance(content, str) else content
        if not path.exists() or path.read_bytes() != data:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m docs.builder", description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="run the examples of these pages only")
    chosen = [page.resolve() for page in parser.parse_args().pages]
    if unknown := set(chosen) - set(sources()):
        parser.error(f"not a page of the site: {', '.join(map(str, unknown))}")
    source, site, passed = BUILD / "source", BUILD / "site", BUILD / "passed"
    mirror(gather(chosen), source)
    # Sphinx warns only of the pages that it reads, so after a failure it must read them all.
    options = ["--quiet", "--fail-on-warning", *([] if passed.exists() else ["--fresh-env"])]
    passed.unlink(missing_ok=True)
    folders = ["--conf-dir", Path(__file__).parent, "--doctree-dir", BUILD / "trees", source, site]
    status = build_main([*options, *map(str, folders)])
    if status == 0:
        passed.touch()
        print(f"built {site / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
