"""Plays the rows of test_actuator_counts.py in MicroPython. actuator_script.c is its twin."""

import binascii
import gc

from quietnode import store
from quietnode.node.control import Control
from quietnode.node.guard import Guard
from quietnode.node.idle import IdlingActuator
from quietnode.node.memory import Memory
from quietnode.node.stage import Inputs, Stage
from quietnode.node.state import Settings

TICK, AGE, BREAK = range(256, 259)


class Breakable(store.Memory):
    broken = False

    def write(self, address, byte):
        if not self.broken:
            self.data[address] = byte


class Steady(Stage):
    def __init__(self, output, holds, stays):
        self.output, self.holds, self.stays, self.asked = output, holds, stays, (0, 0)

    def act(self, inputs, message, fresh):
        return self.output

    def idle(self):
        return self.holds

    def idle_within(self, low, high):
        self.asked = low, high
        return self.stays


def play(line):
    numbers = [int(word) for word in line.split()]
    low, high, min_move, timeout, controls, save_every, epoch_ticks = numbers[3:10]
    stage, storage = Steady(*numbers[:3]), Breakable(128)
    given = {"limits": (low, high)} if high else {}  # or else the defaults, as the C's zeros
    if min_move:
        given["min_move"] = min_move
    node = IdlingActuator(
        stage,
        Settings(7, (0, 0), **given),
        slew=1,
        timeout=timeout,
        control=Control() if controls else None,
        memory=Memory(storage, save_every) if save_every else None,
        guard=Guard(bytes(range(16)), epoch_ticks) if epoch_ticks else None,
    )
    steps, said = iter(numbers[11:]), ""
    for step in steps:
        if step == TICK:
            node.tick(Inputs([0]))
        elif step == AGE:
            node.ticks_upper, node.ticks_lower, node.overruns = next(steps), 0xFFF0, 0xFFFE
            if node.guard:
                node.guard.challenge = 0xFFFE
        elif step == BREAK:
            storage.broken = not storage.broken
        else:
            said += binascii.hexlify(node.receive(step) or b"").decode()
    return " ".join(map(str, (said, node._idle, stage.asked[0], stage.asked[1])))


def play_all(script):
    gc.disable()  # and collect only under this small frame: see quietnode/rig/pipe.py
    for line in script:
        print(play(line))
        gc.collect()
