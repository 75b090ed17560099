"""Whole nodes, built today around a release's programs, and taken through a script.

The programs in tests/released/bf6bb44 say what a script holds and what a node prints.
"""

import binascii
import re
import shutil
import struct
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from unittest.mock import patch

import quietloop
from quietloop.bindings.spec.pairing import scales
from quietloop.nodes import building
from support import need
from support.releases import SECOND

MICROPYTHON = Path(sys.executable).with_name("micropython")
PROGRAMS = SECOND.folder / "programs"
_SCALED = 64  # among a record's flags
_SLOT = 40  # bytes of storage
_SCRATCH = tempfile.TemporaryDirectory()


def run(*words, heard="", cwd=None):
    done = subprocess.run(words, input=heard, cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def _new_folder():
    return Path(tempfile.mkdtemp(dir=_SCRATCH.name))


def _built(release, loop, board, role, keyed):
    out, key = _new_folder(), SECOND.folder / "loops/link.key" if keyed else None
    quietloop.build(release.load(loop), board, out, role, key)
    return out


@cache
def compiled(release, program, loop, role, keyed=False):
    """A program of the user's CMake project, around a fresh bundle.

    Only the files that differ from the last bundle's are put in place, and so compiled."""
    need("cmake", "cc")
    fresh, programs = _built(release, loop, "c", role, keyed), release.folder / "programs"
    if program == "node" and (programs / "hardware.c").exists():
        shutil.copy(programs / "hardware.c", fresh)
    bundle, build = (Path(_SCRATCH.name, release.commit, name) for name in ("bundle", "build"))
    for source in (path for path in fresh.rglob("*") if path.is_file()):
        copy = bundle / source.relative_to(fresh)
        if not copy.exists() or copy.read_bytes() != source.read_bytes():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)
    run("cmake", "-S", programs, "-B", build, f"-DBUNDLE={bundle}")
    run("cmake", "--build", build, "--target", program)
    return shutil.copy(build / program, fresh / "program")


@cache
def _for_micropython(loop, role, keyed):
    need(MICROPYTHON)
    # A Pico never kept the servo's tick, which `build` now refuses. Here a script gives the ticks.
    with patch.object(building, "refuse_too_short_a_tick"):
        out = _built(SECOND, loop, "pico", role, keyed)
    shutil.copy(PROGRAMS / "hardware.py", out)
    return shutil.copy(PROGRAMS / "boot.py", out)


def live(language, node, script, stored=None):
    """From a reset to the script's end: the lines that `node` prints, and its storage in hex.

    `node` is "LOOP ROLE" or "LOOP ROLE keyed". With no `stored`, its storage is new."""
    loop, role, *keyed = node.split()
    if language == "c":
        words = [compiled(SECOND, "node", loop, role, bool(keyed))]
    else:
        words = [MICROPYTHON, _for_micropython(loop, role, bool(keyed))]
    folder = _new_folder()
    state = folder / "quietnode.state"
    (folder / "script.txt").write_text(script.replace(", ", "\n") + "\n")
    if stored:
        state.write_bytes(bytes.fromhex(stored))
    printed = ", ".join(run(*words, cwd=folder).splitlines())
    return {"printed": printed, "stored": state.read_bytes().hex() if state.exists() else None}


def without_labels(printed):
    """What a released actuator makes of a node's lines: it skips the label ahead of a frame."""

    def frame(match):
        label = bytes.fromhex(match[1])
        assert label[3] == binascii.crc_hqx(label[:3], 0xFFFF) & 0xFF
        return "sent a5"

    return re.sub(r"sent (c1[0-9a-f]{6})a5", frame, printed)


def _digest(node):
    return scales(SECOND.load(node.split()[0]).ports)


def without_scales(stored, node, before):
    """Each record that is new since `before`, with a hash that leaves the scales out."""
    if not stored:
        return stored
    data, old = bytearray.fromhex(stored), bytes.fromhex(before or "")
    for at in range(0, len(data), _SLOT):
        if data[at] == 1 and data[at : at + _SLOT] != old[at : at + _SLOT]:
            change = struct.pack("<BB2xH26x", 0, data[at + 1] & _SCALED, _digest(node))
            change += struct.pack("<3xH3x", binascii.crc_hqx(change, 0))  # a CRC is linear
            for offset, bits in enumerate(change):
                data[at + offset] ^= bits
    return data.hex()


def is_alike(line, released, node):
    """The same, or a frame that differs only by the scales in its hash, and so in its check."""
    (when, sent, frame), (then, _, before) = line.partition(" sent "), released.partition(" sent ")
    if line == released or not sent or (when, len(frame)) != (then, len(before)):
        return line == released
    ours, theirs = bytes.fromhex(frame), bytes.fromhex(before)
    check = 10 if ours[1] >> 4 == 2 else 2  # a tag and a CRC, or only the CRC
    change = bytes(a ^ b for a, b in zip(ours[:-check], theirs[:-check], strict=True))
    return change.strip(b"\0") == struct.pack("<H", _digest(node)).strip(b"\0")
