"""Plays the scripts of test_parts.py in MicroPython. parts_script.c is its twin."""

import binascii
import gc

from quietnode import link2
from quietnode.cmac import Cmac, tags_equal
from quietnode.node.relay import Relay

WRITE, PARSE, RELAY, STEP, ALIGN, OVERRIDE = range(6)
CMAC = Cmac(bytes(range(16)))
relays = []


def write(tagged, kind, node, role, epoch, sequence, count, *values):
    writer = link2.Writer(node, role, count, CMAC if tagged else None)
    return binascii.hexlify(writer.write(kind, epoch, sequence, values)).decode()


def parse(tagged, _, *stream):
    found, said = link2.Parser(tagged), ""
    for byte in stream:
        if found.feed(byte):
            tag = CMAC.tag(found.window, found.start, found.tag_at)
            authentic = int(tagged and tags_equal(tag, found.window, found.tag_at, link2.TAG_SIZE))
            head = [found.kind, found.node, found.role, found.epoch, found.sequence, found.count]
            said += " ".join(map(str, [authentic] + head + found.values)) + ";"  # noqa: RUF005
    return said


def new_relay(*numbers):
    try:
        relays[:] = [Relay(*numbers)]
    except ValueError:
        return "refused"
    return ""


def step(output, ticks):
    said = bytearray(ticks)
    for tick in range(ticks):
        relays[0].step(output)
        said[tick] = ord("0") + relays[0].on
    return said.decode()


def play(line):
    command, *numbers = map(int, line.split())
    if command < ALIGN:
        return (write, parse, new_relay, step)[command](*numbers)
    (relays[0].align if command == ALIGN else relays[0].override)(*numbers)
    return ""


def play_all(script):
    gc.disable()  # and collect only under this small frame: see quietnode/rig/pipe.py
    for number, line in enumerate(script):
        print(play(line))
        if number % 50 == 0:
            gc.collect()
