"""The CSV of `monitor`. It grows by whole rows, so it can be read however the command ends."""

from pathlib import Path

from quietloop.bindings.errors import InputError
from quietloop.bindings.frames import COUNTERS
from quietloop.files import UnreadPipeIsFine, keep_beside
from quietloop.nodes.operating.readings import Reading


class Logbook:
    def __init__(self, path: Path, measurements: int) -> None:
        self._path, self._measurements, self._size = path, measurements, 0
        try:
            self.kept = keep_beside(path) if path.is_file() and path.stat().st_size else None
            self._file = UnreadPipeIsFine(path, "w")
        except OSError as error:
            raise InputError(f"{path}: cannot write it: {error.strerror}") from None
        numbers = range(1, measurements + 1) if measurements > 1 else [""]
        signals = [f"{name}{n}" for name in ("measurement", "setpoint") for n in numbers]
        self._write(["time", *signals, "output", "mode", "faults", *COUNTERS])

    def add(self, reading: Reading) -> None:
        unknown = (None,) * self._measurements
        self._write(
            [
                reading.time,
                *(reading.measurement or unknown),
                *(reading.setpoint or unknown),
                reading.output,
                reading.mode,
                "+".join(reading.faults) or "none",
                *reading.counters.values(),
            ]
        )

    def _write(self, cells: list[object]) -> None:
        row = (",".join("" if cell is None else str(cell) for cell in cells) + "\n").encode()
        try:
            done = 0
            while done < len(row):
                done += self._file.write(row[done:])
        except OSError as error:
            if self._path.is_file():  # such as on a full disk: take back the part that fitted
                self._file.truncate(self._size)
            raise InputError(f"{self._path}: cannot write it: {error.strerror}") from None
        self._size += len(row)

    def close(self) -> None:
        self._file.close()
