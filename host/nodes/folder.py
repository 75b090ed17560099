"""A build's folder: its manifest, and writing over an earlier build without losing an edit."""

import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.files import atomic, is_partial, keep_beside

MANIFEST = "quietloop.json"
FORMAT = 1
_IMAGES = (".elf", ".hex")


@dataclass(frozen=True)
class Manifest:
    board: str
    role: str
    hash: str
    baud: int
    files: list[str] = field(default_factory=list)
    sha256: dict[str, list[str]] = field(default_factory=dict)
    """For each file, the contents that `build` gave it. One with other contents was edited."""
    complete: bool = True
    """False while the files are being written, and so after an interruption."""
    node: dict[str, Any] = field(default_factory=dict)
    """What `set` and `monitor` need to know. See `Wiring.description`."""
    loop: dict[str, Any] = field(default_factory=dict)
    """The tables of the loop file, for `verify`."""
    hash_without_scales: str = ""
    """What a node reports that an earlier release built from the same loop."""
    version: str = ""
    """Of the quietloop that built it. Those before 0.3.0 did not say."""

    def describes(self, reported_hash: str) -> bool:
        return reported_hash in (self.hash, self.hash_without_scales)

    @property
    def is_of_another_version(self) -> bool:
        return self.version != version("quietloop")


def read_manifest(folder: Path) -> Manifest:
    try:
        data = json.loads((folder / MANIFEST).read_bytes())
        if data["format"] > FORMAT:
            raise InputError(f"{folder}: a newer quietloop built this (format {data['format']})")
        found = Manifest(**{f.name: data[f.name] for f in fields(Manifest) if f.name in data})
        inside = isinstance(found.sha256, dict) and all(
            (folder / name).resolve().is_relative_to(folder.resolve()) for name in data["files"]
        )
    except (OSError, json.JSONDecodeError, UnicodeError, KeyError, TypeError):
        inside = False
    if not inside:
        raise InputError(f"{folder}: this is not a folder that `quietloop build` wrote")
    return found


def whole_manifest(folder: Path) -> Manifest:
    manifest = read_manifest(folder)
    if not manifest.complete:
        raise InputError(f"{folder}: its build was interrupted. Build it again")
    return manifest


def built_files(folder: Path) -> list[Path]:
    """For a command that reads a build, so that none of its outputs replaces one of these."""
    return [folder / name for name in (MANIFEST, *read_manifest(folder).files)]


def edited(folder: Path, manifest: Manifest) -> list[str]:
    """The files that `build` wrote, and that are now different or gone."""
    return [
        name
        for name, ours in manifest.sha256.items()
        if not (folder / name).is_file() or _digest((folder / name).read_bytes()) not in ours
    ]


def write_build(
    folder: Path,
    manifest: Manifest,
    files: dict[str, bytes],
    yours: Mapping[str, bytes] | None = None,
    private: Collection[str] = (),
) -> list[Path]:
    """Returns where it kept each edited or foreign file that it would have replaced or removed.

    A file of `yours` is written only if it is absent. Those named `private` hold a key.
    """
    yours, private = yours or {}, set(private) & set(files)
    manifest = replace(manifest, version=version("quietloop"))
    try:
        earlier = _earlier(folder, files) or manifest
        names = sorted({*earlier.files, *files} - set(yours))
        digests = {name: [_digest(content)] for name, content in files.items()}
        ours = {name: [*earlier.sha256.get(name, []), *digests.get(name, [])] for name in names}
        folder.mkdir(parents=True, exist_ok=True)
        _write_manifest(
            folder, replace(manifest, files=names, sha256=ours, complete=False), bool(private)
        )
        kept = []
        for name in names:
            path = folder / name
            if _is_the_users(path, ours[name], name in earlier.files):
                kept.append(keep_beside(path))
            if name in files:
                _write(path, files[name], name in private)
            else:
                path.unlink(missing_ok=True)
        for name, content in yours.items():
            if not (folder / name).exists():
                _write(folder / name, content)
        _write_manifest(
            folder, replace(manifest, files=sorted(files), sha256=digests), bool(private)
        )
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot write it: {error.strerror}") from None
    return kept


def _write(path: Path, content: bytes, private: bool = False) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path, private) as file:
        file.write(content)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_the_users(path: Path, ours: list[str], listed: bool) -> bool:
    """A manifest without hashes cannot tell, so all but its compiled images count as edited."""
    if not path.is_file() or (listed and path.suffix in _IMAGES):
        return False
    return _digest(path.read_bytes()) not in ours


def _earlier(folder: Path, files: dict[str, bytes]) -> Manifest | None:
    """None for a folder that is new, empty, or the start of this very build."""
    if not folder.exists():
        return None
    if folder.is_dir() and not (folder / MANIFEST).exists():
        found = (path for path in folder.rglob("*") if path.is_file() and not is_partial(path))
        if next(found, None) is None:
            return None
        present = (name for name in files if (folder / name).is_file())
        if any((folder / name).read_bytes() == files[name] for name in present):
            return None
    return read_manifest(folder)


def _write_manifest(folder: Path, manifest: Manifest, private: bool) -> None:
    """It is private if it holds the digest of a file that is."""
    with atomic(folder / MANIFEST, private) as file:
        file.write((json.dumps({"format": FORMAT} | asdict(manifest), indent=2) + "\n").encode())
