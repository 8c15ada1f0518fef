"""Running draws, in R and here."""

import json
import os
import subprocess
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import survformula
from validation.differential.draw import Draw, assigned_name, in_python, in_r


@dataclass(frozen=True)
class Failure:
    message: str
    is_crash: bool = False
    """Whether this is a bug in the package and not a refusal."""


@dataclass(frozen=True)
class Printout:
    text: str


@dataclass(frozen=True)
class RArray:
    values: np.ndarray
    labels: tuple[list[str] | None, ...] = ()


@dataclass(frozen=True)
class Answer:
    value: Any
    """A Failure, a Printout or the step's value. R's values are RArrays, or dicts of them."""
    warnings: str = ""


Answers = dict[str, Answer]
Job = tuple[Draw, dict[str, str]]
"""A draw, and the text that R is to run for each of its steps."""


def rscript(*arguments: Any) -> subprocess.CompletedProcess[str]:
    command = [os.environ.get("RSCRIPT", "Rscript"), *map(str, arguments)]
    english = os.environ | {"LC_ALL": "en_US.UTF-8", "LANGUAGE": "en"}
    return subprocess.run(command, env=english, capture_output=True, text=True, check=False)


def answers_of_r(jobs: Sequence[Job]) -> list[Answers]:
    """One R process answers them all, unless a job crashes it."""
    if not jobs:
        return []
    with tempfile.TemporaryDirectory() as folder:
        asked, answered = Path(folder, "draws"), Path(folder, "answers")
        asked.write_text("".join(_as_json(*job) + "\n" for job in jobs))
        answered.touch()
        process = rscript(Path(__file__).with_name("answer.R"), asked, answered)
        lines = answered.read_text(encoding="utf-8").splitlines()
    if process.returncode == 1:
        raise SystemExit(f"R could not run the draws:\n{process.stderr}")
    answers = [
        {
            step: Answer(_decoded(a), a["warnings"])
            for step, a in zip(steps, json.loads(line), strict=True)
        }
        for (_, steps), line in zip(jobs, lines, strict=False)
    ]
    if len(answers) < len(jobs):
        answers.append(dict.fromkeys(jobs[len(answers)][1], Answer(Failure("R crashed"))))
        answers += answers_of_r(jobs[len(answers) :])
    return answers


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


_SCOPE = {name: getattr(survformula, name) for name in survformula.__all__} | {
    "c": lambda *values: list(values),
    "print": lambda x, **options: Printout(x.to_text(**options) if options else str(x)),
    "as_matrix": np.asarray,
    "with_times": pd.DataFrame.reset_index,
}


def our_answers(draw: Draw) -> Answers:
    scope = _SCOPE | draw.frames
    return {step: _our_answer(step, scope) for step in draw.steps}


def _our_answer(step: str, scope: dict[str, Any]) -> Answer:
    with warnings.catch_warnings(record=True) as caught:
        # A warning of any other class has leaked from NumPy or pandas, which is a bug.
        warnings.simplefilter("error")
        warnings.simplefilter("always", survformula.SurvformulaWarning)
        try:
            value = eval(in_python(step), scope)
        except survformula.SurvformulaError as error:
            value = Failure(str(error))
        except Exception as error:
            value = Failure(repr(error), is_crash=True)
    if name := assigned_name(step):
        scope[name] = value
    return Answer(value, "\n".join(str(warning.message) for warning in caught))
