"""Compare random analyses with R: python -m validation.differential --draws 2000 --seed 1"""

import argparse
import os
import shutil
from collections import Counter
from itertools import islice
from pathlib import Path

from tqdm import tqdm

from validation.differential.competing import draw_crr, draw_cuminc
from validation.differential.cox import draw_coxph
from validation.differential.curves import draw_survdiff, draw_survfit
from validation.differential.draw import Dice, Draw, in_r
from validation.differential.judging import Verdict, judge
from validation.differential.parametric import draw_survreg
from validation.differential.running import rscript

# Draws take these in turn, so the functions with more options come up more often.
_ROTA = (*[draw_coxph, draw_survfit] * 3, *[draw_survreg] * 2, draw_survdiff, draw_crr, draw_cuminc)
_BATCH = 250
_VERSIONS = (
    "cat(R.version.string, sapply(c('survival', 'cmprsk'), "
    "function(name) paste(name, packageDescription(name)$Version)), sep = ', ')"
)


def engine_of(number: int) -> str:
    return _ROTA[number % len(_ROTA)].__name__.removeprefix("draw_")


def make_draw(seed: int, number: int) -> Draw:
    """A draw depends on its seed and number alone, so it can be repeated by itself."""
    return _ROTA[number % len(_ROTA)](Dice(f"{seed} {number}"))


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m validation.differential", description=__doc__)
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    engines = sorted(set(map(engine_of, range(len(_ROTA)))))
    parser.add_argument("--engine", choices=engines, help="run only this function's draws")
    parser.add_argument("--only", type=int, metavar="NUMBER", help="run only this draw")
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="write out draws that disagree")
    return parser.parse_args()


def _save(draw: Draw, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in draw.frames.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    (folder / "steps.R").write_text("".join(in_r(step) + "\n" for step in draw.steps))


def _report(verdicts: dict[int, Verdict]) -> None:
    print(f"\n{'':10}  draws  degenerate  comparisons  documented  disagreements")
    for engine in (*dict.fromkeys(map(engine_of, verdicts)), "all"):
        own = [v for number, v in verdicts.items() if engine in (engine_of(number), "all")]
        degenerate = sum(v.degeneracy is not None for v in own)
        documented = sum(len(v.differences) for v in own)
        wrong = sum(len(v.disagreements) for v in own)
        total = sum(v.agreements for v in own) + documented + wrong
        print(f"{engine:10}{len(own):7}{degenerate:12}{total:13}{documented:12}{wrong:15}")
    reasons = Counter(v.degeneracy for v in verdicts.values() if v.degeneracy)
    rules = Counter(name for v in verdicts.values() for name in v.rules)
    for title, counts in (
        ("Degenerate draws", reasons),
        ("Draws with a documented difference", rules),
    ):
        print(f"\n{title}")
        for name, count in sorted(counts.items()):
            print(f"{count:6}  {name}")


def main() -> int:
    options = _arguments()
    if not shutil.which(os.environ.get("RSCRIPT", "Rscript")):
        raise SystemExit("Rscript was not found; put it on the PATH, or name it in RSCRIPT")
    print(f"Seed {options.seed}, against {rscript('-e', _VERSIONS).stdout}")
    numbers = range(options.draws) if options.only is None else [options.only]
    wanted = [number for number in numbers if options.engine in (None, engine_of(number))]
    queue, verdicts = iter(tqdm(wanted, unit="draw", disable=None)), {}
    while batch := {number: make_draw(options.seed, number) for number in islice(queue, _BATCH)}:
        for (number, draw), verdict in zip(batch.items(), judge([*batch.values()]), strict=True):
            verdicts[number] = verdict
            if verdict.disagreements:
                problems = "".join(f"\n- {step}: {why}" for step, why in verdict.disagreements)
                tqdm.write(f"\nDraw {number}: {draw.steps[0]}{problems}")
                if options.save:
                    _save(draw, options.save / str(number))
    _report(verdicts)
    return int(any(verdict.disagreements for verdict in verdicts.values()))


if __name__ == "__main__":
    raise SystemExit(main())
