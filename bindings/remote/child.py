"""A child process that is talked to in bytes, with a time limit, and never left behind."""

import contextlib
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from quietloop.bindings.errors import TargetError

_LOOK_SECONDS = 0.1


class Child:
    def __init__(
        self, name: str, command: Sequence[str | Path], folder: Path | None = None
    ) -> None:
        self._name = name
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 - closed with the child
        self._process = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._errors
        )
        assert self._process.stdin and self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout
        self._lock = threading.Lock()
        self._deadline: float | None = None
        self._watched = self._late = False

    @contextlib.contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """Wraps an exchange. If the child hangs or dies in it, raises TargetError."""
        with self._lock:
            self._deadline = time.monotonic() + seconds
            if not self._watched:
                self._watched = True
                threading.Thread(target=self._watch, daemon=True).start()
        try:
            yield
        except (EOFError, OSError):
            if self._late:
                raise TargetError(f"{self._name} gave no answer in {seconds:g} s") from None
            raise TargetError(f"{self._name} stopped: {self._last_words()}") from None
        finally:
            with self._lock:
                self._deadline = None

    def _watch(self) -> None:
        """One thread outlasts many short exchanges, and ends when it finds none going on."""
        while True:
            time.sleep(_LOOK_SECONDS)
            with self._lock:
                if self._deadline is None:
                    self._watched = False
                    return
                if time.monotonic() > self._deadline:
                    self._late = True
                    self._process.kill()

    def _last_words(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_LOOK_SECONDS)
        if (status := self._process.poll() or 0) < 0:
            return signal.strsignal(-status) or f"signal {-status}"
        self._process.kill()
        self._errors.seek(0)
        said = self._errors.read().decode(errors="replace").strip().splitlines()
        return said[-1] if said else "no message"

    def write(self, data: bytes) -> None:
        self._input.write(data)
        self._input.flush()

    def read(self, size: int) -> bytes:
        data = self._output.read(size)
        if len(data) < size:
            raise EOFError
        return data

    def read_until(self, mark: bytes, most: int = 1 << 16) -> bytes:
        seen = bytearray()
        while not seen.endswith(mark):
            if len(seen) > most:
                raise TargetError(f"{self._name} is babbling: {bytes(seen[-40:])!r}")
            seen += self.read(1)
        return bytes(seen)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._input.close()
        self._output.close()
        self._errors.close()
