"""The record that --resume reads: one line for each finished model, added once its files are whole."""

from __future__ import annotations

import hashlib
import json
import os

from npasa_cli.batch.task import Outcome, Task
from npasa_cli.exceptions import InputError
from npasa_cli.formats.files import write_atomically
from npasa_cli.version import __version__

FILE_NAME = ".journal.jsonl"


def fingerprint(task: Task) -> str | None:
    """Changes with the content of any input, the options or npasa's version. None if an input is unreadable."""
    parts = [__version__, repr(sorted(task.options.items()))]
    if task.changes:
        parts.append(repr(sorted(task.changes.items())))
    parts += task.libraries
    try:
        for role, path in [
            *task.inputs().items(),
            *(("library", each) for each in task.libraries if os.path.isfile(each)),
        ]:
            with open(path, "rb") as file:
                parts += [role, hashlib.file_digest(file, "sha256").hexdigest()]
    except OSError:
        return None
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


class Journal:
    """Entries are keyed by the stem of a model's outputs."""

    def __init__(self, out: str, resume: bool) -> None:
        self._path = os.path.join(out, FILE_NAME)
        self._entries = self._read() if resume else {}

    def finished(self, stem: str, current: str | None) -> Outcome | None:
        """The recorded outcome, if it is for the fingerprint `current`."""
        recorded, outcome = self._entries.get(stem, (None, None))
        return outcome if current is not None and recorded == current else None

    def begin(self, stems: set[str]) -> None:
        """Forget the models that are about to be solved, and any torn last line."""
        kept = (_line(stem, *entry) for stem, entry in self._entries.items() if stem not in stems)
        write_atomically(self._path, "".join(kept))

    def record(self, stem: str, current: str | None, outcome: Outcome) -> None:
        if current is None or outcome.redo:
            return
        try:
            with open(self._path, "a", encoding="ascii") as file:
                file.write(_line(stem, current, outcome))
        except OSError as error:
            raise InputError(f"{self._path}: cannot write: {error.strerror}") from None

    def _read(self) -> dict[str, tuple[str, Outcome]]:
        try:
            with open(self._path, "rb") as file:
                lines = file.readlines()
        except OSError:
            return {}
        entries = {}
        for line in lines:
            try:
                entry = json.loads(line)
                entries[entry["stem"]] = entry["fingerprint"], Outcome(**entry["outcome"])
            except (ValueError, KeyError, TypeError):
                continue  # torn by a kill: that model is solved again
        return entries


def _line(stem: str, current: str, outcome: Outcome) -> str:
    return json.dumps({"stem": stem, "fingerprint": current, "outcome": outcome._asdict()}) + "\n"
