"""The link of docs/reference/link.md, in both languages, against frames built with the stdlib."""

import binascii
import shutil
import struct
import subprocess

import numpy as np
import pytest

from support import FIRMWARE, ROOT, SANITIZED, linked, run_micropython, sources_in

EVENT, HEARTBEAT, QUERY, IDENTITY = range(4)
ON_CONTROL = [1, 10, 0, 1 << 16, 16, 0, 16, 0, 65535, 0]  # the actuator applies what it is sent
ON_PROCESS = [0, 10, 0, 1 << 16, 16, 1 << 13, 16, 0, 65535, 5000]
IN_MICROPYTHON = """
    import binascii, micropython
    from quietnode.app import App
    from quietnode.rig.sod_pi import Node
    tokens = open("/input/script").read().split()
    words = [int(word) for word in tokens[:10]]
    sensor, actuator = [App(Node(words), [r, 7, 100, 50, 4, 10, 0x5678, 0x1234]) for r in (0, 1)]
    for at in range(10, len(tokens), 2):
        inputs, is_byte = [1000, int(tokens[at + 1])], tokens[at] == "b"
        micropython.heap_lock()
        sent = actuator.receive(inputs[1]) if is_byte else sensor.tick(inputs)
        if not is_byte:
            actuator.tick(inputs)
        micropython.heap_unlock()
        counts = actuator.output, actuator.dropped, actuator.events, actuator.heartbeats
        print(*counts, binascii.hexlify(sent or b"").decode() + ".")
"""


def frame(kind, sequence, *values, node=7, version=1):
    body = struct.pack("<BBBH", 0xA5, version << 4 | kind << 2 | len(values) - 1, node, sequence)
    body += struct.pack(f"<{len(values)}H", *values)
    return body + struct.pack("<H", binascii.crc_hqx(body, 0xFFFF))


def compile_c(source, folder):
    sources = sources_in(FIRMWARE / "c", ROOT / "tests/firmware" / source)
    return linked(sources, folder / "program", *SANITIZED)


@pytest.fixture(scope="module")
def play(tmp_path_factory):
    """Takes bytes to receive and measurements to tick on. Both languages must answer alike."""
    folder = tmp_path_factory.mktemp("link")
    program = compile_c("app_script.c", folder)
    shutil.copytree(FIRMWARE / "micropython/quietnode", folder / "quietnode")

    def run(words, *items):
        lines = [[f"b {b}" for b in x] if isinstance(x, bytes) else [f"t {x}"] for x in items]
        script = " ".join([*map(str, words), *(line for group in lines for line in group)])
        (folder / "script").write_text(script)
        said = subprocess.check_output([program], input=script, text=True)
        assert run_micropython(IN_MICROPYTHON, folder) == said
        ends = np.cumsum([len(group) for group in lines]) - 1
        rows = [said.splitlines()[end].split() for end in ends]
        return [(*map(int, row[:4]), bytes.fromhex(row[4][:-1])) for row in rows]

    return run


@pytest.mark.slow
def test_the_sensor_sends_events_and_heartbeats_in_nine_bytes(play):
    sent = [row[4] for row in play(ON_PROCESS, 3, 25, 26, 27, 28, 29, 31)]
    expected = [frame(HEARTBEAT, 0, 0), frame(EVENT, 1, 20), b"", b"", b""]
    assert sent == [*expected, frame(HEARTBEAT, 2, 20), frame(EVENT, 3, 30)]
    assert sent[1].hex() == "a51007010014" + "00" + sent[1][-2:].hex() and len(sent[1]) == 9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("last", "arrives", "taken"),
    [
        (100, frame(EVENT, 101, 900), True),
        (100, frame(HEARTBEAT, 140, 900), True),
        (65535, frame(EVENT, 0, 900), True),
        (100, frame(EVENT, 2, 900), True),
        (100, b"\xa5\x13\x07" + frame(EVENT, 101, 1)[:-3] + frame(EVENT, 102, 900), True),
        (100, frame(EVENT, 100, 900), False),
        (100, frame(EVENT, 99, 900), False),
        (20, frame(EVENT, 2, 900), False),
        (100, frame(EVENT, 101, 900, node=8), False),
        (100, frame(EVENT, 101, 900, version=2), False),
        (100, frame(EVENT, 101, 900, 900), False),
        (100, frame(EVENT, 101, 900)[:-1] + b"\0", False),
    ],
    ids=str.split("next loss wrap reboot garbage duplicate stale early foreign version size crc"),
)
def test_which_frames_an_actuator_takes(play, last, arrives, taken):
    assert play(ON_CONTROL, frame(EVENT, last, 500), 0, arrives, 0)[-1][0] == (
        900 if taken else 500
    )


@pytest.mark.slow
def test_a_timeout_gives_the_safe_output_and_the_way_back_is_slewed(play):
    rows = play(ON_CONTROL, 0, frame(EVENT, 5, 300), *[0] * 12, frame(HEARTBEAT, 1, 280), *[0] * 5)
    outputs = [row[0] for row in rows]
    assert outputs == [100, 100, *[300] * 10, 100, 100, 100, 150, 200, 250, 280, 280]
    assert rows[-1][2:4] == (1, 1)


@pytest.mark.slow
def test_a_pi_comes_back_from_the_safe_output_at_its_slew_rate(play):
    """It has kept its bias of 5000, and heads there at 50 counts a tick."""
    rows = play(ON_PROCESS, frame(EVENT, 5, 900), *[0] * 40, frame(EVENT, 6, 920), *[0] * 3)
    assert [row[0] for row in rows[-5:]] == [100, 100, 150, 200, 250]


@pytest.mark.slow
def test_a_query_is_answered_with_the_hash(play):
    assert play(ON_PROCESS, frame(QUERY, 0, 0, node=0))[0][4] == frame(
        IDENTITY, 0, 0x5678, 0x1234, 0, 0
    )


@pytest.mark.slow
def test_both_languages_agree_on_a_rough_stream(play):
    random = np.random.default_rng(0)

    def item():
        made = frame(
            random.integers(4),
            random.integers(60),
            random.integers(2000),
            node=random.choice([7, 7, 8]),
        )
        ticks = [int(x) for x in random.integers(2000, size=random.choice([1, 1, 14]))]
        return [made[random.choice([0, 0, 0, 3]) :], *ticks]

    rows = play(ON_PROCESS, *(part for _ in range(200) for part in item()))
    assert min(rows[-1][1:4]) > 5


@pytest.mark.slow
def test_the_parser_survives_fuzzing_and_never_loses_a_whole_frame(tmp_path):
    assert subprocess.check_output([compile_c("fuzz_link.c", tmp_path)], text=True) == "0 misread\n"
