"""How tight the settled send-on-delta bounds are, on ordinary loops that keep moving.

Run it as `python evidence/sod_tightness.py`. Each ratio is 1 for a bound that a run just reaches.
"""

import runpy
import statistics
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import quietloop
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.loops.running import run_once

RUNS = 120
ordinary_loops = runpy.run_path(str(Path(__file__).with_name("ordinary.py")))["ordinary_loops"]


def ratios(fine: bool, seed: int = 0) -> Iterator[dict[str, float]]:
    """For each run with settled events: the gap over its bound, and the bound over the swing.
    With `fine`, the same loops have 16-bit converters."""
    for tables in ordinary_loops(10 * RUNS, seed):
        if fine:
            tables["signals"] |= {"measurement_bits": 16, "output_bits": 16}
        loop = quietloop.make_loop(tables)
        settled = run_once(loop, CTarget()).stretches[-1]
        if settled.limited_ticks or not settled.settled_min_gap:
            continue
        found = {}
        for name, bounded in (("any", replace(loop.bounded, levels=None)), ("these", loop.bounded)):
            bounds = bounded.at(settled.stretch.settled_from * loop.tick)
            gap = max(bounds.settled_gap, loop.tick)  # no two events are closer than a tick
            found[f"gap, {name} levels"] = settled.settled_min_gap / gap
            found[f"amplitude, {name} levels"] = (
                bounds.settled_amplitude / settled.settled_amplitude
            )
        yield found


if __name__ == "__main__":
    for fine in (False, True):
        print("16-bit converters" if fine else "as drawn")
        runs = list(islice(ratios(fine), RUNS))
        for name in sorted(runs[0]):
            values = [each[name] for each in runs]
            print(f"  {name:24} median {statistics.median(values):.2f}, least {min(values):.2f}")
