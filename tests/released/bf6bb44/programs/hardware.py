"""A user's hardware.py, begun from the one that `build` wrote. It does what hardware.c does."""

import machine
import node_config

from quietnode.units import Scale

MEASUREMENT = Scale(*node_config.MEASUREMENT_SCALES[0])
OUTPUT = Scale(*node_config.OUTPUT_SCALE)

script = [line.split() for line in open("script.txt")]  # noqa: PTH123, SIM115
reading = int(script.pop(0)[2])
drive = shown = None


def start():
    print("units", MEASUREMENT.counts(21.5), round(OUTPUT.value(100) * 16))


def read(index):
    return reading + (index if index < 4 else 100) if reading >= 0 else None


def write(counts):
    global drive
    if drive is None:
        print("first", counts)
    drive = counts


def tick(node):
    global reading, shown
    machine.ticks = now = machine.ticks + 1
    line = (node.measurement[0], node.output, drive, node.faults())
    if line != shown:
        print(now, "is", *line)
        shown = line
    while int(script[0][0]) <= now:
        _, verb, argument = script.pop(0)
        if verb == "read":
            reading = int(argument)
        elif verb == "hear":
            machine.heard += bytes.fromhex(argument)
        elif verb == "setpoint":
            print(now, verb, node.set_setpoint([int(argument)] * len(node.measurement)))
        elif verb == "manual":
            print(now, verb, node.set_manual(int(argument)))
        elif verb == "automatic":
            print(now, verb, node.set_automatic())
        else:
            raise SystemExit
