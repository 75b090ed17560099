"""A set-point that moves: no faster than a rate, or along a profile.

docs/how-to/follow-a-ramp-or-profile.md says how, and
ql_motion.h explains the settings and the state."""

from quietnode.link2 import ACTUATOR, COMMAND, Parser
from quietnode.node.stage import IDLE_MAX, Inputs
from quietnode.node.state import State

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

IDLE, STOPPED, FINISHED, INTERRUPTED, RUNNING = range(5)
_NEW, _RESTORED, _BLIND, _STEERED, _ACTIVE = range(5)  # why the set-point is not moving, if so
_TICKS_MAX = 0x1FFFFFFF
_FAR_BANDS = 5  # a stored integral is of no use to a plant that has moved further
_POSITIONS = 16000  # that a record can tell apart
_RESUMED_SHIFT = 14  # in a record, above the state or the position
_WRITES_A_SAVE = 8  # that the profile's stock gains in save_every
_STOCK = 16
_FLAGS, _SETPOINT, _PROGRESS = 9, 21, 22  # a status's values
_UNSAVED, _HAS_PROGRESS, _WAITS = 16, 0x1000, 0x100
_WANTS, _WANTS_PROGRESS = 2, 1  # a request's third value, if it has one
_RATE, _AT_ONCE = -1, -2  # paces other than a segment's, as indexes of the slopes


def _share_of(counts: int, part: int, whole: int) -> int:
    """counts * part / whole, to the nearest, for a part of at most the whole. It is worked out a
    bit at a time, since the product has up to 45."""
    share = rest = 0
    bit = 0x8000
    while bit:
        share <<= 1
        rest <<= 1
        if rest >= whole:
            rest -= whole
            share += 1
        if counts & bit:
            rest += part
        if rest >= whole:
            rest -= whole
            share += 1
        bit >>= 1
    return share + 1 if rest << 1 >= whole else share


def _toward(start: int, goal: int, counts: int) -> int:
    return min(start + counts, goal) if goal > start else max(start - counts, goal)


