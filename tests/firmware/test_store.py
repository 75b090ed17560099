"""The store, in C and in MicroPython, under power cuts.

A script is rows of numbers, and each row is answered with some numbers, what `load` then gives,
and the whole storage. Storage refuses a write outside the region, or to flash that is not erased.

    OPEN size page start length record_size     on erased storage
    POKE address bits                           flips them; is_sound, confirm, a reboot, has_lost
    WEAR address bits                           as POKE, but with no reboot and no has_lost
    TEAR n torn record                          as CUT, but the store runs on
    SAVE 0 0 record                             each poll's address, or -1 less the bytes it changed
    ABANDON polls 0 record                      the same, but stops early
    CUT n torn record                           the nth byte to change is left as `torn`; reboots
    EVERY_CUT 0 0 record                        how many cuts gave the old, the new, and neither
"""

import binascii
import importlib
import itertools
import random
import shutil
import struct
import subprocess
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import pytest

from support import FIRMWARE, players, run_micropython
from support.mutants import edited

HERE = Path(__file__).parent
OPEN, POKE, SAVE, CUT, ABANDON, EVERY_CUT, TEAR, WEAR = range(8)
EXACT, FLAWED = 0, 1


class Place(NamedTuple):
    size: int
    page: int
    start: int
    length: int
    record_size: int

    @property
    def slot(self):
        return -(-(self.record_size + 5) // 4) * 4


class Answer(NamedTuple):
    numbers: list[int]
    loaded: bytes
    memory: bytes


EEPROM = Place(36, 0, 4, 27, 3)
FLASH = Place(64, 16, 16, 32, 2)
UNO = Place(1024, 0, 256, 200, 34)
NRF51 = Place(2048, 1024, 0, 2048, 34)
UNEVEN = Place(96, 32, 0, 96, 7)  # each page has bytes to spare


def text_of(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def answers_of(said):
    rows = [line.split() for line in said.splitlines()]
    return [
        None
        if row == ["refused"]
        else Answer([*map(int, row[:-2])], *(bytes.fromhex(word[:-1]) for word in row[-2:]))
        for row in rows
    ]


def compile_player(c, folder):
    flags = ["-O2", "-fsanitize=undefined", "-fno-sanitize-recover=all", f"-I{c}"]
    sources = [HERE / "store_script.c", *(c / f"ql_{n}.c" for n in ("store", "snapshot", "fixed"))]
    subprocess.run(["cc", *flags, *sources, "-o", folder / "player"], check=True)
    return lambda rows: answers_of(
        subprocess.check_output([folder / "player"], input=text_of(rows), text=True)
    )


@pytest.fixture(scope="module")
def in_c(tmp_path_factory):
    return compile_player(FIRMWARE / "c", tmp_path_factory.mktemp("store"))


def saves(place, count, command=SAVE):
    draw = random.Random(0)
    return [(command, 0, 0, *draw.randbytes(place.record_size)) for _ in range(count)]


def rough_life(place, length, commands=(SAVE, CUT, CUT, ABANDON)):
    """Cuts one after another, often at the last bytes, and often torn into a mark or a blank."""
    draw = random.Random(1)
    rows = [(OPEN, *place)]
    for _ in range(length):
        command = draw.choice(commands)
        near_the_end = place.slot + draw.choice([0, place.page]) - draw.randrange(3)
        count = draw.choice([draw.randrange(place.slot + place.page), near_the_end])
        torn = draw.choice([0xC1, 0xFF, 0, draw.randrange(256)])
        rows.append((command, count, torn, *draw.randbytes(place.record_size)))
    return rows


def after_damage(place):
    """The next slot to be written is whole but for two bits of its record, or for its mark."""
    first, second, third = saves(place, 3)
    for at, bits in (0, 3), (place.slot - 1, 0xC1 ^ 0xFF):
        damage = POKE, place.start + place.slot + at, bits
        yield from [(OPEN, *place), first, second, damage, (EVERY_CUT, *third[1:])]


def tearing(place, good, torn):
    tears = [(TEAR, 2, 0, *row[3:]) for row in saves(place, good + torn)[good:]]
    return [(OPEN, *place), *saves(place, good), *tears, (POKE, place.start, 0)]


def wrong_cuts(rows, answers):
    counts = [a.numbers for row, a in zip(rows, answers, strict=True) if row[0] == EVERY_CUT]
    assert counts and all(old > 0 and new > 0 for old, new, _ in counts)
    return sum(wrong for _, _, wrong in counts)


def slot_of(record, lap):
    crc = binascii.crc_hqx(bytes([len(record), lap]) + record, 0xFFFF)
    return record + bytes(-(len(record) + 5) % 4) + struct.pack("<HBBB", crc, lap, lap ^ 255, 0xC1)


def test_the_bytes_are_as_documented(in_c):
    records = [bytes([n] * 5) for n in range(3)]
    answers = in_c([(OPEN, 32, 0, 4, 27, 5), *((SAVE, 0, 0, *record) for record in records)])
    assert [answer.loaded for answer in answers] == [b"", *records]
    ring = slot_of(records[2], lap=2) + slot_of(records[1], lap=1)
    assert answers[-1].memory == b"\xff" * 4 + ring + b"\xff" * 4


@pytest.mark.parametrize("place", [EEPROM, FLASH, UNO, UNEVEN], ids=str)
def test_every_cut_with_every_torn_byte_gives_the_old_record_or_the_new(in_c, place):
    laps = [(OPEN, *place), *saves(place, 2 * place.length // place.slot + 1, EVERY_CUT)]
    rows = [*laps, *rough_life(place, 60, (CUT, CUT, EVERY_CUT)), *after_damage(place)]
    assert wrong_cuts(rows, in_c(rows)) == 0


@pytest.mark.slow
def test_every_cut_while_an_nrf51_erases_a_full_page(in_c):
    *filling, last = saves(NRF51, 2 * (1024 // NRF51.slot) + 1)
    rows = [(OPEN, *NRF51), *filling, (EVERY_CUT, *last[1:])]
    assert in_c(rows)[-1].numbers == [256 * (1024 + NRF51.slot) - 255, 255, 0]


@pytest.mark.parametrize("place", [EEPROM, FLASH, UNEVEN], ids=str)
def test_cuts_in_a_row_lose_nothing_while_the_lap_wraps(in_c, place):
    rows = rough_life(place, 6000)
    answers = in_c(rows)
    for row, before, after in zip(rows[1:], answers, answers[1:], strict=False):
        assert after.loaded == bytes(row[3:]) or (row[0] != SAVE and after.loaded == before.loaded)
    assert len({answer.memory[place.start + place.slot - 3] for answer in answers}) == 256


def test_eeprom_wears_evenly_at_one_byte_a_poll(in_c):
    answers = in_c([(OPEN, *UNO), *saves(UNO, 50)])[1:]
    assert all(len(answer.numbers) == UNO.slot + 1 for answer in answers)
    writes = Counter(address for answer in answers for address in answer.numbers)
    assert writes.pop(-1) == 5  # on the first lap there is no mark to clear
    assert writes == {256 + i: 19 if i % 40 == 39 else 10 for i in range(200)}


def test_flash_is_erased_once_for_each_page_of_saves(in_c):
    answers = in_c([(OPEN, *NRF51), *saves(NRF51, 100)])[1:]
    assert [n for n, answer in enumerate(answers) if answer.numbers[0] != -1] == [0, 25, 50, 75]


def damaged(in_c, place, flips):
    """What each flip of the second record's slot gives, with the two records."""
    first, second = saves(place, 2)
    rows, ends = [], []
    for flip in flips:
        pokes = [(POKE, place.start + place.slot + at, bits) for at, bits in flip]
        rows += [(OPEN, *place), first, second, *pokes]
        ends.append(len(rows) - 1)
    answers = in_c(rows)
    return [answers[end] for end in ends], bytes(first[3:]), bytes(second[3:])


def test_any_flipped_bit_is_noticed_and_put_right(in_c):
    place = Place(80, 0, 0, 80, 35)
    found, _, new = damaged(in_c, place, [[(n // 8, 1 << n % 8)] for n in range(320)])
    assert {(*each.numbers, each.loaded) for each in found} == {(0, FLAWED, 0, new)}


@pytest.mark.parametrize("place", [EEPROM, FLASH._replace(record_size=3)], ids=str)
def test_any_two_flipped_bits_are_put_right_or_reported(in_c, place):
    pairs = itertools.combinations([(n // 8, 1 << n % 8) for n in range(64)], 2)
    found, old, new = damaged(in_c, place, pairs)
    assert {(each.numbers[2], each.loaded) for each in found} == {(0, new), (1, old)}


@pytest.mark.slow
def test_any_wrong_byte_of_a_nodes_record_is_put_right_or_reported(in_c):
    """But for an erased mark, which is what a cut leaves."""
    flips = [[(at, bits)] for at in range(40) for bits in range(1, 256) if (at, bits) != (39, 0x3E)]
    found, old, new = damaged(in_c, Place(80, 0, 0, 80, 32), flips)
    assert {(each.numbers[2], each.loaded) for each in found} == {(0, new), (1, old)}


@pytest.mark.parametrize("place", [EEPROM, EEPROM._replace(length=16), FLASH, UNEVEN], ids=str)
def test_no_run_of_torn_saves_loses_the_last_good_record(in_c, place):
    for good in range(1, 9):
        rows = tearing(place, good, 20)
        assert {each.loaded for each in in_c(rows)[good:]} == {bytes(rows[good][3:])}


def test_a_record_of_another_size_counts_as_none(in_c):
    pokes = [(POKE, at, byte ^ 0xFF) for at, byte in enumerate(slot_of(b"ab\0", lap=1))]
    found = [in_c([(OPEN, 16, 0, 0, 16, size), *pokes])[-1].loaded for size in (3, 2)]
    assert found == [b"ab\0", b""]


FITTING = [(16, 0, 0, 16, 3), (500, 0, 4, 496, 240), (16, 8, 0, 16, 3), (32768, 0, 32752, 16, 1)]
UNFITTING = [
    *[(16, 0, 0, 15, 3), (16, 0, 0, 16, 4), (16, 0, 0, 16, 0), (600, 0, 0, 600, 241)],
    *[(32, 0, 2, 16, 3), (16, 0, 4, 16, 3), (16, 0, 20, 16, 3), (32772, 0, 0, 16, 3)],
    *[(32, 16, 0, 16, 3), (64, 16, 8, 32, 3), (64, 16, 0, 40, 3), (48, 24, 0, 48, 3)],
    (64, 8, 0, 64, 4),
]
OPENINGS = [(OPEN, *place) for place in [*FITTING, *UNFITTING]]


def test_a_region_that_could_lose_its_record_is_refused(in_c):
    refused = [answer is None for answer in in_c(OPENINGS)]
    assert refused == [False] * len(FITTING) + [True] * len(UNFITTING)


@pytest.mark.slow
def test_micropython_does_all_the_same_with_its_heap_locked(in_c, tmp_path):
    rows = [*OPENINGS, *after_damage(EEPROM), *rough_life(UNEVEN, 200)]
    for place in EEPROM, FLASH:
        rows += [(OPEN, *place), *saves(place, 5, EVERY_CUT), *rough_life(place, 2000)]
        rows += [(POKE, place.start + at // 2, 4) for at in range(2 * place.length)]
        rows += [(POKE, place.start + at // 2, 6) for at in range(2 * place.length)]
        rows += tearing(place, 3, 20)
    shutil.copytree(FIRMWARE / "micropython/quietnode", tmp_path / "quietnode")
    shutil.copy(HERE / "store_script.py", tmp_path)
    (tmp_path / "script").write_text(text_of(rows))
    program = "import store_script; store_script.play_all(open('/input/script'))"
    answers = answers_of(run_micropython(program, tmp_path))
    assert answers == in_c(rows) and wrong_cuts(rows, answers) == 0


def in_both(rows):
    return answers_of("\n".join(players.in_both("store_script", rows)))


def worn_life(place, length, draw):
    """Bits flip, most of them at a slot's end, between saves that are whole, torn or cut."""
    rows = [(OPEN, *place)]
    page = place.page or place.length
    pages = range(place.start, place.start + place.length, page)
    slots = [first + n * place.slot for first in pages for n in range(page // place.slot)]
    for command in draw.choices([SAVE, TEAR, CUT, WEAR, POKE], [5, 3, 1, 4, 1], k=length):
        if command in (WEAR, POKE):
            back = draw.choice([1, 2, 3, draw.randint(1, place.slot)])
            bits = draw.choice([0, 0, 1, 3, 0x80, 0x3E, 1 << draw.randrange(8)])
            rows.append((command, draw.choice(slots) + place.slot - back, bits))
        else:
            cut = draw.choice([0, 2, draw.randrange(place.slot + place.page)])
            record = draw.randbytes(place.record_size)
            rows.append((command, cut, draw.choice([0, 0xC1, 0xFF]), *record))
    return rows


@pytest.mark.slow
@pytest.mark.parametrize("place", [EEPROM, EEPROM._replace(length=16), FLASH, UNEVEN], ids=str)
def test_both_languages_wear_alike_and_load_only_what_was_saved(place):
    draw = random.Random(2)
    rows = [row for _ in range(12) for row in worn_life(place, 70, draw)]
    saved = {bytes(row[3:]) for row in rows if row[0] in (SAVE, TEAR, CUT)}
    assert {answer.loaded for answer in in_both(rows)} <= saved | {b""}


@pytest.mark.slow
@pytest.mark.parametrize("place", [EEPROM, FLASH._replace(record_size=3)], ids=str)
def test_both_languages_mend_or_report_the_same_damage(place):
    """Each bit of a slot, alone and with the lowest bit of each of its bytes."""
    flips = [[(n // 8, 1 << n % 8), *more] for n in range(64) for more in ([], [(n % 8, 1)])]
    flips += [[(a, 2), (b, 4)] for a, b in itertools.combinations(range(8), 2)]
    found, old, new = damaged(in_both, place, flips)
    assert {(each.numbers[2], each.loaded) for each in found} == {(0, new), (1, old)}


@pytest.mark.slow
def test_both_languages_open_the_same_regions_and_count_laps_alike():
    """A slot from up to 127 laps ahead is the later one, and one from 128 ahead the earlier."""
    rows, ends = list(OPENINGS), []
    for first, second in (0, 127), (0, 128), (200, 71), (200, 72):
        ring = slot_of(b"one", first) + slot_of(b"two", second)
        rows += [(OPEN, 16, 0, 0, 16, 3), *((POKE, at, n ^ 0xFF) for at, n in enumerate(ring))]
        ends.append(len(rows) - 1)
    rows += [(OPEN, 16, 0, 0, 16, 3), *saves(EEPROM, 510), (POKE, 0, 0), *saves(EEPROM, 1)]
    answers = in_both([*rows, (POKE, 0, 3)])  # the first save of lap 256, which is stored as 0
    assert [answers[end].loaded for end in ends] == [b"two", b"one"] * 2
    assert (answers[-3].numbers, answers[-1].numbers[2]) == ([1, EXACT, 0], 1)


def test_a_file_is_made_and_keeps_its_record(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(FIRMWARE / "micropython")
    store = importlib.import_module("quietnode.store")
    path, loaded = tmp_path / "state", bytearray(3)
    for old, new in (b"", b"one"), (b"one", b"two"), (b"two", b"six"):
        with closing(store.File(str(path), 16)) as file:
            ring = store.Store(file, 0, 16, 3)
            assert (loaded if ring.load(loaded) else b"") == old
            ring.save(new)
            assert slot_of(new, lap=2 if new == b"six" else 1) in path.read_bytes()


def test_a_file_that_is_there_is_opened_once_and_not_closed(tmp_path, monkeypatch):
    """littlefs writes when a file that was opened for writing is closed."""
    monkeypatch.syspath_prepend(FIRMWARE / "micropython")
    store, modes = importlib.import_module("quietnode.store"), []
    path = tmp_path / "state"
    path.write_bytes(b"kept")
    monkeypatch.setattr(store, "open", lambda _, m: modes.append(m) or path.open(m), raising=False)
    with closing(store.File(str(path), 4)) as file:
        assert (modes, file.data) == (["r+b"], b"kept")


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault", ["false", "true"], ids=["the mark is left", "an erased mark is cleared"]
)
def test_a_planted_fault_is_found_by_the_cuts(tmp_path, fault):
    old = "ending(store, store->slot, LAST) != ERASED"
    play = compile_player(
        edited(FIRMWARE / "c", tmp_path / "c", "ql_store.c", old, fault), tmp_path
    )
    rows = list(after_damage(EEPROM))
    assert wrong_cuts(rows, play(rows)) > 0
