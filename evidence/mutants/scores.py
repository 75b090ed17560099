"""The table of a run of mutants, held to its list of survivors."""

import tomllib
from collections import Counter
from pathlib import Path

from changes import Mutant


def report(
    results: dict[Mutant, bool | None],
    survivors: str,
    least: float,
    parts: dict[str, str] | None = None,
) -> int:
    """Takes whether each was caught, or None if it did not compile. Returns an exit status.

    It fails below the `least` score. It names each difference from the list, and counts a survivor
    that is not listed as missed. `parts` gives a further row to count each file in.
    """
    listed = tomllib.loads(Path(__file__).with_name(survivors).read_text("utf-8"))
    known = {label: kind for kind in listed for group in listed[kind] for label in group["mutants"]}
    counts: dict[str, Counter[str]] = {
        name: Counter() for name in (*(parts or {}).values(), "C", "MicroPython")
    }
    for mutant, caught in results.items():
        if caught is None:
            continue
        language = "MicroPython" if mutant.file.endswith(".py") else "C"
        for row in [language, parts[mutant.file]] if parts else [language]:
            counts[row]["caught" if caught else known.get(mutant.label, "missed")] += 1
        if caught == (mutant.label in known):
            what = "listed, yet caught" if caught else "survives"
            print(f"{what}, line {mutant.line}: {mutant.label}")
    score = 0.0
    counts["Both"] = counts["C"] + counts["MicroPython"]
    print("| | Mutants | Equivalent | Caught | Missed | Score |\n|---|---|---|---|---|---|")
    for name, count in counts.items():
        if not count:
            continue
        score = count["caught"] / max(count["caught"] + count["missed"], 1)
        cells = name, count.total(), count["equivalent"], count["caught"], count["missed"]
        print(f"| {' | '.join(map(str, cells))} | {score:.1%} |")
    return int(score < least)
