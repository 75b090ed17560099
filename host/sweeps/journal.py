"""Finished pieces of a long job, a line each, so that an interrupted run can go on."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.files import atomic

FORMAT = 1


class Journal:
    def __init__(self, path: Path) -> None:
        self._path, self._version = path, version("quietloop")
        self._known: dict[str, Any] = {}
        lines = path.read_bytes().split(b"\n") if path.is_file() else []
        for line in lines:
            with suppress(ValueError, TypeError):  # a line cut short is simply worked out again
                name, result, noted_by = json.loads(line)  # 0.1.0 left out the last
                if noted_by == self._version:  # other lines would keep the file for ever
                    self._known[name] = result
        if not self._known and not all(line[:1] in b"[" for line in lines):
            raise InputError(f"{path}: the journal would replace this file. Move it away")

    def _name(self, job: object) -> str:
        text = json.dumps([FORMAT, self._version, job], sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()

    def _line(self, name: str, result: object) -> str:
        return json.dumps([name, result, self._version])

    def _append(self, text: str) -> None:
        try:
            with self._path.open("a") as file:
                file.write(text)
        except OSError as error:
            raise InputError(f"{self._path}: cannot write it: {error.strerror}") from None

    def result(self, job: object) -> Any:  # noqa: ANN401 - whatever was noted
        return self._known.get(self._name(job))

    def note(self, job: object, result: object) -> None:
        self._append("\n" + self._line(self._name(job), result))

    def forget(self, jobs: Iterable[object]) -> None:
        """What other interrupted runs have noted stays."""
        for job in jobs:
            self._known.pop(self._name(job), None)
        if not self._known:
            self._path.unlink(missing_ok=True)
            return
        with atomic(self._path) as file:
            file.write("\n".join(self._line(*entry) for entry in self._known.items()).encode())
