"""Requests past each limit. Run as a program, this caps itself and prints what became of each."""

import json
import string
import sys

import numpy as np

import survformula as sf
from tests.robustness.analyses import WITH_A_FORMULA, Y, formula_call, trial

ROWS = 30_000
LETTERS = string.ascii_uppercase
ROOM_IN_BYTES = 1 << 30
CPU_SECONDS = 60

TERMS = {
    "flag" + " + flag" * 40_000: "too long",
    "log(" * 200 + "x" + ")" * 200: "nested too deeply",
    f"({' + '.join(LETTERS)})^26": "more than 10,000 terms",
    "I(1:1e10)": r"1:1e\+10",
}
WITHOUT_A_MATRIX = ("survfit", "cutpoint", "muhaz", "pehaz", "survSplit", "finegray")
# Each takes the large trial. The text is what its refusal must say.
REQUESTS = {
    "too many curves": (lambda d: sf.survfit(sf.coxph(Y + "A", d), d), "fewer rows"),
    "too many incidences": (lambda d: sf.predict(sf.crr(Y + "A", d), d), "fewer rows"),
    "too many quantiles": (
        lambda d: sf.predict(sf.survreg(Y + "A", d), type="quantile", p=d.A),
        "each of p",
    ),
    "too many times": (lambda d: sf.predict(sf.pwexp(Y + "A", d), times=d.time), "fewer rows"),
    "summary of many curves": (lambda d: sf.survfit(Y + "id", d).summary(d.time), "fewer times"),
    "quantiles of many curves": (lambda d: sf.survfit(Y + "id", d).quantile(d.A), "fewer probs"),
    "influence": (lambda d: sf.survfit(Y + "1", d, influence=True), "influence"),
    "too many cuts": (lambda d: sf.survSplit(Y + "x", d, cut=d.time), "fewer cut"),
    "too many rates": (lambda d: sf.pwexp(Y + "x", d, cut=d.time), "fewer values in cut"),
    "crossed splines": (lambda d: sf.coxph(Y + "ns(A, 300):ns(B, 300)", d), r"ns\(A, 300\)"),
    "too many draws": (lambda d: sf.rsurvreg(1e12, 0), "n must be at most"),
    "too many causes": (lambda d: sf.trans_comprisk(1e12), "K must be at most"),
    "too long a path": (lambda d: sf.penalized(Y + "x", data=d, steps=1e12), "steps must be"),
}


def with_term(name, term):
    function, formula, options = formula_call(name, term)
    return lambda data: function(formula, data=data, **options)


for name in WITH_A_FORMULA:
    for term, words in TERMS.items():
        if "^26" not in term or name not in ("muhaz", "pehaz"):
            REQUESTS[f"{name}: {term[:12]}"] = with_term(name, term), words
    if name not in WITHOUT_A_MATRIX:
        REQUESTS[f"{name}: an identifier"] = with_term(name, "factor(id)"), r"factor\(id\)"


def large_trial():
    rng = np.random.default_rng(0)
    data = trial().sample(ROWS, replace=True, random_state=0, ignore_index=True)
    columns = dict(zip(LETTERS, rng.random((len(LETTERS), ROWS)), strict=True))
    return data.assign(id=np.arange(ROWS), time=data.time + rng.random(ROWS), **columns)


def cap_this_process():
    import resource

    with open("/proc/self/statm") as pages:
        in_use = int(pages.read().split()[0]) * resource.getpagesize()
    for limit, wanted in (
        (resource.RLIMIT_AS, in_use + ROOM_IN_BYTES),
        (resource.RLIMIT_CPU, CPU_SECONDS),
    ):
        hard = resource.getrlimit(limit)[1]
        resource.setrlimit(limit, (wanted if hard < 0 else min(wanted, hard), hard))


def outcome(request, data):
    try:
        request(data)
    except Exception as error:
        return f"{type(error).__name__}: {str(error)[:500]}"
    return "no refusal"


if __name__ == "__main__":
    data = large_trial()
    # Libraries and thread pools take their address space on first use.
    sf.pwexp(Y + "ns(A, 3)", data)
    cap_this_process()
    json.dump({name: outcome(call, data) for name, (call, _) in REQUESTS.items()}, sys.stdout)
