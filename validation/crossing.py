"""The size of the tests for crossing curves, and the coverage of bands, by simulation.

Run `python -m validation.crossing [DRAWS]`. Each share should be near 0.05.
"""

import sys

import numpy as np
import pandas as pd

from survformula import confidence_band, crossing_test, survfit


def errors(rng: np.random.Generator, n: int = 200) -> dict[str, bool]:
    death, censoring = rng.exponential(1, n), rng.uniform(0, 3, n)
    data = {
        "time": np.minimum(death, censoring),
        "status": death < censoring,
        "arm": np.arange(n) % 2,
    }
    tests = ("maxcombo", "renyi", "cramer-von-mises", "weighted-km")
    found = {t: crossing_test("Surv(time, status) ~ arm", data, t).pvalue < 0.05 for t in tests}
    curve = survfit("Surv(time, status) ~ 1", data)
    for method in ("hall-wellner", "equal-precision"):
        band, truth = confidence_band(curve, method, tl=0.1, tu=1.5), np.exp(-curve.time)
        found[method] = (band.upper < truth).any() or (band.lower[:-1] > truth[1:]).any()
    return found


if __name__ == "__main__":
    generator, draws = np.random.default_rng(1), int(sys.argv[1]) if sys.argv[1:] else 1000
    sys.stdout.write(f"{pd.DataFrame(errors(generator) for _ in range(draws)).mean()}\n")
