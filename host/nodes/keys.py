"""Link keys: `keygen` makes one, and the other commands read it. None is ever shown."""

import json
import os
import re
import secrets
import stat
from dataclasses import dataclass
from pathlib import Path

from quietloop.bindings.errors import InputError
from quietloop.files import atomic, keep_beside, read_text
from quietloop.verification.analysis.result import Result

FORMAT = 1
KEY_BYTES = 16
_KIND = "quietloop link key"
_LARGEST_FILE = 4096
_SHARED = stat.S_IRGRP | stat.S_IROTH


@dataclass(frozen=True)
class KeyFile(Result):
    path: str
    kept: str | None
    """Where the file that it replaced is now."""


def keygen(out: str | Path) -> KeyFile:
    """Write a new random link key to a file that only its owner may read.

    Parameters
    ----------
    out
        The file to write. A file that is there already is kept beside it.

    Returns
    -------
    KeyFile
        The `path`, and where an old file was `kept`. It does not hold the key.

    Raises
    ------
    InputError
        If `out` is not an ordinary file, or cannot be written.
    """
    path = Path(out)
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: a key is written only to an ordinary file. Choose another name")
    text = json.dumps({"kind": _KIND, "format": FORMAT, "key": secrets.token_hex(KEY_BYTES)})
    try:
        kept = keep_beside(path) if path.exists() else None
    except OSError as error:
        raise InputError(f"{path}: cannot keep the old file: {error.strerror}") from None
    with atomic(path, private=True) as file:
        file.write(f"{text}\n".encode())
    return KeyFile(str(path), str(kept) if kept else None)


def read_key(path: str | Path) -> bytes:
    """The 16 bytes. An error never quotes the file, which may hold a key."""
    text = read_text(Path(path), _LARGEST_FILE, is_key=True)
    try:
        data = json.loads(text)
        if data["kind"] == _KIND and data["format"] > FORMAT:
            raise InputError(f"{path}: a newer quietloop wrote this key. Upgrade quietloop")
        if data["kind"] == _KIND and re.fullmatch("[0-9a-fA-F]{32}", data["key"]):
            return bytes.fromhex(data["key"])
    except (json.JSONDecodeError, RecursionError, KeyError, TypeError):
        pass
    raise InputError(f"{path}: this is not a key file. Make one with `quietloop keygen --out FILE`")


def others_may_read(path: Path) -> bool:
    return os.name == "posix" and path.is_file() and bool(path.stat().st_mode & _SHARED)
