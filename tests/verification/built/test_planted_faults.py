"""A fault in any generator, or in any module of a node, fails `verify`."""

from dataclasses import replace
from functools import cache

import pytest

from quietloop.bindings.families.sod_pi import Pi
from quietloop.bindings.spec import node as description
from quietloop.nodes.config import c_file, plan, python_file
from quietloop.nodes.verifying import verify_loop
from support import FIRMWARE
from support.planted import LOOPS, edited_build, failures

pytestmark = pytest.mark.slow
RUN, DRILLS, BITS = "built, closed loop", "built, drills", "built, same bits"
loop_named = cache(lambda name: LOOPS[name]())

# For each file: the loop, the role, the edit, and a check that must catch it.
IN_C = {
    "ql_actuator.c": ("pi", "actuator", "silence < config", "silence <= config", DRILLS),
    "ql_control.c": ("pi", "combined", "control->has_setpoint = true;", "", RUN),
    "ql_core.c": ("pi", "combined", "!ql_is_valid(config, core->measurement)", "false", DRILLS),
    "ql_event_smc_stages.c": ("sliding mode", "combined", "ql_trigger_force(state);", "", RUN),
    "ql_feedforward.c": ("weather", "actuator", "feed->lagged = reading;", "", DRILLS),
    "ql_filtered_pid_stages.c": ("filtered", "combined", "->filter, output)", "->filter, 0)", BITS),
    "ql_guard.c": ("pi", "actuator", "core->epoch = memory->mark;", "", DRILLS),
    "ql_guide.c": ("sliding mode", "combined", "STILL + ql_scale", "STILL - ql_scale", RUN),
    "ql_guiding.c": ("sliding mode", "actuator", "core->fresh = true;", "", BITS),
    "ql_hear.c": ("pi", "actuator", "keyed && !ql_link2_is", "0 && !ql_link2_is", DRILLS),
    "ql_idle.c": ("slow pi", "actuator", "core->silence += skipped;", "", DRILLS),
    "ql_memory.c": ("pi", "combined", "(record[AT_FLAGS] & MANUAL) != 0", "false", DRILLS),
    "ql_moving.c": ("moving", "combined", "moving->setpoint = measurement;", "", DRILLS),
    "ql_multirate_pid_stages.c": ("multirate", "sensor", "= timer->period;", "= 7U;", RUN),
    "ql_node.c": ("pi", "combined", "core.drive);\n    if", "core.output);\n    if", DRILLS),
    "ql_output.c": ("pi", "combined", "output = config->safe_output", "output = 9U", DRILLS),
    "ql_plain_pid_stages.c": ("pid", "combined", "    .preset = preset,\n", "", BITS),
    "ql_predictor_stages.c": ("predictor", "sensor", ".sent = misses_sent,", "", RUN),
    "ql_relay.c": ("pi", "actuator", "relay->held >= config->min_on", "true", DRILLS),
    "ql_sensor.c": ("pi", "sensor", "is_at(at[1], since) ||", "", DRILLS),
    "ql_service.c": ("pi", "combined", "return STALE;", "", DRILLS),
    "ql_shifts.c": ("weather", "combined", "*applied -= *owed;", "*applied += *owed;", DRILLS),
    "ql_sod_follow_stages.c": ("following", "actuator", "[FRACTION] << 16", "[FINE] << 16", RUN),
    "ql_sod_options_stages.c": ("pi", "sensor", "then, &smoothed,", "then, inputs,", RUN),
    "ql_sod_pi_stages.c": ("pi", "actuator", "[0], message[0])", "[0], message[0] + 1)", RUN),
    "ql_split.c": ("split", "combined", "may_cool ? share_of", "true ? share_of", DRILLS),
    "ql_stall.c": ("pi", "combined", "control->stalled = true;", "", DRILLS),
}  # fmt: skip
IN_MICROPYTHON = {
    "board.py": ("pi", "combined", "self.write(self.app.drive)", "pass", DRILLS),
    "pins.py": ("pi", "sensor", ">> self._unused_bits", ">> self._unused_bits + 1", RUN),
    "node/acting.py": ("pi", "actuator", "= found != faults.WAITING", "= False", DRILLS),
    "node/actuator.py": ("pi", "actuator", "silence < self", "silence <= self", DRILLS),
    "node/combined.py": ("pi", "combined", "(inputs, good)", "(inputs, True)", BITS),
    "node/control.py": ("pi", "combined", "self.has_setpoint = True", "pass", RUN),
    "node/core.py": ("pi", "combined", "= faults.READ", "= 0", DRILLS),
    "node/event_smc.py": ("sliding mode", "combined", "self._trigger.force()", "pass", RUN),
    "node/faults.py": ("pi", "actuator", "STALL | LINK |", "STALL |", DRILLS),
    "node/feedforward.py": ("weather", "actuator", "self._lag.step(lagged)", "self.lagged", DRILLS),
    "node/filtered_pid.py": ("filtered", "combined", "r.manual(output)", "r.manual(0)", BITS),
    "node/framed_pid.py": ("multirate", "actuator", "self._slips = True", "pass", BITS),
    "node/guard.py": ("pi", "actuator", "self._mark, 0xFFFF", "0, 0xFFFF", DRILLS),
    "node/guide.py": ("sliding mode", "combined", "STILL + self", "STILL - self", RUN),
    "node/hearing.py": ("pi", "actuator", "elif self.guard and", "elif False and", DRILLS),
    "node/idle.py": ("slow pi", "actuator", "self.silence += ticks", "pass", DRILLS),
    "node/memory.py": ("pi", "combined", "bool(record[_FLAGS] & _MANUAL)", "False", DRILLS),
    "node/moving.py": ("moving", "actuator", "resumed + 1, True", "resumed, True", DRILLS),
    "node/multirate_pid.py": ("multirate", "sensor", "_wait = self._period", "_wait = 7", RUN),
    "node/plain_pid.py": ("pid", "combined", "preset(integrals[0])", "preset(99)", BITS),
    "node/predictor.py": ("predictor", "sensor", "self._predictor.sent(message)", "pass", RUN),
    "node/ramps.py": ("following", "actuator", "pi.automatic()", "pass", RUN),
    "node/relay.py": ("pi", "actuator", "self._owed -= 1", "pass", DRILLS),
    "node/sensor.py": ("pi", "sensor", "since in self._repeat_after", "False", DRILLS),
    "node/service.py": ("pi", "combined", "return _STALE", "pass", DRILLS),
    "node/sleeping_pi.py": ("slow pi", "actuator", "self._pi.advance(ticks)", "pass", RUN),
    "node/smooth.py": ("pi", "sensor", "sense(smoothed,", "sense(inputs,", RUN),
    "node/sod_follow.py": ("following", "sensor", "self._steered = True", "pass", BITS),
    "node/sod_pi.py": ("pi", "sensor", "= self._sampler.level", "= value", RUN),
    "node/split.py": ("split", "actuator", "if cooler.rested >= wait", "if True", DRILLS),
    "node/stage.py": ("pi", "actuator", "], message[0])", "], message[1])", RUN),
    "node/stall.py": ("pi", "combined", "self.pushed += 1", "pass", DRILLS),
    "node/state.py": ("pi", "sensor", "[i][0] <= values", "[i][0] < values", DRILLS),
}  # fmt: skip


