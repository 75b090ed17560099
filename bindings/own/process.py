"""One run of a user's controller: a fresh process, stepped until it is closed."""

import contextlib
import ctypes
import math
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from typing import NoReturn, Self

from quietloop.bindings.errors import FirmwareError, InputError, without_keys
from quietloop.bindings.own.host import ANSWER, MARK, READY, REQUEST, UNUSABLE

_BATCH = 128  # requests that fit in any pipe, so that writing them never waits for a reader


class Process:
    """Whatever goes wrong in it is raised as one message that names the file and the tick."""

    def __init__(
        self, name: str, command: Sequence[str], during: str, patience: float, start_up: float
    ) -> None:
        """It may take `patience` seconds over a step, and `start_up` before the first."""
        self._name, self._during = name, during
        self._ticks = -1  # steps answered, or -1 while it starts
        self._waiting, self._gave_up_after = True, 0.0
        self._closed = threading.Event()
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 - closed with the process
        self._child = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            start_new_session=True,
        )
        assert self._child.stdin and self._child.stdout
        self._requests, self._answers = self._child.stdin, self._child.stdout
        self._watchdog = threading.Thread(
            target=self._watch, args=(patience, start_up), daemon=True
        )
        self._watchdog.start()
        try:
            self._receive()
        except BaseException:
            self.close()
            raise

    def step(self, setpoint: float, measurement: float) -> tuple[float, bool]:
        """The output, and whether the controller would transmit."""
        self._send(REQUEST.pack(setpoint, measurement))
        return self._receive()

    def steps(self, inputs: Sequence[tuple[float, float]]) -> list[tuple[float, bool]]:
        """Many steps whose inputs are known beforehand, which is quicker."""
        results = []
        for start in range(0, len(inputs), _BATCH):
            batch = inputs[start : start + _BATCH]
            self._send(b"".join(REQUEST.pack(*pair) for pair in batch))
            results += [self._receive() for _ in batch]
        return results

    @contextlib.contextmanager
    def on_one_core(self) -> Iterator[None]:
        """Taking turns with it is several times quicker if neither has to wake another core."""
        if sys.platform != "linux":
            yield
            return
        allowed = os.sched_getaffinity(0)
        try:
            with contextlib.suppress(OSError, ValueError):
                core = {ctypes.CDLL(None).sched_getcpu()}
                os.sched_setaffinity(self._child.pid, core)
                os.sched_setaffinity(0, core)
            yield
        finally:
            os.sched_setaffinity(0, allowed)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        self._watchdog.join()
        self._kill()
        self._child.wait()
        for stream in (self._requests, self._answers, self._errors):
            stream.close()

    def _send(self, requests: bytes) -> None:
        try:  # noqa: SIM105 - this runs on every tick
            os.write(self._requests.fileno(), requests)
        except OSError:
            pass  # it has stopped, and reading its answer will tell why

    def _receive(self) -> tuple[float, bool]:
        self._waiting = True
        answer = self._answers.read(ANSWER.size)
        while not answer.startswith(MARK) or len(answer) < ANSWER.size:
            answer = self._skip_printing(answer)
        _, kind, value = ANSWER.unpack(answer)
        if kind > READY:
            self._raise_its_error(kind, self._answers.read(int(value)).decode(errors="replace"))
        self._waiting = False
        if not math.isfinite(value):
            cause = "Look for a division by zero, or a variable that is never set"
            raise FirmwareError(f"{self._name} returned {_spelt(value)} {self._when}. {cause}")
        self._ticks += 1
        return value, kind == 1

    def _skip_printing(self, seen: bytes) -> bytes:
        """Drop what cannot begin an answer, and read as much again."""
        kept = seen[1:].partition(MARK[:1])
        rest = kept[1] + kept[2]
        more = self._answers.read(ANSWER.size - len(rest))
        if not more:
            self._raise_why_it_stopped()
        return rest + more

    @property
    def _when(self) -> str:
        return "as it started" if self._ticks < 0 else f"at tick {self._ticks} of {self._during}"

    def _raise_its_error(self, kind: int, text: str) -> NoReturn:
        places = re.findall(r'File "(?:/input/|/copies/)?([^"<]+)", line (\d+)', text)
        cause = " ".join(line for line in text.splitlines() if not line.startswith(("  ", "Trace")))
        cause = without_keys(cause)[:300]
        place = " ({}, line {})".format(*places[-1]) if places else ""
        if kind == UNUSABLE:
            raise InputError(f"{self._name} cannot be used: {cause}{place}")
        raise FirmwareError(f"{self._name} raised {cause}{place} {self._when}")

    def _raise_why_it_stopped(self) -> NoReturn:
        if self._gave_up_after:
            raise FirmwareError(
                f"{self._name} hangs {self._when}: it gave no answer in {self._gave_up_after:g} s. "
                "Look for a loop that never ends, or one that waits for hardware"
            )
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._child.wait(1)
        status = self._child.returncode or 0
        self._errors.seek(max(self._errors.seek(0, os.SEEK_END) - 300, 0))
        said = self._errors.read().decode(errors="replace").strip().splitlines()
        how = f"crashed ({signal.strsignal(-status)})" if status < 0 else f"exited ({status})"
        last = f". Its last words: {said[-1]}" if said else ""
        raise FirmwareError(f"{self._name} {how} {self._when}{last}")

    def _watch(self, patience: float, start_up: float) -> None:
        interval, stalled, seen = patience / 10, 0.0, self._ticks
        while not self._closed.wait(interval):
            stalled = stalled + interval if self._waiting and seen == self._ticks else 0.0
            seen = self._ticks
            if stalled >= (limit := start_up if seen < 0 else patience):
                self._gave_up_after = limit
                self._kill()
                return

    def _kill(self) -> None:
        """With anything that it started."""
        with contextlib.suppress(OSError):
            if hasattr(os, "killpg"):
                os.killpg(self._child.pid, signal.SIGKILL)
            self._child.kill()


def _spelt(value: float) -> str:
    return "NaN" if math.isnan(value) else "infinity"
