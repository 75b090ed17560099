"""Plays the scripts of test_store.py in MicroPython. store_script.c is its twin."""

import binascii
import gc

import micropython

from quietnode.store import Memory, Store

OPEN, POKE, SAVE, CUT, ABANDON, EVERY_CUT, TEAR, WEAR = range(8)


class Cuttable(Memory):
    def __init__(self, size, page, region):
        super().__init__(size, page)
        self.region = region
        self.cut, self.changes, self.torn, self.torn_at = -1, 0, 0, 0

    def change(self, address, byte):
        assert self.region.start <= address < self.region.stop
        if self.cut < 0 or self.changes <= self.cut:
            self.data[address] = self.torn if self.changes == self.cut else byte
            self.torn_at = address
        self.changes += 1

    def write(self, address, byte):
        assert not self.page or self.data[address] == 0xFF or 0 <= self.cut < self.changes
        self.change(address, byte)

    def erase(self, address):
        for i in range(self.page):
            self.change(address + i, 0xFF)


class Player:
    def __init__(self, size, page, start, length, record_size):
        self.memory = Cuttable(size, page, range(start, start + length))
        self.place = start, length, record_size
        self.loaded = bytearray(record_size)
        self.reboot()

    def reboot(self):
        self.store = Store(self.memory, *self.place)

    def load(self):
        micropython.heap_lock()
        found = self.store.load(self.loaded)
        micropython.heap_unlock()
        return bytes(self.loaded) if found else b""

    def cut_save(self, record, at):
        self.memory.changes, self.memory.cut = 0, at
        micropython.heap_lock()
        self.store.save(record)
        micropython.heap_unlock()
        self.memory.cut = -1
        return self.memory.changes > at

    def every_cut(self, record):
        before, old, counts, at = bytes(self.memory.data), self.load(), [0, 0, 0], 0
        while self.cut_save(record, at):
            for value in range(256):
                self.memory.data[self.memory.torn_at] = value
                self.reboot()
                loaded = self.load()
                counts[1 if loaded == record else 0 if loaded == old else 2] += 1
            self.memory.data[:] = before
            self.reboot()
            at += 1
        return counts

    def write_record(self, command, count, torn, record):
        self.memory.torn = torn
        if command == EVERY_CUT:
            return self.every_cut(record)
        if command in (CUT, TEAR):
            self.cut_save(record, count)
            if command == CUT:
                self.reboot()
            return []
        self.store.begin(record)
        polls, busy = [], True
        while busy and (command == SAVE or len(polls) < count):
            self.memory.changes = 0
            busy = self.store.poll()
            changes = self.memory.changes
            polls.append(self.memory.torn_at if changes == 1 else -1 - changes)
        assert busy or not self.store.poll(), "nothing is left to do"
        return polls


players = []


def play(line):
    command, *numbers = map(int, line.split())
    said = []
    if command == OPEN:
        try:
            players[:] = [Player(*numbers)]
        except ValueError:
            return "refused"
    elif command in (POKE, WEAR):
        players[0].memory.data[numbers[0]] ^= numbers[1]
        said = [int(players[0].store.is_sound()), players[0].store.confirm()]
        if command == POKE:
            players[0].reboot()
            said.append(int(players[0].store.has_lost()))
    else:
        said = players[0].write_record(command, numbers[0], numbers[1], bytes(numbers[2:]))
    for part in players[0].load(), players[0].memory.data:
        said.append(binascii.hexlify(part).decode() + ".")
    return " ".join(map(str, said)) + " "


def play_all(script):
    gc.disable()  # and collect only under this small frame: see quietnode/rig/pipe.py
    for line in script:
        print(play(line))
        if line[0] in (str(OPEN), str(EVERY_CUT)):
            gc.collect()
