"""From a batch of draws to a verdict on each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from validation.differential.comparing import mismatch
from validation.differential.degenerate import degeneracy
from validation.differential.differences import ALLOWANCES, DETOURS
from validation.differential.draw import Draw, assigned_name
from validation.differential.rules import Case
from validation.differential.running import Answer, Failure, answers_of_r, our_answers


@dataclass
class Verdict:
    degeneracy: str | None = None
    agreements: int = 0
    differences: list[set[str]] = field(default_factory=list)
    """For each step with a documented difference, the names of the rules that it took."""
    disagreements: list[tuple[str, str]] = field(default_factory=list)
    """Steps, and what is wrong with each."""


def judge(draws: Sequence[Draw]) -> list[Verdict]:
    answers = answers_of_r([*draws, *(_with_detours(draw) for draw in draws)])
    return list(map(_verdict, draws, answers, answers[len(draws) :]))


def _with_detours(draw: Draw) -> Draw:
    """The draw with every detour taken. It has no steps if there is none to take."""
    steps = draw.steps
    for detour in DETOURS:
        steps = [detour.applied(step, draw) for step in steps]
    return replace(draw, steps=steps) if steps != draw.steps else Draw({})


def _verdict(draw: Draw, direct: list[Answer], by_detour: list[Answer]) -> Verdict:
    ours, by_detour = our_answers(draw), by_detour or direct
    verdict = Verdict(degeneracy(ours, by_detour, draw.steps))
    if verdict.degeneracy:
        return verdict
    values = [_by_step(draw, answers) for answers in (ours, direct, by_detour)]
    detours_behind: dict[str, set[str]] = {}
    missing: set[str] = set()
    for step in draw.steps:
        names = set(re.findall(r"(?<![\w.$])\w+", step))
        if names & missing:
            continue
        detours = {detour.name for detour in DETOURS if detour.applied(step, draw) != step}
        detours = detours.union(*(detours_behind.get(name, ()) for name in names))
        mine, theirs, corrected = (side[step] for side in values)
        if name := assigned_name(step):
            detours_behind[name] = detours
            if not (isinstance(mine, Failure) or isinstance(corrected, Failure)):
                continue
            missing.add(name)
        # That both fail counts only if R still fails by the detour.
        if mismatch(mine, corrected if isinstance(mine, Failure) else theirs) is None:
            verdict.agreements += 1
        else:
            _explain(verdict, Case(step, mine, corrected, draw, values[0], values[2]), detours)
    return verdict


def _by_step(draw: Draw, answers: list[Answer]) -> dict[str, Any]:
    values = {step: answer.value for step, answer in zip(draw.steps, answers, strict=True)}
    return values | {name: values[step] for step in draw.steps if (name := assigned_name(step))}


def _explain(verdict: Verdict, case: Case, detours: set[str]) -> None:
    problem = mismatch(case.ours, case.theirs)
    if problem is None:
        verdict.differences.append(detours)
    elif allowance := next((a for a in ALLOWANCES if a.covers(case)), None):
        verdict.differences.append({allowance.name})
    else:
        verdict.disagreements.append((case.step, problem))
