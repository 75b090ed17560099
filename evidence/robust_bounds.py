"""Are the bounds under loads and over a set of plants ever broken, and how tight are they?

It draws ordinary loops with an uncertain plant and loads, as send-on-delta PIs and as multirate
PIDs. Each is run on the desktop on twelve plants of its set. docs/theory/robust-bounds.md has the
result.
"""

import random
import statistics
import sys
from collections import defaultdict

from ordinary import Tables, ordinary_loops

import quietloop
from quietloop.bindings.targets.c import CTarget
from quietloop.reports.analysis import over_plants
from quietloop.verification.loops.progress import quiet
from quietloop.verification.runs import judge_runs

LOOPS, RUNS = 30, 12


def troubled(tables: Tables, draw: random.Random) -> Tables:
    delay = tables["plant"]["delay"]
    steps = {"load": {"size": draw.choice([0.3, 2, 8]), "every": delay * draw.choice([3, 30])}}
    wave = {"wave": {"size": draw.choice([1, 5, 20]), "period": delay * draw.choice([8, 40, 200])}}
    more = draw.choice([steps, wave, steps | wave]) | draw.choice([{}, {"noise": 0.02}])
    scenario = tables["scenario"] | more | {"duration": 400 * delay}
    return tables | {
        "scenario": scenario,
        "uncertainty": {"gain": 0.15, "lag": 0.15, "delay": 0.25},
    }


def as_multirate(tables: Tables) -> Tables:
    pi, delay = tables["controller"], tables["plant"]["delay"]
    pid = {"kind": "multirate-pid", "kp": pi["kp"], "ki": pi["ki"], "kd": pi["kp"] * delay / 5}
    rates = {"error": 1, "p": 2, "i": 2, "d": 1, "output": 2}
    return tables | {"controller": pid | {"metaperiod": delay / 2, "rates": rates}}


def main() -> int:
    draw, failures = random.Random(0), 0
    used: dict[str, list[float]] = defaultdict(list)
    proved: dict[str, list[float]] = defaultdict(list)
    for ordinary in ordinary_loops(LOOPS, seed=0):
        tables = troubled(ordinary, draw)
        for kind, each in (("PI", tables), ("PID", as_multirate(tables))):
            loop = quietloop.make_loop(each)
            for check in judge_runs(loop, CTarget(), 0, RUNS, quiet).checks:
                failures += check.status == "fail"
                if check.status == "pass" and ("bound" in check.name or "under" in check.name):
                    ends = sorted(float(end or 0) for end in (check.expected, check.measured))
                    used[f"{kind}, {check.name}"].append(ends[0] / ends[1])
            survey = over_plants(loop)
            for name, figure in survey.figures.items() if survey else ():
                if figure.proved and figure.worst:
                    proved[f"{kind}, {name}"].append(figure.proved / figure.worst)
    print(f"{failures} checks failed")
    for title, found in (("Share of a bound used", used), ("Proved, over sampled", proved)):
        print(f"{title}: loops, least, median, most")
        for name, ratios in found.items():
            figures = min(ratios), statistics.median(ratios), max(ratios)
            print(f"  {name}: {len(ratios)}, " + ", ".join(f"{each:.2f}" for each in figures))
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
