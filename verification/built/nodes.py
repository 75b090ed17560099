"""A loop's nodes on their benches, with a link between them and an operator."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quietloop.bindings import frames
from quietloop.bindings.bench import script
from quietloop.bindings.bench.script import ROW, SIGNALS, Bench, Op, Records, Rows
from quietloop.bindings.errors import FirmwareError
from quietloop.bindings.frames import Action, Command, Outcome, Progress, Status
from quietloop.bindings.spec.fields import Place
from quietloop.bindings.spec.node import ROLES
from quietloop.bindings.spec.plan import Plan

_NONCE = 0x5EED_1234


@dataclass
class Station:
    """A node as it is simulated and, unless it is only a partner, as it was built. Both are given
    every row."""

    plan: Plan
    simulated: Bench
    built: Bench | None = None
    ticks: int = 0
    """That the two have been compared on."""
    difference: str | None = None
    """The first."""
    doing: str = ""
    _just_reset: bool = False

    def can(self, op: Op) -> bool:
        """Now: a node that is not patient must first have a tick."""
        if not self.built:
            return True
        return op not in self.built.lacks and (self.built.patient or not self._just_reset)

    def do(self, rows: Rows) -> Records:
        """The built node's answers. What its bench cannot show is the simulated node's."""
        records = self.simulated.apply(rows)
        self._just_reset = bool(rows["op"][-1] == Op.RESET)
        if not self.built:
            return records
        measured = self.built.apply(rows)
        seen = np.ones(len(rows), bool) if self.built.patient else rows["op"] > Op.RESET
        is_tick = np.isin(rows["op"], (Op.TICK, Op.FAILED_READ))
        expected = records.copy()
        for name in self.built.shows:
            records[name][seen] = measured[name][seen]
        for name in ("drive", "cooling"):
            near = np.abs(measured[name].astype(int) - expected[name]) <= self.built.drive_slack
            records[name][near] = expected[name][near]
        if "output" not in self.built.shows and not (self.plan.board.relay or self.plan.node.split):
            records["output"] = records["drive"]
        if not self.difference and records.tobytes() != expected.tobytes():
            row = np.flatnonzero(records != expected)[0]
            self.difference = self._describe(Op(rows["op"][row]), expected[row], records[row])
        self.ticks += int(is_tick.sum())
        return records

    def _describe(self, op: Op, expected: np.void, measured: np.void) -> str:
        def shown(record: np.void, name: str) -> str:
            data = record["sent"][: record["size"]].tobytes()
            return (data.hex() or "nothing") if name == "sent" else str(record[name])

        names = ("drive", "cooling", "output", "faults", "done", "sent", "written")
        name = next(each for each in names if shown(expected, each) != shown(measured, each))
        return (
            f"{self.doing}, at a {op.name.lower().replace('_', ' ')}, the {self.plan.role} node's "
            f"`{name}` is {shown(measured, name)}, and the simulated node's {shown(expected, name)}"
        )

    def reset(self, erase: bool = False) -> None:
        rows = np.concatenate([script.call(op) for op in (Op.ERASE, Op.RESET)[not erase :]])
        if not self.do(rows)["done"].all():
            raise FirmwareError(f"the {self.plan.role} node refuses its configuration")

    def hear(self, data: bytes) -> bytes:
        return script.sent(self.do(script.with_bytes(Op.HEAR, data)))

    @property
    def address(self) -> frames.Address:
        return frames.Address(self.plan.node.id, list(ROLES).index(self.plan.role))

    def ask(self, frame: bytes | None = None) -> Status:
        """The status that answers a frame, by default a request."""
        key = self.plan.key
        found = frames.statuses(self.hear(frame or frames.request(self.address, _NONCE, key)), key)
        if len(found) != 1 or found[0].nonce != _NONCE:
            raise FirmwareError(f"the {self.plan.role} node gives no status when it is asked")
        return found[0]

    def progress(self) -> Progress | None:
        return self.ask(frames.request(self.address, _NONCE, self.plan.key, progress=True)).progress

    def command(self, action: Action, manual: int = 0, setpoint: Sequence[int] = ()) -> bytes:
        """A frame that quotes the present challenge."""
        what = Command(action, manual, tuple(setpoint or self.plan.board.setpoint))
        return frames.command(self.address, _NONCE, self.plan.key, self.ask().challenge, what)


class Nodes:
    """A combined node, or a sensor and then its actuator."""

    def __init__(self, stations: Sequence[Station]) -> None:
        self.stations = stations
        self.sensing, self.acting = stations[0], stations[-1]
        self.holder = next(each for each in stations if each.plan.place & Place.CONTROLS)
        self.linked = len(stations) == 2
        self.frames: dict[int, bytes] = {}
        """What the sensor sent in the last run, by tick."""

    @property
    def most_ticks(self) -> int:
        return min((each.built or each.simulated).most_ticks for each in self.stations)

    def reads(self, counts: ArrayLike) -> NDArray[np.int64]:
        """A board's converter may be coarser than the loop file says."""
        for station in self.stations:
            if station.built and (station is self.sensing or station.plan.board.disturbance_pins):
                counts = station.built.reads(counts)
        return np.asarray(counts, np.int64)

    def simulated(self) -> "Nodes":
        return Nodes([Station(each.plan, each.simulated) for each in self.stations])

    def start(self, doing: str) -> None:
        """As when they are new. `doing` names what follows, for a message."""
        for station in self.stations:
            station.doing = doing
            self.reset(station, erase=True)

    def reset(self, station: Station, erase: bool = False) -> None:
        """An actuator is made ready to hear. To run is the first thing to do with any other."""
        station.reset(erase)
        if station.plan.role == "actuator" and not station.can(Op.HEAR):
            station.do(script.ticks([0]))

    def hold(self, reading: Sequence[int], ticks: int, link: bool = True) -> Records:
        """With no disturbance."""
        feeding, bits = self.holder.plan.node.feedforward, self.acting.plan.board.measurement_bits
        none = (feeding.rest if feeding else 0x8000) >> 16 - bits
        signals = [*reading, *[0] * (SIGNALS // 2 - len(reading)), *[none] * (SIGNALS // 2)]
        return self.run(np.broadcast_to(signals, (ticks, SIGNALS)), link)

    def run(self, signals: ArrayLike, link: bool = True, op: Op = Op.TICK) -> Records:
        """One tick for each row of signals. Returns the records of the node that acts.

        A frame arrives on the tick that sends it. Any answer goes back after the last tick.
        """
        ticks = script.ticks(self.reads(signals))
        sensed = ticks.copy()
        sensed["op"] = op
        records = self.sensing.do(sensed)
        if not self.linked:
            return records
        sends = records["size"] > 0
        self.frames = {int(at): script.sent(records[at : at + 1]) for at in np.flatnonzero(sends)}
        rows = np.zeros((len(ticks), 2), ROW)
        rows["op"][:, 0], rows["size"][:, 0] = Op.HEAR, records["size"]
        rows["data"][:, 0], rows[:, 1] = records["sent"][:, : ROW["data"].shape[0]], ticks
        rows = rows[np.column_stack([sends & link, np.ones(len(ticks), bool)])]
        records = self.acting.do(rows)
        if (answers := script.sent(records)) and self.sensing.can(Op.HEAR):
            self.sensing.hear(answers)
        return np.asarray(records[rows["op"] == Op.TICK])

    @property
    def takes_commands(self) -> bool:
        plan = self.holder.plan
        return bool(plan.key or plan.board.trusted_wire) and self.holder.can(Op.HEAR)

    def tell(self, action: Action, *counts: int) -> bool:
        """By the user's own code if the bench can, or else by a command. False if by neither."""
        op, holder = Op[str(action.name)], self.holder
        if holder.can(op):
            return bool(holder.do(script.call(op, *counts))["done"][0])
        if not self.takes_commands:
            return False
        how = {"manual": counts[0]} if action is Action.MANUAL else {"setpoint": counts}
        return holder.ask(holder.command(action, **how)).outcome == Outcome.OBEYED
