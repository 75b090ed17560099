"""The ticks that `build` refuses are ones that a Pico misses, and the rest of its costs hold."""

import pytest

from quietloop import InputError, build, keygen
from quietloop.nodes import building
from support import example_with
from support.pico import Node

pytestmark = pytest.mark.slow


def missed_share(pico, seconds):
    """Of the ticks in that time. What asking costs is measured apart, and taken off."""
    first, second = pico.status(), pico.status()
    pico.run(seconds)
    third = pico.status()
    a, b, c = (status.counters["overruns"] for status in (first, second, third))
    return ((c - b) - (b - a)) * pico.built.tick_seconds / seconds


@pytest.mark.parametrize(
    ("example", "role", "refused", "kept"),
    [
        ("two-nodes", "sensor", 0.00085, 0.002),
        ("two-nodes", "combined", 0.0014, 0.003),
        ("oven", "combined", 0.002, 0.005),  # `build` warns up to 4.4 ms
        ("greenhouse", "combined", 0.0029, 0.007),
        ("servo", "combined", 0.0015, 0.003),
        ("solar-collector", "combined", 0.0038, 0.007),
    ],
)
def test_a_refused_tick_overruns_and_a_longer_one_does_not(
    tmp_path, monkeypatch, example, role, refused, kept
):
    def loop(seconds):
        return example_with(example, node={"tick_seconds": seconds}, network=None)

    with Node(tmp_path / "kept", loop(kept), role) as pico:
        assert missed_share(pico, 0.3) <= 2 * kept / 0.3  # each answer may fall a tick either way
    with pytest.raises(InputError, match="too short for pico"):
        build(loop(refused), "pico", tmp_path / "refused", role)
    monkeypatch.setattr(building, "refuse_too_short_a_tick", lambda _: None)
    with Node(tmp_path / "refused", loop(refused), role) as pico:
        assert missed_share(pico, 0.3) > 0.1


def test_a_periodic_sensor_that_is_refused_for_its_tags_overruns(tmp_path, monkeypatch):
    loop, key = (
        example_with("multirate", node={"tick_seconds": 0.0028}),
        keygen(tmp_path / "k").path,
    )
    with pytest.raises(InputError, match="in every period"):
        build(loop, "pico", tmp_path / "node", "sensor", key)
    monkeypatch.setattr(building, "refuse_too_short_a_tick", lambda _: None)
    with Node(tmp_path / "node", loop, "sensor", key) as pico:
        assert missed_share(pico, 0.3) > 0.1
