"""Compare random analyses with R: python -m validation.differential --draws 2000 --seed 1"""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from tqdm import tqdm

from validation.differential.asking import R
from validation.differential.draw import Draw, in_r
from validation.differential.families import FAMILIES
from validation.differential.judging import OUTCOMES, Verdict, job_of, judge, needed_detours
from validation.differential.rules import Family

_BATCH = 100


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m validation.differential", description=__doc__)
    add = parser.add_argument
    add("--draws", type=int, default=2000, help="how many in all, shared out among the families")
    add("--seed", type=int, default=1)
    add("--family", nargs="+", choices=[f.name for f in FAMILIES], help="run only their shares")
    add("--only", type=int, metavar="NUMBER", help="run only this draw of the family")
    add("--save", type=Path, metavar="FOLDER", help="write out draws that disagree")
    add("--cache", type=Path, metavar="FILE", help="keep R's answers here, and reuse them")
    add("--ask-only", action="store_true", help="fill the cache, and judge nothing")
    add("--detours", action="store_true", help="count the draws that need each detour (slow)")
    return parser.parse_args()


def _batches(family: Family, options: argparse.Namespace) -> Iterator[dict[int, Draw]]:
    count = round(options.draws * family.share / sum(each.share for each in FAMILIES))
    numbers = range(count) if options.only is None else range(options.only, options.only + 1)
    with tqdm(desc=family.name, total=len(numbers), unit="draw", disable=None) as bar:
        for first in range(0, len(numbers), _BATCH):
            batch = {n: family.draw(options.seed, n) for n in numbers[first : first + _BATCH]}
            yield batch
            bar.update(len(batch))


def _run(family: Family, options: argparse.Namespace) -> Iterator[Verdict]:
    r = R(family, options.cache)
    print(f"{family.name}: seed {options.seed}, against {r.versions}", flush=True)
    for batch in _batches(family, options):
        draws = [*batch.values()]
        if options.ask_only:
            r.ask([job_of(family, draw) for draw in draws])
            continue
        verdicts = judge(family, draws, r)
        if options.detours:
            for verdict, names in zip(verdicts, needed_detours(family, draws, r), strict=True):
                verdict.rules |= names
        for (number, draw), verdict in zip(batch.items(), verdicts, strict=True):
            if verdict.disagreements:
                problems = "".join(f"\n- {step}: {why}" for step, why in verdict.disagreements)
                tqdm.write(f"\nDraw {family.name} {number}: {draw.steps[0]}{problems}")
                if options.save:
                    _save(family, draw, options.save / f"{family.name}-{number}")
        yield from verdicts


def _save(family: Family, draw: Draw, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in draw.frames.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    for name, steps in (("steps", draw.steps), ("detours", job_of(family, draw)[1].values())):
        (folder / f"{name}.R").write_text("".join(in_r(step) + "\n" for step in steps))


def _report(by_family: dict[str, Sequence[Verdict]]) -> None:
    verdicts = [verdict for own in by_family.values() for verdict in own]
    print(f"\n{'':12}" + "".join(f"{title:>13}" for title in ("draws", "degenerate", *OUTCOMES)))
    for name, own in (*by_family.items(), ("all", verdicts)):
        counts = [len(own), sum(v.degeneracy is not None for v in own)]
        counts += [sum(v.outcomes[outcome] for v in own) for outcome in OUTCOMES]
        print(f"{name:12}" + "".join(f"{count:13}" for count in counts))
    tallies = {
        "Degenerate draws": Counter(v.degeneracy for v in verdicts if v.degeneracy),
        "Draws with a documented difference": Counter(name for v in verdicts for name in v.rules),
    }
    for title, tally in tallies.items():
        print(f"\n{title}")
        for name, count in sorted(tally.items()):
            print(f"{count:6}  {name}")


def main() -> int:
    options = _arguments()
    chosen = [f for f in FAMILIES if options.family is None or f.name in options.family]
    verdicts: dict[str, Sequence[Verdict]] = {f.name: [*_run(f, options)] for f in chosen}
    if not options.ask_only:
        _report(verdicts)
    return int(any(verdict.disagreements for own in verdicts.values() for verdict in own))


if __name__ == "__main__":
    raise SystemExit(main())
