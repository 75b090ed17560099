"""One record that outlasts a power cut, in the same bytes as ql_store.h, which is the contract.

A slot counts only if its last byte, the mark, is not erased. The mark is erased before any other
byte of the slot changes, and is written last. Loading and saving allocate nothing.
"""

from quietnode.snapshot import crc16

VERSION = 1
_MARK = 0xC0 | VERSION
_ERASED = 0xFF
EXACT, FLAWED, SPOILT, IGNORED = range(4)  # what has become of a save, as ql_save_t
# A slot's flaw is one of these, or else the number of its one wrong bit. Bits count up from the
# CRC's lowest, and then back through the record from its last byte.
_NO_FLAW, _IN_ENDING, _UNREADABLE = 0xFFFD, 0xFFFE, 0xFFFF


def slot_size(record_size: int) -> int:
    return (record_size + 8) // 4 * 4


class Storage:
    """What a store writes to. `page` is 0 where a byte can simply be written again."""

    size = page = 0

    def read(self, address: int) -> int:
        raise NotImplementedError

    def write(self, address: int, byte: int) -> None:
        raise NotImplementedError

    def erase(self, address: int) -> None:
        """Set the page that starts here to 0xFF."""
        raise NotImplementedError

    def flush(self) -> None:
        """Called at the end of each save."""


class Memory(Storage):
    """In RAM, for a simulation."""

    def __init__(self, size: int, page: int = 0) -> None:
        self.size, self.page = size, page
        self.data = bytearray(b"\xff" * size)

    def read(self, address: int) -> int:
        return self.data[address]

    def write(self, address: int, byte: int) -> None:
        self.data[address] = byte

    def erase(self, address: int) -> None:
        for i in range(address, address + self.page):
            self.data[i] = _ERASED


class File(Memory):
    """A file, which is made if it is missing. Each save reaches it in one write.

    littlefs writes whenever a file that was opened for writing is closed, so it stays open."""

    def __init__(self, path: str, size: int) -> None:
        super().__init__(size)
        try:
            self._file = open(path, "r+b")  # noqa: SIM115
        except OSError:
            open(path, "ab").close()
            self._file = open(path, "r+b")  # noqa: SIM115
        self._file.readinto(self.data)

    def flush(self) -> None:
        self._file.seek(0)
        self._file.write(self.data)
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def _fits(storage: Storage, start: int, size: int, slot: int) -> bool:
    page = storage.page
    if not 0 <= start <= start + size <= storage.size <= 0x8000 or start & 3:
        return False
    if not page:
        return size // 2 >= slot
    return size // 2 >= page >= slot and not (page | start | size) & (page - 1)