class Moving:
    """Read `setpoint[0]`, `profile`, `position` and `waits()`. Change them through the node."""

    def __init__(
        self,
        band: int,
        save_every: int,
        rise: int = 0,
        run: int = 0,
        times: "list[int] | None" = None,
        values: "list[int] | None" = None,
        resumes: int = 0,
        returns: bool = False,
    ) -> None:
        self._band, self._save_every, self._resumes = band, save_every, resumes
        self._times, self._values, self._returns = times or [0], values or [0], returns
        self.segments = len(self._times) - 1
        ends = range(1, len(self._times))
        self._rises = [abs(self._values[i] - self._values[i - 1]) for i in ends] + [0, rise]
        self._runs = [self._times[i] - self._times[i - 1] for i in ends] + [1, run]
        self._cost = min(save_every // _WRITES_A_SAVE, _TICKS_MAX // _STOCK) + 1
        self._unit = self._times[-1] // _POSITIONS + 1
        self.setpoint, self.aim, self._as_new = [0] * 4, [0], [0, 0]
        self.position = self._mark = self._rest = self._owed = self._segment = self._resumed = 0
        self.profile, self._phase = IDLE, _NEW
        self._begun = self._catching = self.unsaved = self._stored_running = False

    def start(self, node: State, control: "Any") -> None:  # noqa: ANN401 - it owns this
        self._node, self._control = node, control

    def has_the_say(self) -> bool:
        """Whether the profile gives the set-point."""
        return self.profile == RUNNING or (self.profile == FINISHED and not self._returns)

    def waits(self) -> bool:
        """Whether a running profile's clock stands still."""
        return self.profile == RUNNING and (self._catching or self._phase != _ACTIVE)

    def _planned(self, position: int) -> int:
        at = self._segment
        done = _share_of(self._rises[at], position - self._times[at], self._runs[at])
        return _toward(self._values[at], self._values[at + 1], done)

    def _goal(self) -> int:
        return self._planned(self.position) if self.has_the_say() else self._control.setpoint[0]

    def _way_back(self, up: bool) -> int:
        """As steep as the profile was where it last passed this way. If it never did, as its first
        ramp that goes the same way, or else as its first ramp."""
        found, same_way, now = _AT_ONCE, False, self.setpoint[0]
        for i in range(self.segments):
            start, end = self._values[i], self._values[i + 1]
            suits = end > start if up else end < start
            passed = (start <= now if up else start >= now) and i <= self._segment
            if not self._rises[found] or (suits and (passed or not same_way)):
                found, same_way = i, suits
        return found

    def _pace(self, goal: int) -> int:
        """The slope at which the set-point may go to a goal. One with no rise is at once."""
        if self._catching:
            return self._way_back(goal > self.setpoint[0]) if self._begun else _RATE
        return _AT_ONCE if self.has_the_say() else _RATE

    def _approach(self, goal: int, pace: int) -> None:
        rise, run = self._rises[pace], self._runs[pace]
        if not rise:
            self.setpoint[0] = goal
            return
        self._rest = min(self._rest, run - 1) + rise  # the slope may be new
        self.setpoint[0] = _toward(self.setpoint[0], goal, self._rest // run)
        self._rest %= run

    def _go_to(self, position: int) -> None:
        """Each new segment is marked, and so is each `save_every` within one."""
        times = self._times
        marks = position > self._mark and position - self._mark >= self._save_every
        self.position = min(position, times[-1])
        while self._segment + 1 < self.segments and position >= times[self._segment + 1]:
            self._segment += 1
            marks = True
        if position >= times[-1]:
            self.profile, marks = FINISHED, True
        if marks:
            self._mark, self._resumed, self.unsaved = self.position, 0, True

    def _seek(self, measurement: int) -> None:
        """Find where the present ramp meets the measurement. One that the plant has left behind is
        over. A hold keeps the time that it has left."""
        while self.profile == RUNNING and self._rises[self._segment]:
            at = self._segment
            rise, run, start = self._rises[at], self._runs[at], self._values[at]
            is_on = (self._values[at + 1] > start) == (measurement > start)
            done = abs(measurement - start) if is_on else 0
            if done < rise:
                ticks = done * (run // rise) + _share_of(done, run % rise, rise)
                self._go_to(self._times[at] + min(ticks, run - 1))
                return
            self._go_to(self._times[at + 1])

    def _take_up(self, measurement: int) -> None:
        """For the first tick under control after a reset, a fault or manual mode."""
        restored = self._phase == _RESTORED
        gap = abs(measurement - self.setpoint[0])
        if restored and gap // _FAR_BANDS > self._band:
            self._node.controller.preset(self._as_new)
        has_place = self._phase == _BLIND or (self._phase == _STEERED and self.has_the_say())
        if (restored or has_place) and gap <= self._band:
            return
        self.setpoint[0], self._rest = measurement, 0
        if self._begun:
            self._seek(measurement)
            self._catching = self.has_the_say()

    def _phase_for(self, sees: bool) -> int:
        if self._control.manual or self._control.stalled:
            return _STEERED
        if sees:
            return _ACTIVE
        return _BLIND if self._phase == _ACTIVE else self._phase

    def _move_on(self, measurement: int) -> None:
        goes_on = self._phase == _ACTIVE
        if not goes_on:
            self._take_up(measurement)
        elif self.profile == RUNNING and self._begun and not self._catching:
            self._go_to(self.position + 1)
        goal = self._goal()
        pace = self._pace(goal)
        if goes_on or not self._rises[pace]:
            self._approach(goal, pace)
        if self.setpoint[0] == goal:
            self._rest, self._catching, self._begun = 0, False, True

    def tick(self, inputs: Inputs) -> "list[int]":
        """Returns the set-point for the controller."""
        node, stall = self._node, self._control.stall
        if node.ROLE == ACTUATOR:
            measurement, sees = node.measurement[0], not node.own_faults()
        else:
            measurement = inputs.measurement[0]
            sees = not node._read_failed and node.settings.is_valid(inputs.measurement)
        phase = self._phase_for(sees)
        self._owed = max(self._owed - 1, 0)
        unplaced = self._phase == _NEW or (self._phase == _RESTORED and self.segments)
        if unplaced or not (self._rises[_RATE] or self.has_the_say()):
            self.setpoint[0] = self._goal()
        if phase == _ACTIVE:
            self._move_on(measurement)
        self._phase, self.aim[0] = phase, self.setpoint[0]
        # A set-point that starts again at the measurement has not been reached by it.
        waiting = stall and stall.waits and stall.pushed
        if waiting and abs(stall.start[0] - measurement) < stall._progress:
            self.aim[0] = 0xFFFF if measurement < 0x8000 else 0
        return self.setpoint

    def set_running(self, running: bool) -> bool:
        """Start the profile or stop it. Returns whether there is one."""
        if not self.segments or (self.profile == RUNNING if running else self.profile <= STOPPED):
            return self.segments != 0
        if running:
            self.position = self._mark = self._segment = self._resumed = 0
            self._begun = False
        self.profile = RUNNING if running else STOPPED
        self._catching = running and self._rises[_RATE] != 0
        self._rest, self.unsaved = 0, True
        self._control.changed_at_upper = self._node.ticks_upper
        self._control.changed_at_lower = self._node.ticks_lower
        return True

    def describe(self, status: "list[int]", asked: Parser, is_for_profile: bool) -> bool:
        """Returns whether to send the longer status, which only an operator that knows it gets."""
        wanted = is_for_profile
        if asked.kind != COMMAND:
            wanted = asked.count > _WANTS and asked.values[_WANTS] == _WANTS_PROGRESS
        status[_FLAGS] |= (_UNSAVED if self.unsaved else 0) | (_HAS_PROGRESS if wanted else 0)
        if self.has_the_say():
            status[_SETPOINT] = self.setpoint[0]
        status[_PROGRESS] = self.setpoint[0]
        status[_PROGRESS + 1] = self.profile | (_WAITS if self.waits() else 0)
        status[_PROGRESS + 2] = self.position & 0xFFFF
        status[_PROGRESS + 3] = self.position >> 16
        return wanted

    def _ticks_on_this_count(self) -> int:
        """Of a running profile, up to its next mark."""
        at = self._segment
        length = min(self._times[at + 1] - self._mark, self._save_every)
        ticks = max(self._mark + length - self.position - 1, 0)
        if not self._rises[at]:
            return ticks
        same, ticks = 0, min(ticks, self._runs[at] // self._rises[at])
        while same < ticks:
            middle = ticks - ((ticks - same) >> 1)
            if self._planned(self.position + middle) == self.setpoint[0]:
                same = middle
            else:
                ticks = middle - 1
        return same

    def idle_ticks(self, stores: bool) -> int:
        """For an actuator, straight after a tick: those on which `tick` would only count."""
        if (self.unsaved and stores) or self._phase != self._phase_for(not self._node.own_faults()):
            return 0
        if self._phase != _ACTIVE:
            return IDLE_MAX
        goal = self._goal()
        if self.setpoint[0] != goal:
            pace = self._pace(goal)
            return max(self._runs[pace] - 1 - self._rest, 0) // self._rises[pace]
        return self._ticks_on_this_count() if self.profile == RUNNING else IDLE_MAX

    def skip(self, ticks: int) -> None:
        self._owed = max(self._owed - ticks, 0)
        if self._phase != _ACTIVE:
            return
        goal = self._goal()
        if self.setpoint[0] != goal:
            self._rest += ticks * self._rises[self._pace(goal)]
        elif self.profile == RUNNING:
            self.position += ticks

    def _has_stock(self) -> bool:
        return self._owed < _STOCK * self._cost

    def spend_write(self) -> bool:
        """A record that would take the profile up is never left out of date. That is bounded too,
        since such a record is written only while there is stock."""
        writes = self.unsaved and (self._stored_running or self._has_stock())
        self._owed += self._cost if writes else 0
        return writes

    def store(self) -> int:
        """The mark is rounded up, so that it never falls into the segment before."""
        if not self.segments:
            return self.setpoint[0]
        self.unsaved = False
        self._stored_running = self.profile == RUNNING and self._has_stock()
        if not self._stored_running:
            return INTERRUPTED if self.profile == RUNNING else self.profile
        place = RUNNING + (self._mark + self._unit - 1) // self._unit
        return place | self._resumed << _RESUMED_SHIFT

    def restore(self, word: int, lost: bool) -> None:
        """`lost` says that a later record was, which may have stopped the profile."""
        self._node.controller.integrals(self._as_new)
        self._phase, self._begun = _RESTORED, True
        if not self.segments:
            self.setpoint[0] = word
            return
        resumed, place = divmod(word, 1 << _RESUMED_SHIFT)
        self.profile = min(place, RUNNING)
        if self.profile == RUNNING:
            self._mark = (place - RUNNING) * self._unit
            self._go_to(self._mark)
            self._resumed, self.unsaved = resumed + 1, True
        elif self.profile == FINISHED:
            self._go_to(self._times[-1])
            self.unsaved = False
        if (self.profile == RUNNING and resumed >= self._resumes) or (lost and self.has_the_say()):
            self.profile = INTERRUPTED
