"""`set`, against a real MicroPython node over loopback UDP."""

import binascii
import json
import os
import struct
import tty

import pytest
from typer.testing import CliRunner

from quietloop import FirmwareError, InputError, TargetError, build, keygen, monitor, set_node
from quietloop.cli.app import app
from quietloop.nodes.operating.built import built_node
from support import ROOT, example_with

pytestmark = pytest.mark.slow

OPEN = {"keyed": False, "role": "actuator"}


def test_changes_are_read_back_over_a_link_that_loses_half(node, relay_to):
    relay = relay_to(node, loss=0.5)

    def change(**what):
        return set_node(node.folder, relay.address, **what, **node.key)

    first = change(setpoint=50.04)
    assert (first.after.setpoint, first.after.measurement) == ((50.0,), (42.0,))
    held = change(manual=100.1)
    assert (held.before.mode, held.after.mode, held.after.output) == ("automatic", "manual", 100)
    assert "waits for --automatic" in change(setpoint=51).warnings[0]
    both = change(setpoint=52, automatic=True)
    assert (both.after.setpoint, both.after.mode, both.warnings) == ((52.0,), "automatic", ())
    assert relay.lost > 4


def test_the_command_finds_the_builds_own_address_and_a_change_outlives_a_restart(node, key_file):
    words = ["set", str(node.folder), "--key-file", str(key_file)]
    done = CliRunner().invoke(app, [*words, "--setpoint", "60"], catch_exceptions=False)
    assert done.exit_code == 0 and "60" in done.stdout
    node.stop()
    node.start()
    done = CliRunner().invoke(app, [*words, "--manual", "7", "--json"], catch_exceptions=False)
    after = json.loads(done.stdout)["after"]
    assert (after["setpoint"], after["output"]) == ([60], 7)


def test_manual_for_a_time_counts_down_and_ends_safe(node):
    words = ["set", str(node.folder), "--key-file", str(node.key["key_file"]), "--manual", "100"]
    done = CliRunner().invoke(app, [*words, "--for", "600", "--setpoint", "50"])
    assert done.exit_code == 0 and "s left" in done.stdout
    seen = monitor(node.folder, duration=0.3, steps=[(0, 5.0)], **node.key)
    held = set_node(node.folder, manual=100, duration=0.5, **node.key)
    assert seen.last.manual_output == 5 and held.before.setpoint == (50,)
    assert held.before.manual_output == 100 and 590 < held.before.manual_left < 600
    assert 0 <= held.after.manual_left <= 0.5 and not held.warnings
    last = monitor(node.folder, duration=1, **node.key).last
    assert (last.output, last.faults, last.manual_left) == (0, ("expired",), None)


@pytest.mark.parametrize(
    ("what", "message"),
    [({"automatic": True, "duration": 5}, "Give --manual too")]
    + [({"manual": 5, "duration": bad}, "--for must be") for bad in (0, -1, 1e12, float("nan"))],
)
def test_a_time_that_cannot_be_kept_is_refused(node, what, message):
    with pytest.raises(InputError, match=message):
        set_node(node.folder, **what, **node.key)


def test_a_node_that_cannot_keep_a_time_says_so_and_changes_nothing(make_node):
    """The release's firmware knows no action above 5."""
    node = make_node()
    service = node.folder / "quietnode/node/service.py"
    service.write_text(service.read_text().replace("= 1, 2, 4, 10", "= 1, 2, 4, -1"))
    node.start()
    with pytest.raises(InputError, match="too old to keep a time"):
        set_node(node.folder, setpoint=50, manual=100, duration=60, **node.key)
    last = monitor(node.folder, duration=0.2, **node.key).last
    assert (last.mode, last.setpoint) == ("automatic", (45,))


def test_a_fault_is_reported_with_the_change(node):
    node.probe(0)
    result = set_node(node.folder, manual=100, **node.key)
    assert (result.after.output, result.after.manual_output) == (0, 100)
    assert "outside signals.valid" in result.warnings[0] and "<table>" in result._repr_html_()


def test_a_recorded_answer_is_no_read_back(node, relay_to):
    recorded = []
    relay = relay_to(node, tamper=lambda answer: recorded.append(answer) or [answer])
    set_node(node.folder, relay.address, manual=10, **node.key)
    with pytest.raises(TargetError, match="did not answer"):
        relay = relay_to(node, tamper=lambda answer: recorded)
        set_node(node.folder, relay.address, manual=10, timeout=0.2, **node.key)


