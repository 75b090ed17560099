import re
import subprocess

import pytest

from support import FIRMWARE, ROOT, need
from support.mutants import edited

pytestmark = pytest.mark.slow

HARNESSES = "".join(path.read_text() for path in sorted(ROOT.glob("evidence/proofs/*.c")))
BLOCKS = re.findall(r"^void prove_(\w+)", HARNESSES, re.MULTILINE)


def eva(*arguments):
    need("frama-c")
    command = [ROOT / "evidence/proofs/eva", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def test_every_block_has_a_proof():
    paths = [*FIRMWARE.glob("c/*.c"), *FIRMWARE.glob("c/node/*_stages.c")]
    files = {path.stem.removeprefix("ql_") for path in paths}
    # The others call the files left out, and "node" is the rest of its folder.
    beneath = {"aes", "fine", "fixed", "predictor_saved", "snapshot", "sod_pi_sleep"}
    assert set(BLOCKS) == files - beneath | {"node", "guide", "split", "feedforward", "shifts"}


@pytest.mark.parametrize("bits", [16, 32])
@pytest.mark.parametrize("block", BLOCKS)
def test_no_undefined_behaviour(block, bits):
    done = eva(block, bits)
    assert done.returncode == 0 and " 0 alarms generated" in done.stdout, done.stdout[-3000:]
    # A proof that stops short of the code is empty. What it misses is refusals and dead branches.
    assert int(re.search(r"reached \(out of \d+\): (\d+)%", done.stdout)[1]) >= 95


@pytest.mark.parametrize(
    ("block", "bits", "file", "old", "new", "alarm"),
    [
        # Only where int has 16 bits, and only on a byte of 128 or more.
        ("link", 16, "ql_bytes.h", "(unsigned)bytes[1] << 8", "bytes[1] << 8", "signed overflow"),
        # Only with a gain that init would then accept.
        ("sod_pi", 32, "ql_fixed.c", "MANTISSA_MAX >> 16", "MANTISSA_MAX >> 13", "signed overflow"),
        # Only after many steps.
        (
            "multirate_pid",
            32,
            "ql_multirate_pid.c",
            "derivative = ql_term(&config->kd, pid->lead.size, pid->lead.negative);\n}",
            "derivative += pid->lead.size;\n}",
            "signed overflow",
        ),
        # Only with a gain of 4096 or more.
        ("forecast", 16, "ql_fine.c", "? (uint32_t)QL_TERM_MAX :", "? size :", "signed"),
        # Only with the longest dead time.
        ("predictor", 32, "ql_predictor.c", "oldest >= config", "oldest > config", "out of bounds"),
        ("reactor", 16, "ql_reactor.c", ">> 10) + 1U", ">> 10) + 2U", "out of bounds"),
        # Only for a message that ends with a whole block.
        ("cmac", 32, "ql_cmac.c", "(filled < QL_AES", "(filled <= QL_AES", "out of bounds"),
        # Only for the longest record.
        ("store", 16, "ql_store.c", "(index < store->", "(index <= store->", "out of bounds"),
        # Only for a frame that claims more values than a parser holds.
        ("link2", 32, "ql_link2.c", "(body > tag_at)", "(body > 99U)", "invalid pointer"),
        # Only with no key, and with no effect that the state machine sees.
        (
            "node",
            16,
            "node/ql_hear.c",
            "i < QL_LINK_SIZE_MAX",
            "i <= QL_LINK_SIZE_MAX",
            "out of bounds",
        ),
    ],
)
def test_a_planted_fault_fails_the_proof(tmp_path, block, bits, file, old, new, alarm):
    hurry = ["-eva-stop-at-nth-alarm", "0"] if block in ("node", "link2") else []
    done = eva(block, bits, edited(FIRMWARE / "c", tmp_path / "c", file, old, new), *hurry)
    assert done.returncode == 1 and alarm in done.stdout
