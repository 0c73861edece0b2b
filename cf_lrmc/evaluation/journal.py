"""The file that keeps a search's trials."""

import json
from pathlib import Path
from typing import Any

from cf_lrmc.atomic import lock_for
from cf_lrmc.errors import ParameterError, warn

_START = b'{"op_code"'


class Journal:
    """A backend for Optuna's `JournalStorage`, in the format of its own: a JSON record a line.

    Optuna's backend cannot read on after a writer was killed in mid-line, and its lock outlives
    a killed holder. Here a record counts once its line is whole, and an unfinished last line is
    written over.
    """

    def __init__(self, path: Path) -> None:
        self._path = path.expanduser()
        self._records: list[dict[str, Any]] = []
        self._end = 0  # of the last whole line that was read
        with self._path.open("a+b") as file:
            file.seek(0)
            if not _START.startswith(file.read(len(_START))):
                raise ParameterError(
                    f"{path} holds something other than trials. Give another --study."
                )

    def read_logs(self, log_number_from: int) -> list[dict[str, Any]]:
        with lock_for(self._path):
            self._read_on()
        return self._records[log_number_from:]

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        lines = "".join(json.dumps(log, separators=(",", ":")) + "\n" for log in logs)
        with lock_for(self._path), self._path.open("ab") as file:
            self._read_on()
            file.truncate(self._end)
            file.write(lines.encode())

    def _read_on(self) -> None:
        with self._path.open("rb") as file:
            file.seek(self._end)
            for line in file:
                if not line.endswith(b"\n"):
                    return
                try:
                    self._records.append(json.loads(line))
                except ValueError:
                    warn(f"{self._path} has a damaged line, so a trial may be run again.")
                self._end += len(line)
