"""Writes the files of the current format that every later release must open.

    python -m tests.saving.fixtures

Run it once for each format. The folder of a format that was released is never written again.
"""

import json
from pathlib import Path

import survformula as sf
from survformula.saving import format
from tests.saving.kinds import KINDS, made

WITH_ROWS = ["coxph_terms", "multistate", "penalized", "aalen_johansen"]


def folder_of(version):
    return Path(__file__).with_name(f"format{version}")


def schema():
    """Each tag with its fields, and the constants."""
    stored = {
        tag: " ".join(
            sorted(
                name.lstrip("_")
                for name in format.fields_of(kind) + format.saved_properties_of(kind)
            )
        )
        for tag, kind in format.CLASSES.items()
    }
    return {**stored, "constants": " ".join(sorted(format.CONSTANTS))}


if __name__ == "__main__":
    (folder := folder_of(format.version())).mkdir()
    for kind in KINDS:
        sf.save(made(kind), folder / f"{kind}.zip")
    for kind in WITH_ROWS:
        sf.save(made(kind), folder / f"{kind}.rows.zip", data=True)
    (folder / "schema.json").write_text(json.dumps(schema(), indent=1) + "\n", encoding="utf-8")
