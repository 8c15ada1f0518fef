"""Running draws in R, and keeping its answers on disk."""

import hashlib
import json
import os
import re
import signal
import sqlite3
import subprocess
import tempfile
import weakref
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from validation.differential.draw import Draw, in_r
from validation.differential.rules import Family
from validation.differential.running import Answer, Answers, Failure, Printout, RArray

Job = tuple[Draw, dict[str, str]]
"""A draw, and the text that R is to run for each of its steps."""

_SCRIPT = Path(__file__).with_name("answer.R")
_DEFINITIONS = {
    match[1]: match[0]
    for path in sorted(_SCRIPT.with_name("detours_r").glob("*.R"))
    for match in re.finditer(r"^([\w.]+) <- .*(\n[ }].*)*", path.read_text(), re.MULTILINE)
}


class R:
    """The installation of R that answers a family's draws.

    An answer is kept under all that it depends on: the versions, the data, the steps and the
    detours that these call. So a run can be resumed, and a changed detour costs only its own draws.
    """

    def __init__(self, family: Family, cache: Path | None) -> None:
        self._program = os.environ.get(
            family.rscript_variable, os.environ.get("RSCRIPT", "Rscript")
        )
        self._packages = family.packages
        self.versions = self._versions(family.rscript_variable)
        self._store = sqlite3.connect(cache or ":memory:", timeout=60)
        weakref.finalize(self, self._store.close)
        self._store.execute("create table if not exists answers (key text primary key, line blob)")

    def answers(self, jobs: Sequence[Job]) -> list[Answers]:
        return [
            {
                step: Answer(_decoded(entry), entry["warnings"])
                for step, entry in zip(steps, json.loads(zlib.decompress(line)), strict=True)
            }
            for (_, steps), line in zip(jobs, self.ask(jobs), strict=True)
        ]

    def ask(self, jobs: Sequence[Job]) -> list[bytes]:
        """The answers as they are stored. R is asked for those that are not there yet."""
        questions = [_as_json(*job) for job in jobs]
        keys = [self._key(*pair) for pair in zip(questions, jobs, strict=True)]
        new = {k: q for k, q in zip(keys, questions, strict=True) if self._stored(k) is None}
        lines = [zlib.compress(line.encode()) for line in self._run([*new.values()])]
        with self._store:
            self._store.executemany(
                "replace into answers values (?, ?)", zip(new, lines, strict=True)
            )
        return [self._stored(key)[0] for key in keys]

    def _stored(self, key: str) -> Any:
        return self._store.execute("select line from answers where key = ?", (key,)).fetchone()

    def _key(self, question: str, job: Job) -> str:
        code = _SCRIPT.read_text() + " ".join(job[1].values())
        parts = (self.versions, question, code, *_called_by(code))
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()

    def _run(self, questions: Sequence[str]) -> list[str]:
        """One process answers them all, unless a question crashes it."""
        if not questions:
            return []
        with tempfile.TemporaryDirectory() as folder:
            asked, answered = Path(folder, "draws"), Path(folder, "answers")
            asked.write_text("".join(question + "\n" for question in questions))
            answered.touch()
            process = self._rscript(_SCRIPT, asked, answered, *self._packages)
            lines = answered.read_text(encoding="utf-8").splitlines()
        # An R that was stopped from outside has not crashed, and must leave no answer.
        if process.returncode not in (0, -signal.SIGSEGV, -signal.SIGABRT):
            raise SystemExit(f"R could not run the draws:\n{process.stderr}")
        if len(lines) < len(questions):
            crash = {"kind": "error", "values": "R crashed", "warnings": ""}
            lines.append(json.dumps([crash] * len(json.loads(questions[len(lines)])["steps"])))
        return lines + self._run(questions[len(lines) :])

    def _versions(self, variable: str) -> str:
        names = ("survival", *self._packages)
        versions = "".join(f", paste('{name}', packageVersion('{name}'))" for name in names)
        remedy = f"put an Rscript with {' and '.join(names)} on the PATH, or name it in {variable}"
        try:
            process = self._rscript("-e", f"cat(R.version.string{versions}, sep = ', ')")
        except FileNotFoundError:
            raise SystemExit(f"{self._program} was not found; {remedy}") from None
        if process.returncode:
            raise SystemExit(f"{process.stderr}{remedy}")
        return process.stdout

    def _rscript(self, *arguments: Any) -> subprocess.CompletedProcess[str]:
        english = os.environ | {"LC_ALL": "en_US.UTF-8", "LANGUAGE": "en"}
        command = [self._program, *map(str, arguments)]
        return subprocess.run(command, env=english, capture_output=True, text=True, check=False)


def _called_by(code: str) -> list[str]:
    """The definitions in detours_r/ that this code reaches."""
    reached: dict[str, str] = {}
    while names := _DEFINITIONS.keys() & set(re.findall(r"[\w.]+", code)) - reached.keys():
        reached |= {name: _DEFINITIONS[name] for name in names}
        code = " ".join(_DEFINITIONS[name] for name in names)
    return sorted(reached.values())


def _as_json(draw: Draw, steps: dict[str, str]) -> str:
    def column(values: pd.Series) -> dict[str, Any]:
        levels = list(values.cat.categories) if values.dtype == "category" else None
        return {"values": [None if pd.isna(v) else v for v in values.tolist()], "levels": levels}

    frames = {name: {c: column(frame[c]) for c in frame} for name, frame in draw.frames.items()}
    return json.dumps({"frames": frames, "steps": [in_r(step) for step in steps.values()]})


def _decoded(entry: dict[str, Any]) -> Any:
    match entry["kind"]:
        case "null":
            return None
        case "error":
            return Failure(entry["values"])
        case "printout":
            return Printout(entry["values"])
        case "list":
            return {name: _decoded(part) for name, part in dict(entry["parts"]).items()}
    cells = entry["values"].split("\t") if all(entry["shape"]) else []
    if entry["kind"] == "numbers":
        cells = [np.nan if cell == "NA" else float(cell) for cell in cells]
    labels = tuple(text.split("\t") if text else None for text in entry["labels"])
    return RArray(np.array(cells).reshape(entry["shape"], order="F"), labels)
