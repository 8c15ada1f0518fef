"""From a batch of draws to a verdict on each."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from survformula import coef, vcov
from validation.differential.asking import Job, R
from validation.differential.comparing import alike, mismatch
from validation.differential.draw import Draw, assigned_name
from validation.differential.rules import Case, Family
from validation.differential.running import Answer, Answers, Failure, our_answers


@dataclass
class Verdict:
    degeneracy: str | None = None
    outcomes: Counter[str] = field(default_factory=Counter)
    """How many steps had each of `OUTCOMES`."""
    rules: set[str] = field(default_factory=set)
    """The names of the documented differences that the steps needed."""
    disagreements: list[tuple[str, str]] = field(default_factory=list)
    """Steps, and what is wrong with each."""


OUTCOMES = ("agree", "both refuse", "allowed", "unchecked", "disagree")


def judge(family: Family, draws: Sequence[Draw], r: R) -> list[Verdict]:
    """Only R's answers by the detours count, so sharing a fault of R's is a disagreement."""
    theirs = r.answers([job_of(family, draw) for draw in draws])
    return [verdict_on(family, d, our_answers(d), a) for d, a in zip(draws, theirs, strict=True)]


def job_of(family: Family, draw: Draw, without: str | None = None) -> Job:
    """What R is to run for each step, by all detours but the one of that name."""
    steps = {step: step for step in draw.steps}
    for detour in family.detours:
        if detour.name != without:
            steps = {step: detour.applied(text, draw) for step, text in steps.items()}
    return _with_our_estimate(draw) if family.name == "survreg" else draw, steps


def needed_detours(family: Family, draws: Sequence[Draw], r: R) -> list[set[str]]:
    """For each draw, the detours without which R would answer otherwise."""
    trials = [
        (place, name)
        for place, draw in enumerate(draws)
        for name in {
            d.name for d in family.detours if any(d.applied(s, draw) != s for s in draw.steps)
        }
    ]
    full = r.answers([job_of(family, draw) for draw in draws])
    without = r.answers([job_of(family, draws[place], name) for place, name in trials])
    needed: list[set[str]] = [set() for _ in draws]
    for (place, name), others in zip(trials, without, strict=True):
        if any(not alike(full[place][step].value, others[step].value) for step in others):
            needed[place].add(name)
    return needed


def _with_our_estimate(draw: Draw) -> Draw:
    """Where survreg's search fails in R, a detour starts it again from `our$estimate`."""
    fit = our_answers(Draw(draw.frames, draw.steps[:1]))[draw.steps[0]].value
    if isinstance(fit, Failure):
        return draw
    estimate = np.append(coef(fit), np.log(fit.scale))[: len(vcov(fit))]
    # Rounded, so that a change in our last bits leaves R's stored answer valid.
    rounded = [float(f"{value:.12g}") for value in estimate]
    return Draw(draw.frames | {"our": pd.DataFrame({"estimate": rounded})}, draw.steps)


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
    if "the variance is at its bound" in theirs.warnings:
        return "R's variance component is zero, where relative errors mean nothing"
    if "runs off to a higher likelihood" in theirs.warnings:
        return "R runs off to a higher likelihood without converging"
    return None


def verdict_on(family: Family, draw: Draw, ours: Answers, theirs: Answers) -> Verdict:
    verdict = Verdict(_degeneracy(ours[draw.steps[0]], theirs[draw.steps[0]]))
    if verdict.degeneracy:
        return verdict
    all_ours, all_theirs = _values(ours), _values(theirs)
    missing: set[str] = set()
    for step in draw.steps:
        case = Case(step, all_ours[step], all_theirs[step], draw, all_ours, all_theirs)
        name = assigned_name(step)
        if missing.isdisjoint(re.findall(r"(?<![\w.$])\w+", step)):
            if name and not any(isinstance(value, Failure) for value in (case.ours, case.theirs)):
                continue
            verdict.outcomes[_outcome(family, case, verdict)] += 1
        if name:
            missing.add(name)
    return verdict


def _values(answers: Answers) -> dict[str, Any]:
    values = {step: answer.value for step, answer in answers.items()}
    return values | {name: values[step] for step in answers if (name := assigned_name(step))}


def _outcome(family: Family, case: Case, verdict: Verdict) -> str:
    problem = mismatch(case.ours, case.theirs, family.tolerance)
    if not problem:
        return "both refuse" if isinstance(case.ours, Failure) else "agree"
    if allowance := next((a for a in family.allowances if a.covers(case)), None):
        verdict.rules.add(allowance.name)
        return "allowed" if allowance.checks else "unchecked"
    verdict.disagreements.append((case.step, problem))
    return "disagree"
