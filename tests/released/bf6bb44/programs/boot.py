"""Stands in for a board's UART and clock in MicroPython's Unix port, and then runs main.py."""

import sys


class Machine:
    ticks = 0
    heard = b""


class Pin:
    def __init__(self, number):
        self.number = number


class UART:
    def __init__(self, number, baudrate, tx, rx):
        print("uart", number, baudrate, tx.number, rx.number)

    def any(self):
        return len(machine.heard)

    def readinto(self, buffer):
        buffer[0], machine.heard = machine.heard[0], machine.heard[1:]
        return 1

    def write(self, frame):
        print(machine.ticks, "sent", bytes(frame).hex())


class Time:
    us = 0

    def ticks_us(self):
        return self.us

    def ticks_ms(self):
        return self.us // 1000

    def ticks_add(self, ticks, delta):
        return ticks + delta

    def ticks_diff(self, later, earlier):
        return later - earlier

    def sleep_us(self, us):
        self.us += us

    def sleep_ms(self, ms):
        self.us += 1000 * ms


machine = Machine()
machine.Pin, machine.UART = Pin, UART
sys.modules["machine"], sys.modules["time"] = machine, Time()
__import__("main")
