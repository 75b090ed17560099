"""A probe's table against its closed form, and the same bits from the C and the MicroPython."""

import numpy as np
import pytest
from scipy.optimize import brentq

from quietloop.bindings.scaling import Scale
from quietloop.bindings.targets.c import CTarget
from quietloop.tables.probe import probe_of
from support import run_micropython
from support.probes import DS18B20, NTC, ON_AN_ESP32, PT100, PT1000, counts, ohms

HOT_END = {"kind": "ntc", "r25": 100_000.0, "beta": 4092.0, "series": 4700.0}
# The sensor, its bits, its range, and the largest error of its table in degrees.
CASES = {
    "thermistor": (NTC, 10, (0, 100), 0.014),
    "on the high side": (NTC | {"side": "high"}, 10, (0, 100), 0.014),
    "on 16 bits": (NTC, 16, (0, 100), 0.006),
    "on an ESP32": (NTC | ON_AN_ESP32 | {"series": 15_000.0}, 12, (0, 90), 0.014),
    "hot end": (HOT_END, 10, (20, 300), 0.21),
    "PT100": (PT100, 10, (-50, 300), 0.06),
    "PT1000": (PT1000, 12, (-200, 850), 0.25),
}


def probe(sensor, bits, ends):
    return probe_of({"sensor": sensor, "measurement_bits": bits}, Scale(*ends))


def in_c(curve, codes):
    target = CTarget()
    points = target.ffi.new("ql_curve_point_t[]", curve)
    table, out = target.ffi.new("ql_curve_t *", (points, len(curve))), target.ffi.new("uint16_t *")
    return [out[0] if target.lib.ql_curve_read(table, code, out) else -1 for code in codes]


def reads(made, code):
    (reading,) = in_c(made.curve, [code])
    return None if reading < 0 else made.scale.value(reading)


@pytest.mark.parametrize("name", CASES)
def test_the_firmware_is_within_the_stated_error_of_the_closed_form(name):
    sensor, bits, ends, stated = CASES[name]
    made = probe(sensor, bits, ends)
    first, last = sorted(counts(sensor, end, bits) for end in ends)
    codes = range(int(first) + 1, int(last), 1 + 2**bits // 2000)
    true = [brentq(lambda t, c=code: counts(sensor, t, bits) - c, *ends) for code in codes]
    errors = np.abs(made.scale.value(np.array(in_c(made.curve, codes))) - true)
    assert errors.max() <= made.table_error + 1e-5 <= stated and len(made.curve) <= 64
    if bits <= 10:
        steps = np.abs(np.gradient(true))
        assert (errors <= np.maximum(steps / 8 * 1.01, made.scale.step) + made.scale.step / 2).all()


@pytest.mark.parametrize(("celsius", "standard"), [(-200, 18.520), (-100, 60.256), (-80, 68.325)])
def test_platinum_is_that_of_the_standards_table(celsius, standard):
    assert ohms(PT100, celsius) == pytest.approx(standard, abs=5e-4)


@pytest.mark.slow
def test_c_micropython_and_the_host_agree_on_every_code():
    made = [probe(*case[:3]) for case in CASES.values()] + [probe(DS18B20, 12, (-55, 125))]
    found = run_micropython(f"""
        import micropython
        from quietnode.curve import Curve
        for top, points in {[(each.top, sum(each.curve, ())) for each in made]}:
            curve, digest = Curve(points), 0
            micropython.heap_lock()
            for code in range(top + 1):
                digest = (digest * 31 + curve.read(code)) % 1000003
            micropython.heap_unlock()
            print(digest)
    """)
    for each, digest in zip(made, found.split(), strict=True):
        wanted, expected = np.full(each.top + 1, -1), 0
        wanted[each.codes] = each.readings
        assert in_c(each.curve, range(each.top + 1)) == wanted.tolist()
        for reading in wanted.tolist():
            expected = (expected * 31 + reading) % 1000003
        assert int(digest) == expected


@pytest.mark.parametrize("name", CASES)
def test_an_open_or_a_shorted_probe_is_no_reading(name):
    made = probe(*CASES[name][:3])
    offset = made.top // 400  # of a real converter
    assert [reads(made, code) for code in (0, offset, made.top - offset, made.top)] == [None] * 4


def test_an_esp32_that_reads_its_floor_has_a_shorted_probe():
    assert reads(probe(*CASES["on an ESP32"][:3]), round(0.15 / 2.45 * 4095)) is None


@pytest.mark.parametrize("side", ["low", "high"])
def test_beyond_the_range_it_reads_as_the_nearer_end(side):
    sensor = NTC | {"side": side}
    made = probe(sensor, 10, (40, 90))
    assert [reads(made, round(counts(sensor, t))) for t in (-20, 5, 39, 91, 150)] == [40] * 3 + [
        90
    ] * 2


@pytest.mark.parametrize(("unit", "value"), [("F", 134.6), ("kelvin", 330.15), ("°c", 57.0)])
def test_units(unit, value):
    thermistor = probe(NTC | {"unit": unit}, 16, (value - 20, value + 20))
    assert reads(thermistor, round(counts(NTC, 57, 16))) == pytest.approx(value, abs=0.01)
    digital = probe(DS18B20 | {"unit": unit}, 12, (value - 20, value + 20))
    assert reads(digital, 1024 + 57 * 16) == pytest.approx(value, abs=0.001)
    assert digital.step(value) == pytest.approx((1.8 if unit == "F" else 1) / 16)


@pytest.mark.parametrize(
    ("keys", "code", "value"),
    [
        ({"points": [[100, 0], [500, 20], [900, 100]]}, 700, 60),
        ({"points": [[900, 0], [500, 20], [100, 100]]}, 300, 60),
        ({"points": [[200, 10], [800, 70]]}, 150, 5),
        ({"points": [[1.0, 0], [5.0, 100]], "reference": 5.115}, 600, 50),
        ({"points": [[1000, 0], [2000, 100]], "series": 1500}, 511.5, 50),
    ],
)
def test_a_table(keys, code, value):
    made = probe({"kind": "table"} | keys, 10, (0, 100))
    between = (reads(made, int(code)) + reads(made, int(code + 0.5))) / 2
    assert between == pytest.approx(value, abs=made.step(value) / 8 + 0.002)


def test_a_thermistors_table_every_ten_degrees_is_near_its_equation():
    points = [[ohms(NTC, t), t] for t in range(0, 101, 10)]
    made = probe({"kind": "table", "points": points, "series": NTC["series"]}, 16, (0, 100))
    errors = [reads(made, round(counts(NTC, t, 16))) - t for t in range(1, 100)]
    assert max(map(abs, errors)) < 0.1
