"""Counts the mutants of the node, its frames, its store and its tag that the tests catch.

    python evidence/mutants/nodes.py [--all | --one-in N] [--remainder R] [--machine] [FILE...]

The tests of node_runs.py run once, and what each program is told and answers is recorded. A mutant
is caught if it answers anything else, since its test would then fail. The sample is the mutants
whose label has a CRC that leaves R when divided by N. node_survivors.toml is for 0 and 4.
"""

import argparse
import sys
import tempfile
import zlib
from collections.abc import Iterable
from pathlib import Path

from changes import Mutant, mutants_of
from node_runs import MACHINE, SCRIPTED, record
from replays import FIRMWARE, InC, InPython, Run
from rich.progress import track
from scores import report

C, PYTHON = FIRMWARE / "c", FIRMWARE / "micropython/quietnode"
PARTS = {
    "Node": [*sorted(C.glob("node/*.[ch]")), *sorted(PYTHON.glob("node/*.py"))],
    "Frames": [C / "ql_link2.c", PYTHON / "link2.py"],
    "Store": [C / "ql_store.c", PYTHON / "store.py"],
    "Tag": [C / "ql_cmac.c", C / "ql_aes.c", PYTHON / "cmac.py"],
}
SURVIVORS, LEAST = "node_survivors.toml", 0.95


class Judge:
    """Starts with the run that last caught a mutant, and at first with the shortest."""

    def __init__(self, runs: list[Run], folder: Path) -> None:
        self._runs = sorted(runs, key=lambda run: len(run.given))
        in_python = [run for run in runs if any(name.endswith(".py") for name in run.files)]
        self._c, self._python = InC(folder), InPython(in_python)
        differing = self._python.first_to_differ({}, in_python) or self._c.first_to_differ(
            {}, [run for run in runs if run not in in_python]
        )
        if differing:
            sys.exit(f"{differing.test} differs unchanged, so a count would mean nothing")

    def catcher(self, source: Path, mutant: Mutant) -> Run | None:
        """SyntaxError if it does not compile."""
        in_python = source.suffix == ".py"
        name = source.relative_to(PYTHON.parent).as_posix() if in_python else source.name
        runs = [run for run in self._runs if name in run.files]
        language = self._python if in_python else self._c
        if found := language.first_to_differ({name: mutant.text.encode()}, runs):
            self._runs.remove(found)
            self._runs.insert(0, found)
        return found

    def catchers(self, chosen: Iterable[tuple[Path, Mutant]]) -> dict[Mutant, Run | None]:
        """Of those that compile."""
        found = {}
        for source, mutant in chosen:
            try:
                found[mutant] = self.catcher(source, mutant)
            except SyntaxError:
                continue
        return found


def choose(one_in: int, remainder: int, files: list[str]) -> list[tuple[Path, Mutant]]:
    return [
        (source, mutant)
        for sources in PARTS.values()
        for source in sources
        if source.name in files or not files
        for mutant in mutants_of(source)
        if zlib.crc32(mutant.label.encode()) % one_in == remainder
    ]


def score(catchers: dict[Mutant, Run | None], least: float) -> int:
    parts = {source.name: part for part, sources in PARTS.items() for source in sources}
    return report({m: run is not None for m, run in catchers.items()}, SURVIVORS, least, parts)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--one-in", type=int, default=4, help="how sparse the sample is")
    parser.add_argument("--remainder", type=int, default=0, help="which sample")
    parser.add_argument("--all", action="store_true", help="every mutant, and not a sample")
    parser.add_argument("--machine", action="store_true", help="with no scripted tests")
    parser.add_argument("files", nargs="*", help="only these, such as ql_relay.c")
    options = parser.parse_args()
    chosen = choose(1 if options.all else options.one_in, options.remainder, options.files)
    with tempfile.TemporaryDirectory() as folder:
        judge = Judge(record([MACHINE] if options.machine else [MACHINE, *SCRIPTED]), Path(folder))
        return score(judge.catchers(track(chosen, "mutants")), 0 if options.machine else LEAST)


if __name__ == "__main__":
    sys.exit(main())
