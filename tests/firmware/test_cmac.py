"""AES-128-CMAC against RFC 4493 and the `cryptography` package."""

import random
import shutil
import struct
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest
from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.cmac import CMAC

from quietloop.bindings.emulators.uno import Uno
from support import FIRMWARE, available, need, run_micropython

C = FIRMWARE / "c"
BLOCKS = [C / "ql_aes.c", C / "ql_cmac.c"]
PROGRAM = [f"-I{C}", *BLOCKS, Path(__file__).with_name("cmac_stream.c")]
AVR = ["avr-gcc", "-mmcu=atmega328p", "-std=c99", "-Os"]
ANSWER = struct.Struct("<16s?HH")

RFC_KEY = bytes.fromhex("2b7e151628aed2a6abf7158809cf4f3c")
RFC_MESSAGE = bytes.fromhex(
    "6bc1bee22e409f96e93d7e117393172a ae2d8a571e03ac9c9eb76fac45af8e51"
    "30c81c46a35ce411e5fbc1191a0a52ef f69f2445df4f9b17ad2b417be66c3710"
)
RFC_TAGS = {
    0: "bb1d6929e95937287fa37d129b756746",
    16: "070a16b46b4d4144f79bdd9dd04a287c",
    40: "dfa66747de9ae63030ca32611497c827",
    64: "51f0bebf7e3b9d92fc49741779363cfe",
}
IN_MICROPYTHON = """
    import binascii, gc, micropython
    from quietnode.cmac import Cmac, tags_equal
    gc.disable()
    tag = equal = None
    for line in open("/input/cases"):
        case = binascii.unhexlify(line.strip())
        cmac, stop = Cmac(case[:16]), len(case) - 16
        cmac.tag(case, 0, 20)  # which must leave nothing behind
        micropython.heap_lock()
        tag = cmac.tag(case, 17, stop)
        equal = tags_equal(tag, case, stop, 16)
        micropython.heap_unlock()
        print(binascii.hexlify(tag).decode(), equal)
"""


class Case(NamedTuple):
    key: bytes
    message: bytes
    tag: bytes
    claimed: bytes

    def __bytes__(self):
        return self.key + bytes([len(self.message)]) + self.message + self.claimed


def make_cases():
    """The RFC's, every size up to four blocks and the longest, then each bit of a tag wrong."""
    for size, tag in RFC_TAGS.items():
        yield Case(RFC_KEY, RFC_MESSAGE[:size], bytes.fromhex(tag), bytes.fromhex(tag))
    draw = random.Random(0)
    sizes_and_errors = [(size, 0) for size in [*range(66), 255]]
    for size, error in sizes_and_errors + [(20, 1 << bit) for bit in range(128)]:
        key, message = draw.randbytes(16), draw.randbytes(size)
        reference = CMAC(AES(key))
        reference.update(message)
        tag = reference.finalize()
        yield Case(key, message, tag, (int.from_bytes(tag) ^ error).to_bytes(16))


CASES = list(make_cases())
EXPECTED = [(case.tag, case.tag == case.claimed) for case in CASES]
STREAM = b"".join(map(bytes, CASES))


def test_c(tmp_path):
    flags = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    subprocess.run(["cc", *flags, *PROGRAM, "-o", tmp_path / "cmac"], check=True)
    said = subprocess.check_output([tmp_path / "cmac"], input=STREAM)
    assert [answer[:2] for answer in ANSWER.iter_unpack(said)] == EXPECTED


@pytest.mark.slow
def test_micropython_with_its_heap_locked(tmp_path):
    shutil.copytree(FIRMWARE / "micropython/quietnode", tmp_path / "quietnode")
    (tmp_path / "cases").write_text("".join(bytes(case).hex() + "\n" for case in CASES))
    said = run_micropython(IN_MICROPYTHON, tmp_path).splitlines()
    assert said == [f"{tag.hex()} {equal}" for tag, equal in EXPECTED]


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["-flto"]], ids=["apart", "whole program"])
def test_an_atmega328p_agrees_and_its_cycles_depend_only_on_the_size(tmp_path, flags):
    need("avr-gcc")
    subprocess.run([*AVR, *flags, *PROGRAM, "-o", tmp_path / "cmac.elf"], check=True)
    uno = available(Uno, tmp_path / "cmac.elf")
    uno.run(0.001)  # until its receiver is on
    answers = [ANSWER.unpack(uno.ask(bytes(case), ANSWER.size, 60)) for case in CASES]
    assert [answer[:2] for answer in answers] == EXPECTED
    alike = [a[2:] for case, a in zip(CASES, answers, strict=True) if len(case.message) == 20]
    assert len(alike) == 129 and len({tagging for tagging, _ in alike}) == 1
    assert len({comparing for _, comparing in alike[1:]}) == 1  # the first tag is the right one
    assert min(alike[0]) > 16


@pytest.mark.slow
def test_the_sbox_takes_none_of_an_avrs_ram(tmp_path):
    need("avr-gcc")
    subprocess.run([*AVR, *PROGRAM, "-o", tmp_path / "cmac.elf"], check=True)
    sizes = subprocess.check_output(["avr-size", tmp_path / "cmac.elf"], text=True)
    assert sizes.splitlines()[1].split()[1:3] == ["0", "0"]
