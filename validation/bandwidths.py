"""The integrated squared error of `muhaz`'s automatic bandwidths, beside R's on the same samples.

    python -m validation.bandwidths [--replicates 40] [--seed 1] [--sizes 50 150] [--keep FOLDER]

It needs `Rscript` with muhaz and jsonlite. All arguments of `muhaz` but the method are defaults.
"""

import argparse
import itertools
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import integrate, optimize, stats

from survformula import muhaz

HAZARDS = {
    "constant": lambda t: 1 + 0 * t,
    "rising": lambda t: 0.1 + 2 * t,
    "falling": lambda t: 0.4 + 2 * np.exp(-2 * t),
    "bathtub": lambda t: 0.3 + 2 * (t - 0.8) ** 2,
    "hump": lambda t: stats.lognorm.pdf(t, 0.7) / stats.lognorm.sf(t, 0.7),
    "two peaks": lambda t: 0.3 + stats.norm.pdf(t[:, None], [0.5, 1.4], 0.15) @ [0.4, 0.6],
}
CENSORED = (0.1, 0.5)
METHODS = ("global", "local", "knn")
_TIMES = np.linspace(0, 60, 60_001)


def draw(shape, size, censored, replicates, rng):
    """Times by inverting the cumulative hazard, and exponential censoring of the given share."""
    cumulative = integrate.cumulative_trapezoid(HAZARDS[shape](_TIMES), _TIMES, initial=0)
    mass = -np.diff(np.exp(-cumulative))
    rate = optimize.brentq(lambda r: 1 - mass @ np.exp(-r * _TIMES[1:]) - censored, 0, 100)
    for _ in range(replicates):
        time = np.interp(rng.exponential(size=size), cumulative, _TIMES)
        limit = rng.exponential(1 / rate, size)
        yield {"time": np.minimum(time, limit).tolist(), "event": (1 * (time <= limit)).tolist()}


def estimates_of_r(samples, answers):
    if not answers.exists():
        questions = answers.with_suffix(".samples")
        questions.write_text(json.dumps(samples))
        script = Path(__file__).with_suffix(".R")
        subprocess.run(["Rscript", script, questions, answers], check=True)
    return json.loads(answers.read_text())


def squared_errors(sizes, replicates, seed, folder):
    """A row for each sample and method. R gives no number now and then, which counts as NaN."""
    rng = np.random.default_rng(seed)
    for size, shape, censored in itertools.product(sizes, HAZARDS, CENSORED):
        samples = list(draw(shape, size, censored, replicates, rng))
        answers = folder / f"{shape}-{size}-{censored}-{replicates}-{seed}.json"
        for sample, theirs in zip(samples, estimates_of_r(samples, answers), strict=True):
            for method in METHODS:
                fit = muhaz(sample["time"], sample["event"], bw_method=method)
                both = np.array([fit.haz_est, theirs[method]], dtype=float)
                ours, r = np.trapezoid((both - HAZARDS[shape](fit.est_grid)) ** 2, fit.est_grid)
                yield shape, size, censored, method, ours, r


def report(rows):
    setting = ["shape", "size", "censored"]
    errors = pd.DataFrame(rows, columns=[*setting, "method", "ours", "R"]).dropna(subset="R")
    groups = errors.assign(excess=errors.ours - errors.R).groupby([*setting, "method"], sort=False)
    ratio = (groups.ours.mean(skipna=False) / groups.R.mean()).unstack(sort=False)
    z = (groups.excess.mean() / groups.excess.sem()).unstack(sort=False)
    print("Mean integrated squared error, ours over R's", ratio.round(2).to_string(), sep="\n")
    overall = {
        "geometric mean": np.exp(np.log(ratio).mean()),
        "largest": ratio.max(),
        "settings better by 2 standard errors": (z < -2).sum(),
        "settings worse by 2 standard errors": (z > 2).sum(),
    }
    print(pd.DataFrame(overall).T.round(2).to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=40)
    parser.add_argument("--sizes", type=int, nargs="+", default=[50, 150, 500])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--keep", type=Path, help="a folder that keeps R's answers, for the same options"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        report(squared_errors(options.sizes, options.replicates, options.seed, folder))


if __name__ == "__main__":
    main()
