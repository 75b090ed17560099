"""Writing files so that nothing is lost. Every output of every command follows one rule:

- An input of the command, or another of its outputs, is refused, by whatever name or link.
- A key or a loop file is refused in the place of a result, such as a trace or a report.
- An empty file, a pipe or an earlier result of the same kind is written over.
- Any other file is first kept as NAME.old.

`check_outputs` does the refusing, before the work. `replacing` does the keeping, after it.
"""

import io
import itertools
import logging
import os
import re
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from enum import Enum
from pathlib import Path
from typing import Any, BinaryIO

from quietloop.bindings.errors import InputError
from quietloop.bindings.text import KEY_FILE, decode, misplaced_key
from quietloop.bindings.text import read_text as read_text
from quietloop.bindings.text import unicode_encoding as unicode_encoding

_GLANCE = 1 << 17  # bytes, at each end of a file


class Kind(Enum):
    """What the commands write, each with a pattern that is found in such a file."""

    TRACE = r"\Atime,setpoint,output,control,(disturbance|x1),(\w+,)*event(,\w+)*\n"
    REPLAY = r"\Atime,(measurement\d*,)+(held\d*,)+control,event\n"
    SWEEP = r"\A.*,verdict,problem,stable_cycles,"
    JOURNAL = r'\A\s*\[("[0-9a-f]{64}"|"?[0-9a-f]*(\n|\Z))'
    PLOT = r"(?s)\A(.PNG|%PDF|<\?xml).*Matplotlib v"
    JUNIT = r'\A<\?xml.*\n<testsuites name="quietloop"'
    REPORT = r"\A<!doctype html>\n(.*\n){0,3}<title>quietloop: "
    VECTORS = r'\A\{"format": \d+, .*"operations": '
    # These three cannot be made again, so their commands keep even one of the same kind.
    KEY = KEY_FILE.pattern
    LOOP = r"(?m)^[^\S\n]*(\[+[^\S\n]*(plants?|controller)[^\S\n]*\]|controller\.kind\b)"
    LOG = r"\Atime,(measurement\d*,)+(setpoint\d*,)+output,mode,"


_ORIGINALS = {Kind.KEY: "a link key", Kind.LOOP: "a loop file"}
_ALWAYS_KEEP = (Kind.KEY, Kind.LOOP, Kind.LOG)


def _glance(path: Path) -> str:
    """The two ends of an ordinary file, as text. A pipe is left unread."""
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            start = file.read(_GLANCE)
            file.seek(max(path.stat().st_size - _GLANCE, len(start)))
            return decode(start + file.read(_GLANCE), "replace")
    except OSError:
        return ""


def _kind_of(path: Path) -> Kind | None:
    text = _glance(path)
    return next((kind for kind in Kind if re.search(kind.value, text)), None)


def _identity(path: Path) -> object:
    """The same for every name of a file, and for every spelling of one that is yet to be made."""
    try:
        found = path.stat()
    except OSError:
        return os.path.realpath(path)
    return found.st_dev, found.st_ino


def check_outputs(
    inputs: Iterable[str | Path | None], outputs: Mapping[Kind, str | Path | None]
) -> None:
    """Raise InputError for an output that may not be written. None stands for one not given."""
    used = {_identity(Path(name)) for name in inputs if name}
    for kind, name in outputs.items():
        if not name:
            continue
        path = Path(name)
        if _identity(path) in used:
            raise InputError(f"{path}: this command already uses that file. Choose another name")
        used.add(_identity(path))
        if kind not in _ALWAYS_KEEP and (found := _kind_of(path)) in _ORIGINALS:
            raise InputError(
                f"{path}: this is {_ORIGINALS[found]}, and the output would replace it. "
                "Give the output a name of its own"
            )


def refuse_key_as_log(path: str | Path) -> None:
    """The log reader quotes what it cannot read, so it must not get a file that holds a key."""
    text = _glance(Path(path))
    loop_with_key = re.search(Kind.LOOP.value, text) and re.search(r"\bkey\W*=", text)
    if KEY_FILE.match(text) or loop_with_key:
        raise misplaced_key(path)


@contextmanager
def replacing(path: Path, kind: Kind) -> Iterator[BinaryIO]:
    """As `atomic`, but a file of another kind is kept."""
    with atomic(path) as file:
        yield file
        file.flush()  # so that a full disk shows before anything else is done
        keep_if_other(path, kind)


def keep_if_other(path: Path, kind: Kind) -> None:
    if path.is_file() and path.stat().st_size and _kind_of(path) is not kind:
        kept = keep_beside(path.resolve() if path.is_symlink() else path)
        logging.getLogger("quietloop").warning(
            "%s was a file of another kind. It is kept as %s", path, kept
        )


class UnreadPipeIsFine(io.FileIO):
    """Once its reader has gone, as `head` does, the rest is thrown away."""

    def write(self, data: Any) -> int:  # noqa: ANN401 - any buffer
        try:
            return super().write(data)
        except BrokenPipeError:
            return memoryview(data).nbytes


@contextmanager
def atomic(path: Path, private: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole.

    No other user can open a `private` one, even for a moment.
    """
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            with io.BufferedWriter(UnreadPipeIsFine(path, "w")) as stream:
                yield stream
            return
        real = path.resolve()
        partial = real.with_name(f".{real.name[:100]}.{secrets.token_hex(4)}.partial")
        try:
            mode = 0o600 if private else 0o666
            with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if real.exists() and not private:
                partial.chmod(stat.S_IMODE(real.stat().st_mode))
            partial.replace(real)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def is_partial(path: Path) -> bool:
    """Whether `atomic` left it behind, in a process that was killed."""
    return path.name.startswith(".") and path.suffix == ".partial"


def keep_beside(path: Path) -> Path:
    """Copy a file to NAME.old, or to NAME.old2 and so on if that is taken."""
    suffixes = (f".old{n if n > 1 else ''}" for n in itertools.count(1))
    copies = (path.with_name(path.name + suffix) for suffix in suffixes)
    copy = next(each for each in copies if not os.path.lexists(each))
    with path.open("rb") as source, atomic(copy, private=True) as file:
        os.chmod(file.name, stat.S_IMODE(path.stat().st_mode))  # noqa: PTH101 - it may be private
        shutil.copyfileobj(source, file)
    return copy
