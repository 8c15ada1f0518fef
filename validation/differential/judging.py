"""From a batch of draws to a verdict on each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from survformula import coef, vcov
from validation.differential.allowances import ALLOWANCES
from validation.differential.comparing import alike, mismatch
from validation.differential.detours import DETOURS
from validation.differential.draw import Draw, assigned_name
from validation.differential.rules import Case
from validation.differential.running import Answer, Answers, Failure, answers_of_r, our_answers


@dataclass
class Verdict:
    degeneracy: str | None = None
    agreements: int = 0
    differences: list[str] = field(default_factory=list)
    """The steps with a documented difference."""
    rules: set[str] = field(default_factory=set)
    """The names of the rules that those steps needed."""
    disagreements: list[tuple[str, str]] = field(default_factory=list)
    """Steps, and what is wrong with each."""


def judge(draws: Sequence[Draw]) -> list[Verdict]:
    """R runs each draw as written, then with detours, and then without each detour in turn."""
    ours = [our_answers(draw) for draw in draws]
    draws = [_with_our_estimate(*pair) for pair in zip(draws, ours, strict=True)]
    direct = answers_of_r([(draw, _steps(draw, ())) for draw in draws])
    detoured = answers_of_r([(draw, _steps(draw, _detours(draw))) for draw in draws])
    verdicts = list(map(_verdict, draws, ours, direct, detoured))

    trials = [
        (draw, verdict, answers, name)
        for draw, verdict, answers in zip(draws, verdicts, detoured, strict=True)
        for name in _detours(draw)
        if verdict.differences
    ]
    without = answers_of_r(
        [(d, _steps(d, _detours(d) - {name}, v.differences)) for d, v, _, name in trials]
    )
    for (_, verdict, answers, name), others in zip(trials, without, strict=True):
        if any(not alike(answers[step].value, others[step].value) for step in verdict.differences):
            verdict.rules.add(name)
    return verdicts


def _with_our_estimate(draw: Draw, ours: Answers) -> Draw:
    """Where survreg's search fails in R, a detour starts it again from `our$estimate`."""
    fit = ours[draw.steps[0]].value
    if "survreg" not in draw.steps[0] or isinstance(fit, Failure):
        return draw
    estimate = np.append(coef(fit), np.log(fit.scale))[: len(vcov(fit))]
    return Draw(draw.frames | {"our": pd.DataFrame({"estimate": estimate})}, draw.steps)


def _detours(draw: Draw) -> set[str]:
    return {d.name for d in DETOURS if any(d.applied(step, draw) != step for step in draw.steps)}


def _steps(draw: Draw, detours: Any, only: Sequence[str] | None = None) -> dict[str, str]:
    """What R is to run for each step, given the names of the detours to take."""
    steps = {s: s for s in draw.steps if only is None or s in only or assigned_name(s)}
    for detour in DETOURS:
        if detour.name in detours:
            steps = {step: detour.applied(text, draw) for step, text in steps.items()}
    return steps


def _degeneracy(ours: Answer, theirs: Answer) -> str | None:
    """Why a fit has no answer to compare. Our word alone is never enough."""
    if isinstance(ours.value, Failure):
        both = isinstance(theirs.value, Failure) and not ours.value.is_crash
        return "both refuse the fit" if both else None
    if re.search("infinite|did not converge|no events", ours.warnings):
        if re.search("infinite|Ran out of iterations|did not converge", theirs.warnings):
            return "both warn of an infinite estimate or of no convergence"
        if "the likelihood is flat" in theirs.warnings:
            return "we warn of an infinite estimate, and R gives it a huge error in silence"
    if "runs off to a higher likelihood" in theirs.warnings:
        return "R runs off to a higher likelihood without converging"
    return None


def _verdict(draw: Draw, ours: Answers, direct: Answers, detoured: Answers) -> Verdict:
    verdict = Verdict(_degeneracy(ours[draw.steps[0]], detoured[draw.steps[0]]))
    if verdict.degeneracy:
        return verdict
    all_ours, all_theirs = _values(ours), _values(detoured)
    missing: set[str] = set()
    for step in draw.steps:
        case = Case(step, all_ours[step], all_theirs[step], draw, all_ours, all_theirs)
        name = assigned_name(step)
        if missing.isdisjoint(re.findall(r"(?<![\w.$])\w+", step)):
            if name and not any(isinstance(value, Failure) for value in (case.ours, case.theirs)):
                continue
            _record(verdict, case, direct[step].value)
        if name:
            missing.add(name)
    return verdict


def _values(answers: Answers) -> dict[str, Any]:
    values = {step: answer.value for step, answer in answers.items()}
    return values | {name: values[step] for step in answers if (name := assigned_name(step))}


def _record(verdict: Verdict, case: Case, direct: Any) -> None:
    problem = mismatch(case.ours, case.theirs)
    # That both fail is agreement only if R also fails by the detour.
    if not (problem if isinstance(case.ours, Failure) else mismatch(case.ours, direct)):
        verdict.agreements += 1
    elif not problem:
        verdict.differences.append(case.step)
    elif allowance := next((a for a in ALLOWANCES if a.covers(case)), None):
        verdict.differences.append(case.step)
        verdict.rules.add(allowance.name)
    else:
        verdict.disagreements.append((case.step, problem))
