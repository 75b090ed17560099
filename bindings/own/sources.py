"""A user's sources as UTF-8, which is all that the compiler and MicroPython read."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from quietloop.bindings.errors import InputError
from quietloop.bindings.text import read_text

MAX_BYTES = 100 * 10**6

_INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*"([^"\n]+)"', re.MULTILINE)
_IMPORT = re.compile(r"^.*\bimport\b.*", re.MULTILINE)


def as_utf8(main: Path, scratch: Path) -> Path:
    """`main` itself if it and the files that it uses are plain UTF-8. Otherwise its copy under
    `scratch`, among copies of those files, each in the same place relative to it."""
    texts = {main: read_text(main, MAX_BYTES)}
    waiting = [main]
    while waiting:
        source = waiting.pop()
        for used in _used_by(source, texts[source], main):
            # It may be named in a branch that is never taken. If not, the compiler will say so.
            with suppress(InputError, OSError):
                if used not in texts and used.is_file():
                    texts[used] = read_text(used, MAX_BYTES)
                    waiting.append(used)
    if all(_is_plain(path, text) for path, text in texts.items()):
        return main
    copies = {path: scratch / path.relative_to(path.anchor) for path in texts}
    for path, copy in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_text(texts[path], "utf-8")
    return copies[main]


def _is_plain(path: Path, text: str) -> bool:
    return path.read_bytes().replace(b"\r\n", b"\n") == text.encode()


def _used_by(source: Path, text: str, main: Path) -> Iterator[Path]:
    """The headers or modules that it may use. Some of these paths lead nowhere."""
    if main.suffix.lower() == ".c":
        yield from (Path(os.path.normpath(source.parent / name)) for name in _INCLUDE.findall(text))
        return
    for name in set(re.findall(r"\w+", " ".join(_IMPORT.findall(text)))):
        yield main.parent / f"{name}.py"
        yield from main.parent.glob(f"{name}/**/*.py")