class Store:
    def __init__(self, storage: Storage, start: int, size: int, record_size: int) -> None:
        """Find the newest record in `size` bytes from `start`."""
        self._size = slot_size(record_size)
        if not 0 < record_size <= 240 or not _fits(storage, start, size, self._size):
            raise ValueError("the store does not fit its storage")
        self._storage, self._start, self._end = storage, start, start + size
        self._record_size = record_size
        self._checked = bytearray(2 + record_size)  # what the CRC covers: size, lap and record
        self._checked[0] = record_size
        self._bytes = bytearray(self._size)  # of the slot being written
        self._slot, self._step = start, self._size + 1
        self._take_stock()

    def _ending(self, slot: int, back: int) -> int:
        return self._storage.read(slot + self._size - back)

    def _slot_after(self, slot: int) -> int:
        page = self._storage.page
        slot += self._size
        if page and page - slot % page < self._size:
            slot += page - slot % page
        return self._start if slot + self._size > self._end else slot

    def _syndrome(self, slot: int, lap: int) -> int:
        """How the slot's CRC differs from the right one, if this is its lap."""
        self._checked[1] = lap
        for i in range(self._record_size):
            self._checked[2 + i] = self._storage.read(slot + i)
        return (self._ending(slot, 4) << 8 | self._ending(slot, 5)) ^ crc16(self._checked)

    def _wrong_bit(self, syndrome: int) -> int:
        """Bit n alone gives x^n modulo the polynomial, and no one or two other bits do."""
        power = 1
        for bit in range(16 + 8 * self._record_size):
            if power == syndrome:
                return bit
            power = power << 1 ^ (0x11021 if power > 0x7FFF else 0)
        return _UNREADABLE

    def _flaw_of(self, slot: int) -> int:
        """The lap and the record of a slot that is readable are left in `_checked`."""
        if slot == self._end:
            return _UNREADABLE
        mark, lap, copy = self._ending(slot, 1), self._ending(slot, 3), self._ending(slot, 2) ^ 0xFF
        # On flash, copies that differ may be what a cut erase has made of an old slot.
        if mark == _ERASED or (lap != copy and (mark != _MARK or self._storage.page)):
            return _UNREADABLE
        syndrome = self._syndrome(slot, lap)
        if mark == _MARK and lap == copy:
            return self._wrong_bit(syndrome) if syndrome else _NO_FLAW
        return _UNREADABLE if syndrome and self._syndrome(slot, copy) else _IN_ENDING

    def _find_newest(self) -> int:
        """The last readable slot of the latest lap, or the end."""
        newest, latest, slot = self._end, 0, self._start
        while True:
            readable = self._flaw_of(slot) != _UNREADABLE
            if readable and (newest == self._end or (self._checked[1] - latest) & 0xFF < 0x80):
                newest, latest = slot, self._checked[1]
            slot = self._slot_after(slot)
            if slot == self._start:
                return newest

    def _take_stock(self) -> None:
        """Go by what the storage holds, and forget the saves that it does not."""
        self._newest = self._find_newest()
        found = self._flaw_of(self._newest) != _UNREADABLE
        self._lap = self._checked[1] if found else 0
        self._kept = self._newest if found else self._start  # no save may touch it

    def _flaw_of_newest(self) -> int:
        """An older record in the place of the last one written is as none."""
        flaw = self._flaw_of(self._newest)
        return flaw if self._checked[1] == self._lap else _UNREADABLE

    def _was_saved(self, slot: int, lap: int) -> bool:
        """Whether two of the last three bytes, or the CRC, say that a save of this lap ended."""
        mark = self._ending(slot, 1)
        signs = (self._ending(slot, 3) == lap) + (self._ending(slot, 2) ^ lap == 0xFF)
        return mark != _ERASED and (signs + (mark == _MARK) >= 2 or not self._syndrome(slot, lap))

    def _is_spoilt(self, slot: int) -> bool:
        """Flash that a cut save has written to cannot be used again until its page is erased."""
        if self._storage.page and slot % self._storage.page:
            for i in range(self._size):
                if self._storage.read(slot + i) != _ERASED:
                    return True
        return False

    def _next_slot(self) -> int:
        slot = self._slot_after(self._newest)
        while self._is_spoilt(slot):
            slot = self._slot_after(slot)
        return slot

    def _clear_slot(self) -> None:
        if self._storage.page:
            if self._slot % self._storage.page == 0:
                self._storage.erase(self._slot)
        elif self._ending(self._slot, 1) != _ERASED:  # or a torn write would make a mark of it
            self._storage.write(self._slot + self._size - 1, _ERASED)

    def load(self, into: bytearray) -> bool:
        """Copy out the newest whole record, if there is one."""
        flaw = self._flaw_of_newest()
        if flaw == _UNREADABLE:
            flaw = self._flaw_of(self._find_newest())
        if flaw == _UNREADABLE:
            return False
        for i in range(self._record_size):
            wrong = flaw // 8 + i == self._record_size + 1
            into[i] = self._checked[2 + i] ^ (1 << flaw % 8 if wrong else 0)
        return True

    def is_sound(self) -> bool:
        """Whether the newest record is flawless in the storage as it reads now."""
        return self._flaw_of_newest() == _NO_FLAW

    def confirm(self) -> int:
        """Read back the last save. After one that is FLAWED or SPOILT, save again."""
        flaw = self._flaw_of(self._newest)
        if flaw == _UNREADABLE:
            return SPOILT
        if self._checked[1] != self._lap:  # left behind, it would pass for the newest 128 laps on
            self._take_stock()
            return IGNORED
        if flaw != _NO_FLAW:
            return FLAWED
        self._kept = self._newest
        return EXACT

    def has_lost(self) -> bool:
        """Before any save: whether a later record than the one that loads is beyond repair."""
        slot = self._start
        while True:
            lap = (self._lap + (slot <= self._newest)) & 0xFF
            if self._was_saved(slot, lap) and self._flaw_of(slot) == _UNREADABLE:
                return True
            slot = self._slot_after(slot)
            if slot == self._start:
                return False

    def begin(self, record: "bytes | bytearray") -> None:
        """Start a save, in place of any unfinished one. The record is copied."""
        page = self._storage.page
        if self._next_slot() == self._kept - (self._kept % page if page else 0):
            self._take_stock()  # a whole lap, and no save has been confirmed
        self._slot, self._step = self._next_slot(), 0
        self._checked[1] = (self._lap + 1) & 0xFF if self._slot == self._start else self._lap
        for i in range(self._record_size):
            self._bytes[i] = self._checked[2 + i] = record[i]
        crc = crc16(self._checked)
        self._bytes[-5] = crc & 0xFF
        self._bytes[-4] = crc >> 8
        self._bytes[-3] = self._checked[1]
        self._bytes[-2] = self._checked[1] ^ 0xFF
        self._bytes[-1] = _MARK

    def poll(self) -> bool:
        """Write at most one byte, or erase one page. Returns whether the save is unfinished."""
        if self._step > self._size:
            return False
        if self._step == 0:
            self._clear_slot()
        else:
            self._storage.write(self._slot + self._step - 1, self._bytes[self._step - 1])
        self._step += 1
        if self._step <= self._size:
            return True
        self._newest, self._lap = self._slot, self._bytes[-3]
        self._storage.flush()
        return False

    def save(self, record: "bytes | bytearray") -> None:
        self.begin(record)
        while self.poll():
            pass
