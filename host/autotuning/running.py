"""Running the experiment on a node, which is left at its safe output however that ends.

The output is held in a timed manual mode, a few seconds at a time. Renewing the time costs no write
to storage, but each change of output takes one from the node's stock. Once that is spent, the
record stays one of a timed mode, so a restart still ends in the safe output.
"""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from quietloop.autotuning.experiment import Bounds, Experiment, ExperimentError
from quietloop.autotuning.planning import Plan
from quietloop.bindings.errors import FirmwareError, InputError, TargetError
from quietloop.bindings.frames import Flag, Outcome, Status
from quietloop.nodes.operating.holding import Hold
from quietloop.nodes.operating.logbook import Logbook
from quietloop.nodes.operating.monitoring import Watch
from quietloop.nodes.operating.readings import FAULTS, Reading, in_units
from quietloop.nodes.operating.session import Session, refusal

_INTERVALS = (0.01, 1.0)  # seconds between polls, at least and at most
_ERRORS = FirmwareError, InputError, TargetError


class Run:
    def __init__(
        self,
        plan: Plan,
        session: Session,
        warn: Callable[[str], None],
        on_reading: Callable[[Reading, str], None] | None,
    ) -> None:
        self._plan, self._node, self._session = plan, plan.node, session
        self._warn, self._on_reading = warn, on_reading
        self._goes_on = True
        self.left = ""
        """The state in which it left the node, as a clause."""

    def to_its_end(self, log: Path) -> Experiment:
        """An error that is raised once the node has been taken says in what state it is."""
        first = self._session.first_status()
        bounds, counts = self._bounds(first), self._node.actuator.counts
        hold = Hold(self._session, first, counts(bounds.start), self._plan.hold_ticks)
        with ExitStack() as stack:
            book = stack.enter_context(closing(Logbook(log, 1)))
            if book.kept:
                self._warn(f"{log} was there already. The old file is kept as {book.kept}")
            fitter = stack.enter_context(ThreadPoolExecutor(1))
            experiment = Experiment(bounds, fitter.submit)
            try:
                self._follow(experiment, hold, book)
            except _ERRORS as error:
                if isinstance(error, InputError) and hold.latest is first:  # it refused the command
                    raise
                self._release(hold)
                raise type(error)(f"{error}. The log is in {log}, and {self.left}") from None
            except BaseException:
                self._release(hold)
                self._warn(f"stopped. The log is in {log}, and {self.left}")
                raise
            self._release(hold)
        return experiment

    def _bounds(self, first: Status) -> Bounds:
        plan, node = self._plan, self._node
        if Flag.CONTROLS not in first.flags:
            raise refusal(node, Outcome.ELSEWHERE)
        start = in_units(node.actuator, first.output) if plan.start is None else plan.start
        now, setpoint = (
            in_units(node.sensors[0], x[0]) for x in (first.measurement, first.setpoint)
        )
        return Bounds(
            output=plan.output,
            measurement=plan.measurement,
            time=plan.seconds,
            start=min(max(start, plan.output[0]), plan.output[1]),
            setpoint=setpoint,
            resolution=plan.resolution(now, setpoint),
            tick=node.tick_seconds,
            window=plan.window,
        )

    def _follow(self, experiment: Experiment, hold: Hold, book: Logbook) -> None:
        def take(reading: Reading) -> None:
            if faults := [name for name in reading.faults if name != "storage"]:
                raise ExperimentError(f"the node has a fault: {FAULTS[faults[0]]}")
            if self._goes_on and reading.measurement and reading.output is not None:
                self._goes_on = experiment.take(
                    reading.time, reading.output, reading.measurement[0]
                )
            if self._on_reading:
                self._on_reading(reading, experiment.stage)

        watch = Watch(self._session, hold.take(), book, take, None)
        watch.take(taken := hold.keep())
        self._warn_of_power_cuts(taken)
        interval = min(max(self._node.tick_seconds / 2, _INTERVALS[0]), _INTERVALS[1])
        while self._goes_on:
            if moved := hold.move(self._node.actuator.counts(experiment.output)):
                watch.take(moved)
            time.sleep(min(interval, hold.seconds / 10))
            watch.take(hold.keep())

    def _warn_of_power_cuts(self, status: Status) -> None:
        """Once a timed mode is stored, so is every later one, or it expires in their place."""
        if Flag.STORES not in status.flags:
            self._warn("the node has no storage, so after a power cut its untuned controller runs")
        elif Flag.UNSAVED in status.flags:
            self._warn(
                "the node has used up its stock of writes, so for up to 10 minutes a power cut "
                "would bring back the mode that it last saved"
            )

    def _release(self, hold: Hold) -> None:
        safe = f"its safe output of {self._plan.safe_output:g}"
        try:
            verb = "is at" if hold.release(self._plan.built.node_config.safe) else "is going to"
        except _ERRORS:
            self.left = (
                f"the node goes to {safe} by itself, {hold.seconds:g} s after its last command"
            )
        else:
            self.left = f"the node {verb} {safe}, where it stays until its mode is set"
