"""The version 2 frames and the relay by themselves, in both languages, at their edges.

A script is rows of numbers, and each row is answered with a line.

    WRITE tagged type id role epoch sequence count values    the frame, in hexadecimal
    PARSE tagged count bytes              for each frame: whether it is authentic, and its fields
    RELAY window min_on min_off full      a new one, or "refused"
    STEP output ticks                     a 1 for each tick on which it is closed, or a 0
    ALIGN period, OVERRIDE output         as ql_relay.h says
"""

import random
import re

import pytest

from support import players
from support.core import KEY, frame, with_crc

pytestmark = pytest.mark.slow

WRITE, PARSE, RELAY, STEP, ALIGN, OVERRIDE = range(6)
EPOCH_MAX, HEARD_MAX = 2**30 - 1, 8


def play(rows):
    return players.in_both("parts_script", rows)


def heads(counts):
    """Each field at its least, at its greatest and in between."""
    draw = random.Random(0)
    for count in counts:
        for tagged in (0, 1):
            tops = 15, 255, 7, EPOCH_MAX, 0xFFFF
            for fields in [0] * 5, tops, [draw.randint(0, top) for top in tops]:
                yield tagged, *fields, count, *(draw.getrandbits(16) for _ in range(count))


def as_documented(tagged, kind, node, role, epoch, sequence, _, *values):
    key = KEY if tagged else None
    return frame(kind, *values, role=role, counter=(epoch, sequence), node=node, key=key)


def test_frames_of_every_length_are_written_as_documented():
    every = list(heads(range(1, 32)))
    assert play([(WRITE, *head) for head in every]) == [as_documented(*h).hex() for h in every]


def test_the_c_writes_no_frame_whose_head_does_not_fit():
    wrong = [(16, 7, 0, 0, 0, 1, 5), (0, 7, 8, 0, 0, 1, 5), (0, 7, 0, EPOCH_MAX + 1, 0, 1, 5)]
    wrong += [(0, 7, 0, 0, 0, 0), (0, 7, 0, 0, 0, 32, *range(32))]
    rows = [(WRITE, tagged, *head) for head in wrong for tagged in (0, 1)]
    assert players.in_c("parts_script", rows) == [""] * len(rows)


def parsing(tagged, stream):
    return PARSE, tagged, len(stream), *stream


def test_frames_of_up_to_eight_values_are_found_among_noise():
    draw, rows, expected = random.Random(1), [], []
    for head in heads(range(HEARD_MAX + 2)):
        noise = [draw.randbytes(draw.randrange(40)) for _ in range(2)]
        rows.append(parsing(head[0], as_documented(*head).join(noise)))
        fields = " ".join(map(str, [*head, *[0] * (HEARD_MAX - head[6])]))
        expected.append(f"{fields};" if 1 <= head[6] <= HEARD_MAX else "")
    assert play(rows) == expected


def test_no_bit_of_a_tagged_frame_can_change_unseen():
    """The CRC is put right. One whose start, form, count or epoch is impossible is not found."""
    body = frame(1, 2, 3, counter=(4, 5), key=KEY)[:-2]
    impossible = {*range(8), *range(12, 16), *range(24, 29), 62, 63}
    flipped = [int.from_bytes(body, "little") ^ 1 << bit for bit in range(8 * len(body))]
    found = play([parsing(1, with_crc(each.to_bytes(len(body), "little"))) for each in flipped])
    assert [each[:1] for each in found] == ["" if n in impossible else "0" for n in range(176)]


def test_a_relay_is_refused_only_if_it_cannot_work():
    good = [(1, 0, 0, 1), (1, 1, 1, 1), (5, 5, 5, 9), (0xFFFF, 0xFFFF, 0xFFFF, 0xFFFF)]
    bad = [(5, 6, 0, 9), (5, 0, 6, 9), (5, 0, 0, 0), (5, 6, 6, 9)]
    assert play([(RELAY, *each) for each in good + bad]) == [""] * 4 + ["refused"] * 4


def test_a_relay_gives_what_it_is_asked_for_and_keeps_its_least_times():
    """With a few counts to full, exact ties come all the time. Long windows need 32 bits."""
    draw, rows = random.Random(2), []
    shapes = [(draw.randint(1, 9), draw.randint(1, 6)) for _ in range(60)]
    shapes += [(300, 7), (256, 0xFFFF), (700, 0xFFFF), (1100, 1023), (520, 255)]
    for window, full in shapes:
        rows.append((RELAY, window, draw.randint(0, window), draw.randint(0, window // 2), full))
        for _ in range(12):
            rows.append((STEP, draw.randint(0, min(full + 1, 0xFFFF)), draw.randint(1, window)))
    said = play(rows)
    for at in range(0, len(rows), 13):
        (_, window, min_on, min_off, full), *steps = rows[at : at + 13]
        closed = "".join(said[at : at + 13])
        asked = sum(min(output, full) * ticks for _, output, ticks in steps) / full
        assert abs(closed.count("1") - asked) <= 2 * window
        assert all(len(run) >= min_on for run in re.findall("1+(?=0)", closed))
        assert all(len(run) >= min_off for run in re.findall("0+(?=1)", closed))


def test_a_relay_is_overridden_and_aligned_alike_and_opens_at_once():
    draw, rows = random.Random(3), []
    for _ in range(150):
        window, full = draw.randint(1, 8), draw.randint(1, 6)
        rows.append((RELAY, window, draw.randint(0, window), draw.randint(0, window), full))
        for _ in range(8):
            output = draw.randint(0, full + 1)
            period = draw.choice([0, window, 2 * window, draw.randrange(20)])
            rows.append(draw.choice([(OVERRIDE, output), (ALIGN, period)]))
            rows.append((STEP, output, draw.randint(1, 2 * window)))
    said = play(rows)
    after_opening = [said[at + 1] for at, row in enumerate(rows) if row == (OVERRIDE, 0)]
    assert set("".join(after_opening)) == {"0"}