def test_every_module_of_a_node_has_a_planted_fault():
    in_c = {path.name for path in (FIRMWARE / "c/node").glob("*.c")}
    modules = (FIRMWARE / "micropython/quietnode/node").glob("[a-z]*.py")
    assert in_c <= set(IN_C) and {f"node/{path.name}" for path in modules} <= set(IN_MICROPYTHON)


@pytest.mark.parametrize(
    ("name", "role"), sorted({each[:2] for each in (*IN_C.values(), *IN_MICROPYTHON.values())})
)
@pytest.mark.parametrize("board", ["c", "micropython"])
def test_with_no_fault_it_passes(tmp_path, name, role, board):
    checks = edited_build(tmp_path, loop_named(name), board, role)
    assert [(check.status, check.reason) for check in checks] == [("pass", None)] * 3


@pytest.mark.parametrize("file", [*IN_C, *IN_MICROPYTHON])
def test_a_fault_in_a_module_is_caught(tmp_path, file):
    name, role, old, new, caught_by = (IN_C | IN_MICROPYTHON)[file]
    board, path = ("c", file) if file in IN_C else ("micropython", f"quietnode/{file}")
    found = failures(edited_build(tmp_path, loop_named(name), board, role, path, old, new))
    assert caught_by in found and BITS in found  # so it has not merely crashed


