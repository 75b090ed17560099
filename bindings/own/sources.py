"""The files that a user's source uses, as UTF-8: all that compilers and MicroPython read."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from quietloop.bindings.errors import InputError
from quietloop.bindings.text import read_text

MAX_BYTES = 100 * 10**6

_IMPORT = re.compile(r"^.*\bimport\b.*", re.MULTILINE)

Uses = Callable[[Path, str], Iterable[Path]]
"""From a file and its text, the files that it may use. Some of these paths lead nowhere."""


def gather(main: Path, uses: Uses) -> dict[Path, str]:
    """The text of `main`, and of all that it uses, directly or not."""
    texts = {main: read_text(main, MAX_BYTES)}
    waiting = [main]
    while waiting:
        source = waiting.pop()
        for used in (Path(os.path.normpath(each)) for each in uses(source, texts[source])):
            # It may be named in a branch that is never taken. If not, the compiler will say so.
            with suppress(InputError, OSError):
                if used not in texts and used.is_file():
                    texts[used] = read_text(used, MAX_BYTES)
                    waiting.append(used)
    return texts


def as_utf8(texts: Mapping[Path, str], scratch: Path) -> Callable[[Path], Path]:
    """Where to find each file or folder: in its own place, if all of them hold those texts as plain
    UTF-8. Otherwise among copies under `scratch`, each in the same place relative to the others."""
    if all(_is_plain(path, text) for path, text in texts.items()):
        return lambda path: path

    def copy_of(path: Path) -> Path:
        return scratch / path.relative_to(path.anchor)

    for path, text in texts.items():
        copy_of(path).parent.mkdir(parents=True, exist_ok=True)
        copy_of(path).write_text(text, "utf-8")
    return copy_of


def _is_plain(path: Path, text: str) -> bool:
    return path.read_bytes().replace(b"\r\n", b"\n") == text.encode()


def modules_of(main: Path) -> dict[Path, str]:
    """A MicroPython file, and the modules beside it that it may import."""

    def imported(_: Path, text: str) -> Iterator[Path]:
        for name in set(re.findall(r"\w+", " ".join(_IMPORT.findall(text)))):
            yield main.parent / f"{name}.py"
            yield from main.parent.glob(f"{name}/**/*.py")

    return gather(main, imported)
