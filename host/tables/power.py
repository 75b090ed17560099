"""The `[power]` table, which every family shares."""

from collections.abc import Mapping
from typing import Annotated, Any

from quietloop.bindings.errors import InputError
from quietloop.tables.currents import CURRENTS, UNO_CYCLES, Currents, Figure, assumed
from quietloop.tables.schema import NotNegative, Positive, Shaped, Table, choose, read
from quietloop.verification.families.predictor.loop import PredictorLoop
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.power import Power

_BOARD_FOR_LINK = {"uart": "uno", "radio": "microbit", "udp": "esp32", "espnow": "esp32"}


class PowerTable(Table):
    battery_mah: Positive
    """The usable charge, after cold, age and the lowest voltage. Unit: mAh."""
    board: Annotated[str, Shaped({"enum": list(CURRENTS)})] | None = None
    """Whose default currents and times to take. It does not affect `build`. Default: `uno` for a
    UART, `microbit` for its radio, otherwise `esp32`."""
    keyed: bool = False
    """Whether frames will be authenticated, which makes them longer and slower to make."""
    sleep_ma: Positive | None = None
    """The whole current between ticks, in the mode of `node.sleep`. Unit: mA. Default: by board."""
    active_ma: Positive | None = None
    """The current while the processor runs. Unit: mA. Default: by board."""
    probe_ma: NotNegative | None = None
    """The probe's current. It flows all the time unless there is a `node.probe_pin`. Unit: mA.
    Default: `0`."""
    radio_ma: Positive | None = None
    """The whole current while a frame is sent. Unit: mA. Default: by board and link."""
    wake_seconds: NotNegative | None = None
    """The time to wake from sleep. Unit: s. Default: by board."""
    read_seconds: NotNegative | None = None
    """The time to take a measurement. Unit: s. Default: by board."""
    step_seconds: NotNegative | None = None
    """The time to compute one tick. Unit: s. Default: by board."""
    encode_seconds: NotNegative | None = None
    """The time to make a frame. Unit: s. Default: by board."""
    radio_seconds: NotNegative | None = None
    """The time to start the radio and be acknowledged, for each frame. Unit: s. Default: by board
    and link."""


def power_of(loop: Loop, table: Mapping[str, Any] | None) -> Power | None:
    if table is None:
        if loop.require.min_battery_days is not None:
            raise InputError("require.min_battery_days needs a [power] table with battery_mah")
        return None
    keys, node = read(PowerTable, table, "power"), loop.node
    if node.seconds(loop.tick, loop.time_unit) is None:
        raise InputError(
            f"[power] needs a tick in seconds, not in {loop.time_unit!r}. Set node.tick_seconds"
        )
    name = keys.board or _BOARD_FOR_LINK[node.link]
    board = choose("power.board", name, CURRENTS)
    for key, value, offered in (
        ("sleep", node.sleep, list(board.sleeps)),
        ("link", node.link, ["uart", *board.transmit]),
    ):
        if value not in offered:
            raise InputError(
                f"node.{key} = {value!r}: power.board = {name!r} has {', '.join(offered)}. "
                "Change one of them"
            )
    figures = _defaults(loop, board, keys)
    given = {key: value for key in figures if (value := getattr(keys, key)) is not None}
    figures |= {key: Figure(value, "loop file") for key, value in given.items()}
    return Power(
        board=name,
        battery_mah=keys.battery_mah,
        keyed=keys.keyed,
        **{key: figure.value for key, figure in figures.items()},
        sources={key: figure.source for key, figure in figures.items()},
        longest_sleep=board.sleeps[node.sleep].longest,
        shortest_sleep=board.sleeps[node.sleep].shortest,
        clock_error=board.sleeps[node.sleep].clock_error,
    )


def _defaults(loop: Loop, board: Currents, keys: PowerTable) -> dict[str, Figure]:
    link, sleep = loop.node.link, board.sleeps[loop.node.sleep]
    stays_on = link != "uart" and loop.node.sleep == "idle"
    alone = Figure(keys.active_ma or board.active.value, "the chip alone")
    return {
        "sleep_ma": board.listen if stays_on and board.listen else sleep.current,
        "active_ma": board.active,
        "probe_ma": assumed(0.0),
        "radio_ma": board.transmit.get(link, alone),
        "wake_seconds": sleep.wake,
        "read_seconds": sleep.read or board.read,
        "step_seconds": board.steps[_work(loop)],
        "encode_seconds": _tagging(loop, board) if keys.keyed else board.encode,
        "radio_seconds": assumed(0.0) if stays_on else board.radio_start.get(link, assumed(0.0)),
    }


def _work(loop: Loop) -> str:
    """What its sensor runs: only a sampler, a predictor, or some other filter or controller."""
    if isinstance(loop, PredictorLoop):
        return "predictor"
    controller = getattr(loop, "controller", None)
    extras = (getattr(controller, name, None) for name in ("on_control", "follows", "smoothing"))
    return "sampler" if len(loop.ports.sensors) == 1 and not any(extras) else "more"


def _tagging(loop: Loop, board: Currents) -> Figure:
    """A frame of more than three values takes a second block of the cipher."""
    longer = UNO_CYCLES["keyed, two blocks"] / UNO_CYCLES["keyed"] if loop.frame_values > 3 else 1
    return Figure(board.encode_keyed.value * longer, board.encode_keyed.source)