@pytest.mark.parametrize(
    ("name", "file", "old", "new", "said"),
    [
        ("pi", "ql_memory.c", "record[AT_FLAGS] |= PUSHING;", "", "each reset starts the count"),
        ("quick relay", "ql_relay.c", "relay->spent || !on;", "false;", "loose probe"),
        ("following", "ql_memory.c", "record[AT_FLAGS] |= TIMED;", "", "`stall`"),
        ("following", "ql_stall.c", "!config->only_heats", "true", "a heater that is off stalls"),
    ],
)
def test_a_drill_catches_a_node_that_mishandles_a_mishap(tmp_path, name, file, old, new, said):
    found = failures(edited_build(tmp_path, loop_named(name), "c", "combined", file, old, new))
    assert said in found[DRILLS]


def test_a_drill_catches_an_actuator_that_takes_any_label(tmp_path):
    edit = "ql_actuator.c", "meaning != config->meaning", "false"
    found = failures(edited_build(tmp_path, loop_named("pi"), "c", "actuator", *edit))
    assert "`mismatch`" in found[DRILLS]


@pytest.mark.parametrize(
    ("language", "writer"), [("c", c_file.CWriter), ("micropython", python_file._Python)]
)
def test_a_generator_that_swaps_kp_and_ki_is_caught(monkeypatch, language, writer):
    right = writer.name_of
    swapped = {"kp": "ki", "ki": "kp"}
    monkeypatch.setattr(writer, "name_of", lambda w, it: swapped.get(it.name) or right(w, it))
    assert RUN in failures(verify_loop(loop_named("pi"), [language]).checks)


def test_a_description_that_misnames_a_gain_is_caught(monkeypatch):
    """The rig reads the words by their order, and so is not misled."""
    kp, ki, output = Pi.settings()
    loop, wrong = LOOPS["pi"](), (replace(kp, c="ki"), replace(ki, c="kp"), output)
    monkeypatch.setattr(Pi, "settings", classmethod(lambda _: wrong))
    assert RUN in failures(verify_loop(loop, ["c"]).checks)


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        ({"heartbeat": 9}, "node.heartbeat"),
        ({"repeats": (2, 4)}, "node.repeats"),
        ({"timeout": 23}, "node.timeout"),
        ({"timeout": 25}, "`link`"),
        ({"safe": 1}, "it gives 0.249267, not 0"),
        ({"slew": 104}, "node.return_time"),
        ({"stall": 10}, "node.stall_time"),
        ({"stall": 22}, "node.stall_time"),
        ({"valid": ((21, 950),)}, "signals.valid"),
        ({"valid": ((20, 951),)}, "`range`"),
        ({"output_limits": (41, 803)}, "it gives"),
        ({"trusted_wire": True}, "no trusted wire"),
        ({"relay": description.Relay(10, 1, 1, 1023)}, "min_on"),
    ],
)
def test_a_key_that_is_rounded_wrongly_is_caught(wrong, said):
    """The simulated node has the same fault, so only the loop file can show it."""
    loop = LOOPS["pi"]()
    with pytest.MonkeyPatch.context() as patch:
        right = description.NodeConfig
        patch.setattr(description, "NodeConfig", lambda **fields: right(**fields | wrong))
        found = failures(verify_loop(loop, ["c"]).checks)
    assert said in found[DRILLS] and BITS not in found


def test_a_wrong_tick_is_caught(monkeypatch):
    right = plan.BoardConfig
    monkeypatch.setattr(plan, "BoardConfig", lambda **it: right(**it | {"tick_us": 20_030_000}))
    assert "tick is 20.03 s" in failures(verify_loop(loop_named("pi"), ["c"]).checks)[DRILLS]