@pytest.mark.parametrize("mend_the_crc", [False, True])
def test_an_altered_answer_is_no_answer(make_node, relay_to, mend_the_crc):
    """The CRC covers a plain frame, and the tag one whose CRC is right."""
    node = make_node(role="actuator", keyed=mend_the_crc).start()

    def alter(answer):
        if len(answer) < 40:  # it is no status
            return []
        altered = answer[:32] + bytes([answer[32] ^ 1]) + answer[33:-2]
        crc = struct.pack("<H", binascii.crc_hqx(altered, 0xFFFF))
        return [altered + (crc if mend_the_crc else answer[-2:])]

    with pytest.raises(TargetError, match="did not answer"):
        set_node(
            node.folder, relay_to(node, tamper=alter).address, manual=1, timeout=0.3, **node.key
        )


def test_only_a_trusted_wire_takes_commands_without_a_key(make_node):
    for trusted in (False, True):
        node = make_node(f"node-{trusted}", keyed=False, role="actuator", trusted_wire=trusted)
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        node.start(console=ours)
        with pytest.raises(InputError, match="does not trust this wire"):
            set_node(node.folder, manual=10)
        if trusted:
            assert set_node(node.folder, os.ttyname(theirs), manual=10).after.manual_output == 10
        else:
            with pytest.raises(InputError, match="does not trust this wire"):
                set_node(node.folder, os.ttyname(theirs), manual=10)
        node.stop()
        os.close(ours)
        os.close(theirs)


def test_a_missing_or_wrong_key_is_named(node, make_node, tmp_path):
    with pytest.raises(InputError, match="Give --key-file"):
        set_node(node.folder, manual=1)
    other = keygen(tmp_path / "other.key").path
    with pytest.raises(InputError, match="wrong key"):
        set_node(node.folder, manual=1, key_file=other, timeout=0.2)
    with pytest.raises(InputError, match="built with no key"):
        set_node(make_node("open", keyed=False).folder, manual=1, key_file=other)


@pytest.mark.parametrize("board", ["micropython", "arduino", "c"])
def test_a_build_of_sources_knows_its_own_key(board, key_file, tmp_path):
    build(example_with("two-nodes"), board, tmp_path / "b", "sensor", key_file)
    assert not built_node(tmp_path / "b", key_file).has_another_key()
    assert built_node(tmp_path / "b", keygen(tmp_path / "other.key").path).has_another_key()


@pytest.mark.parametrize(
    ("running", "named", "complaint"),
    [
        ({}, {"controller": {"kp": 7.0}}, "holds configuration"),
        (OPEN, OPEN | {"id": 8}, "holds configuration"),
        ({"role": "actuator"}, {}, "has the actuator role"),
        (OPEN, {"role": "actuator"}, "holds no key"),
    ],
)
def test_another_node_is_named_and_left_alone(make_node, running, named, complaint):
    node, other = make_node(**running).start(), make_node("other", **named)
    with pytest.raises(FirmwareError, match=complaint):
        set_node(other.folder, node.address, manual=1, timeout=0.5, **other.key)


@pytest.mark.parametrize(
    ("sampler", "with_it", "without"),
    [("process", "actuator", "sensor"), ("control", "sensor", "actuator")],
)
def test_the_node_with_the_controller_is_named(make_node, sampler, with_it, without):
    wrong, right = (
        make_node(role, role=role, controller={"sampler": sampler}).start()
        for role in (without, with_it)
    )
    with pytest.raises(InputError, match=f"the controller is on the {with_it}"):
        set_node(wrong.folder, wrong.address, setpoint=50, **wrong.key)
    assert set_node(right.folder, right.address, setpoint=50, **right.key).after.setpoint == (50,)


@pytest.mark.parametrize(
    ("what", "complaint"),
    [
        ({"setpoint": 95.2}, "out of range: this node takes 5 to 95"),
        ({"setpoint": float("nan")}, "out of range"),
        ({"setpoint": [40, 41]}, "once for each"),
        ({"manual": 201}, "out of range: this node takes 0 to 200"),
        ({"manual": -1e308}, "out of range"),
        ({"manual": 1, "automatic": True}, "not both"),
        ({"manual": 1, "timeout": 0}, "--timeout"),
        ({}, "nothing to change"),
    ],
)
def test_bad_input_is_refused_before_anything_is_sent(make_node, what, complaint):
    node = make_node()
    with pytest.raises(InputError, match=complaint):
        set_node(node.folder, **what, **node.key)


def test_a_node_that_is_not_built_for_udp_says_so(make_node):
    node = make_node(keyed=False)
    with pytest.raises(TargetError, match="not built to listen"):
        set_node(node.folder, node.address, manual=1, timeout=0.1)


def test_a_released_build_is_told_to_build_again():
    with pytest.raises(InputError, match="an older quietloop built this"):
        set_node(ROOT / "tests/released/builds/uno", "PORT", manual=1)
